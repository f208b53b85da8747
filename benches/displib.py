#!/usr/bin/env python3
"""Solves every DISPLIB instance in a folder, and prints the gaps to the best known values by family.

Each solution is judged by the independent checker, not by what Pointsman says of it.
"""

import argparse
import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")


@dataclass
class Result:
    gap_percent: float
    first_seconds: float
    seconds: float


def solve(problem: Path, best: int, limit: str, tools: Path) -> Result:
    sys.path.insert(0, str(tools))
    import check_displib

    with tempfile.TemporaryDirectory() as folder:
        solution = Path(folder, "solution.json")
        words = [POINTSMAN, "displib", str(problem), "--time-limit", limit, "--out", str(solution), "--json"]
        said = json.loads(subprocess.check_output(words))
        value = check_displib.objective(check_displib.load(str(problem)), check_displib.load(str(solution)))
    print(f"{problem.name} at {limit}: {value}, against {best}", file=sys.stderr)
    return Result(100 * (value - best) / max(best, 1), said["first_seconds"], said["seconds"])


def row(name: str, results: list[Result]) -> str:
    gaps = [result.gap_percent for result in results]
    return (
        f"| {name} | {len(gaps)} | {median(gaps):.1f}% | {max(gaps):.1f}% | {sum(gap <= 0 for gap in gaps)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("limits", nargs="*", default=["1s", "10s", "60s"])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    args = parser.parse_args()
    data = args.shared / "data/displib"
    with open(data / "best.csv", newline="") as file:
        records = {line["instance"]: int(line["best_2025"]) for line in csv.DictReader(file)}
    for limit in args.limits:
        families: dict[str, list[Result]] = defaultdict(list)
        for name, best in records.items():
            result = solve(data / f"{name}.json.gz", best, limit, args.shared / "tools")
            families[name.rsplit("_", 1)[0]].append(result)
        everything = [result for results in families.values() for result in results]
        print(
            f"\n| at {limit} | instances | median gap | worst gap | matched or beaten |\n|---|---|---|---|---|"
        )
        for name, results in [*families.items(), ("all", everything)]:
            print(row(name, results))
        first, longest = max(r.first_seconds for r in everything), max(r.seconds for r in everything)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(
            f"\nSlowest first solution {first:.2f} s, longest run {longest:.2f} s, peak memory {peak:.0f} MB."
        )


if __name__ == "__main__":
    main()
