"""Joins the railway folders of single days, all on one network, into one that a replay can run through."""

import csv
import shutil
from pathlib import Path

Row = dict[str, str]


def read(table: Path) -> list[Row]:
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write(table: Path, rows: list[Row]) -> None:
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def dated(train: Row, date: str) -> Row:
    return train | {
        "train": f"{train['train']}@{date}",
        "number": train["number"] or train["train"],
        "dates": date,
        "next": train["next"] and f"{train['next']}@{date}",
    }


def join_days(folders: dict[str, Path], joined: Path) -> None:
    """`folders` are by date, in order. The settings and the demand are the first day's."""
    shutil.copytree(next(iter(folders.values())), joined, dirs_exist_ok=True)
    for table, key in ("tracks.csv", ("station", "track")), ("lines.csv", ("from", "to", "line")), ("classes.csv", ("class",)):
        rows = {tuple(row[column] for column in key): row for folder in folders.values() for row in read(folder / table)}
        write(joined / table, list(rows.values()))
    trains = [dated(train, date) for date, folder in folders.items() for train in read(folder / "trains.csv")]
    write(joined / "trains.csv", trains)
    calls = ((call, date) for date, folder in folders.items() for call in read(folder / "calls.csv"))
    write(joined / "calls.csv", [call | {"train": f"{call['train']}@{date}"} for call, date in calls])
