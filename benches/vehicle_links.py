#!/usr/bin/env python3
"""Compares the vehicle links that are guessed for an OuDiaSecond file with the file's own.

Usage: vehicle_links.py FOLDER, where the folder holds `keihan.oud2.gz`.
"""

import csv
import os
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")
DEFAULT_TURN_ROUND_S, LONGEST_WAIT_S = 600, 7200


class Train(NamedTuple):
    train_class: str
    starts: int
    ends: int
    next: str


class Railway(NamedTuple):
    trains: dict[str, Train]
    turn_round_s: int

    def links(self) -> set[tuple[str, str]]:
        return {(key, train.next) for key, train in self.trains.items() if train.next}


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def seconds(time: str) -> int:
    hours, minutes, rest = map(int, time.split(":"))
    return 3600 * hours + 60 * minutes + rest


def imported(file: Path, *flags: str) -> Railway:
    with tempfile.TemporaryDirectory() as scratch:
        command = [POINTSMAN, "import", "oudia", str(file), "--date", "2025-02-17", "--out", scratch, *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        calls, trains = rows(Path(scratch, "calls.csv")), rows(Path(scratch, "trains.csv"))
        settings = tomllib.loads(Path(scratch, "railway.toml").read_text(encoding="utf-8-sig"))
    starts = {call["train"]: call["departure"] for call in reversed(calls)}
    ends = {call["train"]: call["arrival"] for call in calls}
    return Railway(
        {
            row["train"]: Train(
                row["class"], seconds(starts[row["train"]]), seconds(ends[row["train"]]), row["next"]
            )
            for row in trains
        },
        settings.get("rules", {}).get("turn_round_s", DEFAULT_TURN_ROUND_S),
    )


def why_missed(first: Train, second: Train, turn_round_s: int) -> str:
    is_quick = second.starts - first.ends < turn_round_s
    if first.train_class != second.train_class:
        return "changes class" + (f", and turns in under {turn_round_s} s" if is_quick else "")
    if is_quick:
        return f"turns in under {turn_round_s} s"
    return (
        "waits over two hours"
        if second.starts - first.ends > LONGEST_WAIT_S
        else "is paired with another train"
    )


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    file = Path(sys.argv[1], "keihan.oud2.gz")
    real, guessed = imported(file), imported(file, "--guess-workings")
    right = real.links() & guessed.links()
    print("| real links | guessed | right | precision | recall |\n|---|---|---|---|---|")
    precision, recall = (len(right) / max(len(own.links()), 1) for own in (guessed, real))
    print(f"| {len(real.links())} | {len(guessed.links())} | {len(right)} | {precision:.0%} | {recall:.0%} |")
    print("\n| a real link is missed, since the vehicle | links |\n|---|---|")
    causes = Counter(
        why_missed(real.trains[first], real.trains[second], guessed.turn_round_s)
        for first, second in real.links() - right
    )
    for cause, count in sorted(causes.items(), key=lambda entry: (-entry[1], entry[0])):
        print(f"| {cause} | {count} |")


if __name__ == "__main__":
    main()
