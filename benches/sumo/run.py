#!/usr/bin/env python3
"""Judges Pointsman's forecasts and plans in Eclipse SUMO. Linux only; docs/sumo.md has the method.

    POINTSMAN=target/release/pointsman python3 benches/sumo/run.py config/model-line --incidents 4

Each incident is run twice on the same random running times: under the standing rule alone, and with a real
daemon whose every proposal is accepted.
"""

import argparse
import json
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import grpc
from trial import report
from trial.folder import Unsupported
from trial.trial import Outcome, Terms, Trial

SCORER = Path(__file__).resolve().parents[3] / "shared/tools/score_plan.py"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("railways", nargs="+", type=Path, metavar="RAILWAY", help="a railway folder")
    parser.add_argument("--incidents", type=int, default=10, metavar="N", help="on each railway (10)")
    parser.add_argument("--only", type=int, metavar="K", help="work just the Kth of them")
    parser.add_argument("--seed", type=int, default=1, help="of the incidents and the running times (1)")
    parser.add_argument("--date", help="the service day; by default the railway's own, or else 2026-07-02")
    parser.add_argument(
        "--scorer", type=Path, help="the program that scores passengers (../shared/tools/score_plan.py)"
    )
    parser.add_argument("--time-limit", default="4.5s", help="of each search for plans (4.5s)")
    parser.add_argument(
        "--jobs", type=int, default=len(os.sched_getaffinity(0)), help="at once (one for each core)"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep what SUMO was told and wrote in each run"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON value instead of the table")
    args = parser.parse_args()
    if args.incidents < 0 or args.jobs < 1 or (args.only is not None and args.only < 1):
        parser.error("--incidents cannot be negative, and --jobs and --only count from 1")
    if args.scorer and not args.scorer.is_file():
        parser.error(f"there is no scorer at {args.scorer}")
    if args.keep and (":" in str(args.keep.resolve()) or "," in str(args.keep.resolve())):
        parser.error("SUMO cannot write to a path that has a colon or a comma")
    if args.keep and args.keep.exists() and (not args.keep.is_dir() or any(args.keep.iterdir())):
        parser.error(f"{args.keep} is not an empty folder")
    return args


def find_scorer(args: argparse.Namespace) -> Path | None:
    if args.scorer or SCORER.is_file():
        return Path(args.scorer or SCORER).resolve()
    print(
        f"There is no {SCORER.name}, so the trains' delay is scored instead of the passengers'.",
        file=sys.stderr,
    )
    return None


def prepare(source: Path, folder: Path, terms: Terms) -> Trial:
    try:
        return Trial(source, folder, terms)
    except Unsupported as why:
        raise Unsupported(f"{source} cannot be run in SUMO: {why}") from None


def work(trial: Trial, index: int) -> Outcome:
    try:
        outcome = trial.work_incident(index)
    except grpc.RpcError as error:
        # As it is, it could not be passed to the main process.
        raise RuntimeError(f"the daemon fails a call in incident {index + 1}: {error}") from None
    print(f"{outcome.railway}, {index + 1}: {outcome.incident}", file=sys.stderr)
    return outcome


def main() -> None:
    args = arguments()
    began = time.monotonic()
    terms = Terms(args.seed, args.date, find_scorer(args), args.time_limit, keeps_output=bool(args.keep))
    indices = [args.only - 1] if args.only else range(args.incidents)
    # A process holds one SUMO at a time, and gRPC does not survive a fork.
    pool = ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn"))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(args.keep or scratch).resolve()
        folders = [
            root / f"{number}-{source.resolve().name}" for number, source in enumerate(args.railways, 1)
        ]
        try:
            trials = list(pool.map(prepare, args.railways, folders, [terms] * len(folders)))
            # Nothing can be measured against a day that does not run by itself.
            sound = [trial for trial in trials if not trial.undisturbed.stuck]
            working = [pool.submit(work, trial, index) for trial in sound for index in indices]
            outcomes = [each.result() for each in working]
        except Unsupported as why:
            sys.exit(str(why))
        finally:
            pool.shutdown(cancel_futures=True)

    days = [trial.undisturbed for trial in trials]
    summary = report.summarise(days, outcomes, "passenger-hours" if terms.scorer else "train-minutes")
    summary["run_time_s"] = round(time.monotonic() - began)
    if args.json:
        print(json.dumps(summary, indent=2, ensure_ascii=False))
    else:
        print(f"{report.table(days, outcomes, summary)}\n\nThis took {summary['run_time_s']} s.")


if __name__ == "__main__":
    main()
