"""The published day: trains, their calls, their vehicles' workings and their connections."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import NamedTuple

from rig.system import Json

from .folder import Folder, Row, Unsupported
from .network import Line, Network, Track


class Event(NamedTuple):
    """An arrival or a departure. A train that passes a station has both at once."""

    train: str
    call: int
    departs: bool

    def following(self) -> "Event":
        return Event(self.train, self.call + self.departs, not self.departs)


Times = dict[Event, int]


class Vehicle(NamedTuple):
    length_m: float
    speed_m_s: float
    acceleration: float
    braking: float


@dataclass(frozen=True)
class Call:
    station: str
    arrival: int
    departure: int
    stops: bool
    track: Track
    # None at the last call, and where the train goes on outside the area.
    line: Line | None
    least_dwell_s: int
    least_run_s: int

    @property
    def stands(self) -> bool:
        """Also true of a train that is to wait without making a stop."""
        return self.stops or self.departure > self.arrival


@dataclass(eq=False)
class Train:
    number: str
    # How the folder's tables name it, or its series.
    name: str
    class_name: str
    vehicle: Vehicle
    calls: list[Call]
    has_passengers: bool
    # Whether it is shunted away, rather than running on, if no working is known to follow at its last call.
    terminates: bool


class Turn(NamedTuple):
    """The start of a vehicle's next working, and where it waits for that: with neither place, in a yard."""

    starts: Event
    in_platform: bool
    siding: Track | None
    is_guess: bool


class Working(NamedTuple):
    """The part of a train that one vehicle works."""

    train: str
    part: int
    first: int
    last: int
    turn: Turn | None

    @property
    def start(self) -> Event:
        return Event(self.train, self.first, False)

    @property
    def end(self) -> Event:
        return Event(self.train, self.last, True)


class Connection(NamedTuple):
    feeder: Event
    least_s: int


class Timetable:
    def __init__(self, folder: Folder, railway: Json, trains: list[Json]) -> None:
        self.settings = folder.settings
        self.date = folder.date
        self.day_start = datetime.fromisoformat(railway["day_start"])
        self.network = Network(railway, folder)
        todays = [train for train in trains if train["service_date"] == self.date]
        if not todays:
            raise Unsupported(f"no train runs on {self.date}")
        self.trains = {train.number: train for train in self._read_trains(folder, railway, todays)}
        self.workings = self.read_workings(todays)
        # By the departure that waits. `connections.py` fills it.
        self.connections: dict[Event, list[Connection]] = defaultdict(list)

    def call(self, event: Event) -> Call:
        return self.trains[event.train].calls[event.call]

    def due(self, event: Event) -> int:
        call = self.trains[event.train].calls[event.call]
        return call.departure if event.departs else call.arrival

    def stamp(self, time: int) -> str:
        return (self.day_start + timedelta(seconds=time)).isoformat()

    def seconds(self, stamp: str) -> int:
        return round((datetime.fromisoformat(stamp) - self.day_start).total_seconds())

    def read_workings(self, trains: list[Json]) -> dict[str, list[Working]]:
        """Which calls the daemon's trains make, and which vehicle goes on as what. No time is read."""
        todays = {train["number"]: train for train in trains if train["service_date"] == self.date}
        spans = {number: _spans(train) for number, train in todays.items()}

        def turn_after(train: Json, last: int) -> Turn | None:
            call = train["calls"][last]
            onto = call["forms"] or train["next"]
            starts = [first for first, _ in spans.get(onto, [])]
            starts = [first for first in starts if todays[onto]["calls"][first]["station"] == call["station"]]
            if not starts:
                return None
            if call["forms"]:
                return Turn(Event(onto, starts[-1], False), True, None, False)
            siding = self.network.tracks[call["station"]].get(train["siding"])
            return Turn(
                Event(onto, starts[0], False), train["turns_in_platform"], siding, train["next_inferred"]
            )

        return {
            number: [
                Working(number, part, first, last, turn_after(train, last))
                for part, (first, last) in enumerate(spans[number])
            ]
            for number, train in todays.items()
        }

    def _read_trains(self, folder: Folder, railway: Json, trains: list[Json]) -> Iterator[Train]:
        classes = {row["class"]: row for row in folder.table("classes")}
        freight = {each["name"] for each in railway["classes"] if each["no_passengers"]}
        stated_calls: dict[str, dict[str, Row]] = defaultdict(dict)
        for row in folder.table("calls"):
            stated_calls[row["train"]][row["station"]] = row
        rows = _rows_by_number(folder)
        for train in trains:
            row = rows.get(train["number"].split("/")[0], defaultdict(str))
            kind = classes[train["class"]]
            vehicle = Vehicle(
                length_m=float(row["length_m"] or kind["length_m"]),
                speed_m_s=float(kind["speed_kmh"]) / 3.6,
                acceleration=float(kind["acceleration"]),
                braking=float(kind["braking"]),
            )
            calls = [
                self._read_call(
                    call, following, stated_calls[row["train"]].get(call["station"], defaultdict(str))
                )
                for call, following in zip_longest(train["calls"], train["calls"][1:])
            ]
            has_passengers = train["class"] not in freight
            yield Train(
                train["number"],
                row["train"],
                train["class"],
                vehicle,
                calls,
                has_passengers,
                row["leaves"] != "1",
            )

    def _read_call(self, call: Json, following: Json | None, stated: Row) -> Call:
        station = call["station"]
        arrival = call["planned_arrival_s"]
        departure = call["planned_departure_s"]
        dwell_s = departure - arrival
        run_s = following["planned_arrival_s"] - departure if following else 0
        slack_s = (
            run_s * self.settings["rules.running_slack_percent"] // 100
            + self.settings["rules.running_slack_s"]
        )
        usual_dwell_s = self.settings["rules.longest_least_dwell_s"] if call["stops"] else 0
        lines = self.network.sections.get((station, following["station"]), {}) if following else {}
        return Call(
            station,
            arrival,
            departure,
            stops=call["stops"],
            track=self.network.tracks[station][call["track"]],
            line=lines.get(call["line"]),
            least_dwell_s=min(dwell_s, int(stated["least_dwell_s"] or usual_dwell_s)),
            least_run_s=min(run_s, int(stated["least_run_s"] or max(run_s - slack_s, run_s // 2))),
        )


def _spans(train: Json) -> list[tuple[int, int]]:
    """The first and the last call of each of a train's workings."""
    runs = defaultdict(list)
    for index, call in enumerate(train["calls"]):
        if not call["cancelled"]:
            runs[call["run"]].append(index)
    return [(calls[0], calls[-1]) for calls in runs.values()]


def _runs_on(train: Row, date: str) -> bool:
    return not train["dates"] or any(span[:10] <= date <= span[-10:] for span in train["dates"].split())


def _rows_by_number(folder: Folder) -> dict[str, Row]:
    """The row of `trains.csv` behind each number. A series yields to one that begins with a nearer number."""
    rows = [row for row in folder.table("trains") if _runs_on(row, folder.date)]
    found: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: (not row["every_s"], (row["number"] or row["train"]).zfill(12))):
        number = row["number"] or row["train"]
        found[number] = row
        for repeat in range(86_400 // int(row["every_s"]) if row["every_s"] else 0):
            counted = str(int(number) + 2 * repeat).zfill(len(number)) if number.isdigit() else ""
            found[counted or f"{number}-{repeat + 1}"] = row
    return found


def clock(time: int) -> str:
    return f"{time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}"
