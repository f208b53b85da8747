#!/usr/bin/env python3
"""Replays recorded Keelung–Hsinchu days, and prints the forecast's scores.

The scores come from the independent scorer. Further arguments, such as --calibration, go to `replay`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean
from typing import Any

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")


def run(*words: str | Path) -> Any:
    return json.loads(subprocess.check_output(words))


def replay(day: Path, shared: Path, options: list[str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        railway, forecasts = Path(folder, "railway"), Path(folder, "forecasts.csv")
        source: list[str | Path] = [
            day / "timetable.json.gz",
            "--counts",
            shared / "data/tra/counts/gate-counts-2026.json.gz",
        ]
        run(POINTSMAN, "import", "tra", *source, "--date", day.name, "--out", railway, "--json")
        began = time.perf_counter()
        flags = ["--no-plans", "--forecasts", str(forecasts), "--json", *options]
        report = run(POINTSMAN, "replay", railway, day / "live.jsonl.gz", *flags)
        seconds = time.perf_counter() - began
        score = run(sys.executable, shared / "tools/score_forecast.py", day, forecasts)
    return {**score, "inside": report["forecast_error"][-2]["inside_interval"], "seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", default="2026-06-18")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    args, options = parser.parse_known_args()
    days = [day for day in sorted((args.shared / "data/tra/days").iterdir()) if day.name >= args.first]
    columns = ["all_ratio", "late_ratio", "coverage", "inside", "seconds"]
    print("day       ", *(f"{column:>10}" for column in columns))
    scores = []
    for day in days:
        scores.append(replay(day, args.shared, options))
        print(day.name, *(f"{scores[-1][column]:10.3f}" for column in columns), flush=True)
    print("mean      ", *(f"{mean(score[column] for score in scores):10.3f}" for column in columns))


if __name__ == "__main__":
    main()
