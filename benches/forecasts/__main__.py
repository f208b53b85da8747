"""Scores Pointsman's forecast and a LightGBM baseline on recorded railways.

    POINTSMAN=target/release/pointsman python3 -m benches.forecasts

A ratio is the mean absolute error 10 to 40 minutes ahead over that of "the delay stays", pooled over
the scored days. Both learn only from what came before:

    weymouth, bologna   the last 7 days are scored
    sweden              the hours from 14:00 are scored
    israel              2 January is scored
    keelung-hsinchu     the days from 18 June are scored

Pointsman starts each day with no history (cold), runs by itself from a week before (self-taught), or
starts each day from a calibration. knock_on.py says which cases count as knock-on.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from .measuring import FORECASTERS, measure
from .railways import ZONES

COLUMNS = [
    ("Cold", "cold", "ratio", ".3f"),
    ("Cold, worst day", "cold", "worst_day_ratio", ".3f"),
    ("Self-taught", "self-taught", "ratio", ".3f"),
    ("Calibrated", "calibrated", "ratio", ".3f"),
    ("LightGBM", "lightgbm", "ratio", ".3f"),
    ("Knock-on, calibrated", "calibrated", "knock_on_ratio", ".3f"),
    ("Knock-on, LightGBM", "lightgbm", "knock_on_ratio", ".3f"),
    ("In the interval, cold", "cold", "inside", ".1%"),
    ("In the interval, calibrated", "calibrated", "inside", ".1%"),
]


def markdown(results: dict[str, dict[str, Any]], forecasters: list[str]) -> str:
    columns = [column for column in COLUMNS if column[1] in forecasters]
    rows = [["Railway", "Cases", "Knock-on cases", *(column[0] for column in columns)]]
    for railway, figures in results.items():
        rows.append([railway, f"{figures['cases']:,}", f"{figures['knock_on_cases']:,}"])
        for _, forecaster, key, style in columns:
            value = figures.get(forecaster, {}).get(key)
            rows[-1].append("" if value is None else format(value, style))
    header, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([header, "|---|" + "--:|" * (len(rows[0]) - 1), *body])


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python3 -m benches.forecasts", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--railways", nargs="+", choices=list(ZONES), default=list(ZONES))
    parser.add_argument("--only", nargs="+", choices=FORECASTERS, default=FORECASTERS, help="the forecasts to score")
    parser.add_argument("--days", type=positive, metavar="N", help="score only the first N of the scored days")
    parser.add_argument("--jobs", type=positive, default=1, metavar="N", help="railways to measure at once")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="work here, and reuse the imports, cases and LightGBM's forecasts"
    )
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="the folder with data/ and tools/")
    parser.add_argument("--json", action="store_true", help="print JSON, with each day's ratio and the coverage")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor(args.jobs) as pool:
        folder = (args.keep or Path(temporary)).resolve()
        job = partial(measure, shared=args.shared.resolve(), folder=folder, forecasters=args.only, days=args.days)
        results = dict(zip(args.railways, pool.map(job, args.railways)))
    print(json.dumps(results, indent=2) if args.json else markdown(results, args.only))


if __name__ == "__main__":
    main()
