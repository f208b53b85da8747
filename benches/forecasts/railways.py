"""The recorded railways, and which of their days are learned from and which are scored."""

import importlib.util
import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from types import ModuleType

from . import boards, tables
from .records import Day

ZONES = {
    "weymouth": "Europe/London",
    "bologna": "Europe/Rome",
    "sweden": "Europe/Stockholm",
    "israel": "Asia/Jerusalem",
    "keelung-hsinchu": "Asia/Taipei",
}
SWEDENS_CUT = "2025-10-06T14:00:00+02:00"


@cache
def scorer(shared: Path, name: str) -> ModuleType:
    """One of the independent scorers."""
    spec = importlib.util.spec_from_file_location(name, shared / f"tools/{name}.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def date_of(day: Path) -> str:
    return day.name.split(".")[0]


@dataclass(frozen=True)
class Railway:
    """A day is a planned-and-actual table or, if the railway is `sampled`, a folder of live boards."""

    name: str
    shared: Path
    training: list[Path]
    scored: list[Path]
    scored_from: int = 0
    sampled: bool = False

    def read(self, day: Path) -> Day:
        if self.sampled:
            return boards.read_day(day, scorer(self.shared, "score_forecast"))
        return tables.read_day(day, scorer(self.shared, "score_actuals"))

    def read_scored(self, day: Path) -> Day:
        whole = self.read(day)
        return replace(whole, cases=[case for case in whole.cases if case.issued_at >= self.scored_from])

    def week_before(self) -> list[Path]:
        """The days of the week before the scored ones, unless less than a week was recorded."""
        start = str(date.fromisoformat(date_of(self.scored[0])) - timedelta(days=7))
        if date_of(self.training[0]) > start:
            return []
        return [day for day in self.training if date_of(day) >= start]


def prepare(name: str, shared: Path, work: Path) -> Railway:
    """Splits a railway's days. Tables that have to be rewritten go into `work`."""
    if name == "keelung-hsinchu":
        days = sorted((shared / "data/tra/days").iterdir())
        training = [day for day in days if day.name <= "2026-06-17"]
        return Railway(name, shared, training, days[len(training) :], sampled=True)
    if name == "israel":
        rows = tables.read_rows(shared / "data/israel/planned-and-actual-2013-01.csv.gz")
        days = [work / "2013-01-01.csv.gz", work / "2013-01-02.csv.gz"]
        for day in days:
            tables.write_rows(day, tables.israels_day(rows, date_of(day)))
        return Railway(name, shared, days[:1], days[1:])
    days = sorted((shared / "data/actuals" / name).glob("*.csv.gz"))
    if name == "sweden":
        actuals = scorer(shared, "score_actuals")
        morning, end = work / days[0].name, actuals.epoch(SWEDENS_CUT)
        tables.write_rows(morning, tables.cut(tables.read_rows(days[0]), end, actuals))
        return Railway(name, shared, [morning], days, scored_from=end)
    return Railway(name, shared, days[:-7], days[-7:])


def gather(days: list[Path], folder: Path) -> Path:
    """Makes a folder of links to these days, so that a command can see no others."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    are_namesakes = len({day.name for day in days}) < len(days)
    for day in days:
        (folder / (f"{day.parent.name}.{day.name}" if are_namesakes else day.name)).symlink_to(day)
    return folder
