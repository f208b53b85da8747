"""Runs the program, and reads what it writes."""

import csv
import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BINARY = Path(os.environ.get("POINTSMAN", ROOT / "target/release/pointsman")).resolve()
# Only a hang takes this long.
PATIENCE_S = 180

Row = dict[str, str]


def run(*arguments: object, cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [BINARY, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_S,
        check=False,
    )


def result(*arguments: object) -> dict:
    """The JSON output of a command that must succeed."""
    done = run(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def warnings(*arguments: object) -> str:
    """The log of a command that must succeed."""
    done = run(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stderr


def refusal(*arguments: object) -> str:
    """The message of a command that must fail, and not by a panic."""
    done = run(*arguments)
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stderr


def plan(railway: Path, *arguments: object) -> dict:
    """A brief, repeatable search. The command fails unless every plan passes the independent checker."""
    return result("plan", railway, *arguments, "--steps", 10, "--threads", 1)


def rows(path: Path, **wanted: str) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(path: Path, name: str, **wanted: str) -> list[str]:
    return [row[name] for row in rows(path, **wanted)]


def edit(path: Path, changes: Row, **wanted: str) -> None:
    """Changes the matching rows, as a planner would in a spreadsheet."""
    table, chosen = rows(path), rows(path, **wanted)
    assert chosen, f"{path} has no row with {wanted}"
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(row | changes if row in chosen else row for row in table)


def append(path: Path, row: Row) -> None:
    """Adds a row whose other cells are blank."""
    columns = list(rows(path)[0])
    with path.open("a", encoding="utf-8", newline="") as file:
        csv.DictWriter(file, columns).writerow(row)


def write(folder: Path, files: dict[str, str | bytes]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def forecast(railway: Path, recording: Path, *arguments: object) -> dict[tuple[str, str], int]:
    """The last forecast delay of each train at each station, in a replay."""
    path = railway.parent / "forecasts.csv"
    result("replay", railway, recording, "--no-plans", "--forecasts", path, *arguments)
    return {(row["train"], row["station"]): int(row["delay_s"]) for row in rows(path)}
