"""Reads and rewrites planned-and-actual tables."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from .records import Call, Case, Day, Report, Run

Row = dict[str, str]

# `replay --forecasts` issues a forecast at each multiple of this.
ISSUE_EVERY_S = 300

ISRAELS_HEADERS = {
    "date": "start_date",
    "train": "train_num",
    "order": "index",
    "station": "stop_id",
    "name": "stop_name",
    "stops": "is_real_stop",
    "planned_arrival": "exp_arrival",
    "planned_departure": "exp_departure",
    "actual_arrival": "actual_arrival",
    "actual_departure": "actual_departure",
}


def read_rows(table: Path) -> list[Row]:
    with gzip.open(table, "rt", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_rows(table: Path, rows: list[Row]) -> None:
    with gzip.open(table, "wt", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def israels_day(rows: Iterable[Row], date: str) -> list[Row]:
    """One date of Israel's table in the scorer's columns, without the rows that it marks as invalid."""
    wanted = (row for row in rows if row["start_date"] == date and row["valid"] == "1")
    return [{column: row[header] for column, header in ISRAELS_HEADERS.items()} for row in wanted]


def cut(rows: Iterable[Row], end: int, scorer: ModuleType) -> list[Row]:
    """The table as it stood just before `end`."""

    def unknown(column: str, value: str) -> bool:
        return column.startswith("actual_") and bool(value) and scorer.epoch(value) >= end

    return [{column: "" if unknown(column, value) else value for column, value in row.items()} for row in rows]


def read_day(table: Path, scorer: ModuleType) -> Day:
    events = scorer.read_day(table)
    rows = defaultdict(list)
    for row in read_rows(table):
        if row["planned_arrival"] or row["planned_departure"]:
            rows[row["train"]].append(row)
    runs = {}
    for train, own in events.items():
        ordered = sorted(rows[train], key=lambda row: int(row["order"]))
        index = {int(row["order"]): i for i, row in enumerate(ordered)}
        by_time = sorted(own, key=lambda event: (event.actual, event.call, event.planned))
        reports = [Report(e.actual, index[e.call], e.actual, e.station, e.actual - e.planned) for e in by_time]
        runs[train] = Run(ordered[0].get("class", ""), [read_call(row, scorer) for row in ordered], reports)
    times = [event.actual for own in events.values() for event in own]
    issues = range(min(times) - min(times) % ISSUE_EVERY_S, max(times) + 1, ISSUE_EVERY_S)
    return Day(runs, [Case(*case) for case in scorer.cases(events, issues)])


def read_call(row: Row, scorer: ModuleType) -> Call:
    times = []
    for kind in ("planned", "actual"):
        arrival, departure = row[f"{kind}_arrival"], row[f"{kind}_departure"]
        times += [scorer.epoch(stamp) if stamp else None for stamp in (arrival or departure, departure or arrival)]
    return Call(row["station"], row["stops"] == "1", *times)  # type: ignore[arg-type]
