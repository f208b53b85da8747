"""Seeded incidents. Each begins just before some train needs what it takes away."""

from dataclasses import dataclass
from random import Random

from rig.system import Json

from .folder import Unsupported
from .network import Place
from .timetable import Event, Timetable, clock

KINDS = ("one way blocked", "both ways blocked", "track blocked", "train held")
PEAK_HOURS = (7, 8, 17, 18)
OTHER_HOURS = (10, 12, 14, 20)
MINUTES = range(10, 61, 5)
# How long before the train is due a line or a track is closed.
LEAD_S = 180


@dataclass
class Incident:
    kind: str
    where: str
    # When it begins and becomes known, and when it is over.
    start: int
    end: int
    closes: list[Place]
    holds: Event | None
    # As the daemon is told of it.
    report: Json

    def __str__(self) -> str:
        return f"{clock(self.start)[:5]} {self.kind}, {self.where}, {self.report['duration_s'] // 60} min"


def draw(timetable: Timetable, seed: int, index: int) -> Incident:
    """Kinds take turns, and each kind comes in the peak and outside it in turn."""
    random = Random(f"incident {seed} {index}")
    rounds, turn = divmod(index, len(KINDS))
    hours = OTHER_HOURS if (rounds + turn) % 2 else PEAK_HOURS
    stops = [
        Event(number, call, True)
        for number, train in sorted(timetable.trains.items())
        for call, planned in enumerate(train.calls)
        if call > 0 and planned.stops and planned.line
    ]
    if not stops:
        raise Unsupported("no train stops on its way, so there is nowhere to put an incident")
    departure = random.choice([stop for stop in stops if timetable.due(stop) // 3600 in hours] or stops)
    duration_s = 60 * random.choice(MINUTES)
    call = timetable.call(departure)
    kind = KINDS[turn]
    start = (call.arrival - LEAD_S) // 60 * 60
    report = {
        "id": "trial",
        "station": call.station,
        "start": timetable.stamp(start),
        "duration_s": duration_s,
    }

    if kind == "train held":
        report |= {"kind": "TRAIN_HELD", "train": departure.train, "start": timetable.stamp(call.departure)}
        where = f"{departure.train} at {call.station}"
        return Incident(kind, where, call.arrival, call.departure + duration_s, [], departure, report)
    if kind == "track blocked":
        report |= {"kind": "TRACK_BLOCKED", "track": call.track.name}
        where = f"{call.station} track {call.track.name}"
        return Incident(kind, where, start, start + duration_s, [call.track], None, report)
    beyond = timetable.call(departure.following()).station
    lines = list(timetable.network.sections[call.station, beyond].values())
    if kind == "one way blocked":
        lines = [line for line in lines if call.station in line.normal_from or line is call.line]
    report |= {"kind": "LINE_BLOCKED", "to_station": beyond, "lines": [line.name for line in lines]}
    return Incident(kind, f"{call.station}–{beyond}", start, start + duration_s, list(lines), None, report)
