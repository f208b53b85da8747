"""Days as they were run or forecast, and what each cost trains and passengers."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from rig.system import Json

from .folder import Folder, Unsupported
from .orders import Orders
from .timetable import Event, Times, Timetable, clock


class Stop(NamedTuple):
    """A row of a timetable in the layout of `pointsman plan --out`."""

    train: str
    station: str
    arrival_s: int
    departure_s: int
    stops: int
    cancelled: int
    run: int


# By train and call.
Day = dict[tuple[str, int], Stop]


def as_run(orders: Orders, times: Times) -> Day:
    """A call that its train never got through counts as cancelled."""
    day = {}
    for number, train in orders.timetable.trains.items():
        for index, call in enumerate(train.calls):
            working = orders.working_at(number, index)
            arrival = times.get(Event(number, index, False), call.arrival)
            departure = times.get(Event(number, index, True))
            is_cancelled = working is None or departure is None
            stops = orders.visits[number][index].stops
            run = working.part + 1 if working else 1
            row = Stop(
                number, call.station, arrival, departure or call.departure, int(stops), int(is_cancelled), run
            )
            day[number, index] = row
    return day


def as_forecast(timetable: Timetable, trains: list[Json]) -> Day:
    return {
        (train["number"], index): Stop(
            train["number"],
            call["station"],
            call["arrival_s"],
            call["departure_s"],
            int(call["stops"]),
            int(call["cancelled"]),
            call["run"] + 1,
        )
        for train in trains
        if train["service_date"] == timetable.date
        for index, call in enumerate(train["calls"])
    }


def delays_s(timetable: Timetable, day: Day) -> dict[tuple[str, int], int]:
    """How late trains arrive at the published stops that they make, other than where they start."""
    return {
        (number, index): max(0, day[number, index].arrival_s - call.arrival)
        for number, train in timetable.trains.items()
        for index, call in enumerate(train.calls)
        if index > 0 and call.stops and not day[number, index].cancelled
    }


def write(day: Day, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([Stop._fields, *day.values()])


def passenger_hours(scorer: Path, railway: Folder, known: int, files: list[Path]) -> list[float]:
    """The passengers' delay in each timetable, by a program that shares no code with Pointsman."""
    command = [sys.executable, scorer, railway.path, clock(known), *files, "--date", railway.date]
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    if done.returncode:
        raise Unsupported(f"{scorer.name} fails: {done.stderr.strip()}")
    return [json.loads(line)["delay_hours"] for line in done.stdout.splitlines()]
