"""The waits of trains for one another's passengers and crews."""

from collections import defaultdict
from itertools import pairwise

from .folder import Folder, Row, Unsupported
from .timetable import Connection, Event, Timetable

CREW_CHANGE_S = 300


def add_connections(timetable: Timetable, folder: Folder) -> None:
    for row in folder.table("connections"):
        _add_for_passengers(timetable, row)
    duties = defaultdict(list)
    for row in folder.table("crews"):
        duties[row["duty"]].append(row)
    for rows in duties.values():
        _add_for_crew(timetable, rows)


def _add_for_passengers(timetable: Timetable, row: Row) -> None:
    """Each run of the feeder connects with the first run of the onward train that leaves after it arrives."""
    if row["kind"] == "portion":
        raise Unsupported(f"trains that divide or join are not modelled, and {row['feeder']} does")

    def stops(name: str, departs: bool) -> list[Event]:
        events = [
            Event(train.number, index, departs)
            for train in timetable.trains.values()
            if train.name == name
            for index, call in enumerate(train.calls)
            if call.stops and call.station == row["station"]
        ]
        return sorted(events, key=timetable.due)

    least_s = int(row["least_s"] or timetable.settings["passengers.change_time_s"])
    departures = stops(row["onward"], departs=True)
    for feeder in stops(row["feeder"], departs=False):
        later = (own for own in departures if timetable.due(own) >= timetable.due(feeder))
        if onward := next((own for own in later if own.train != feeder.train), None):
            _add(timetable, feeder, onward, least_s)


def _add_for_crew(timetable: Timetable, duty: list[Row]) -> None:
    pieces = []
    for row in duty:
        named = (train for train in timetable.trains.values() if train.name == row["train"])
        if train := timetable.trains.get(row["train"]) or next(named, None):
            stations = [call.station for call in train.calls]
            first = stations.index(row["from"]) if row["from"] else 0
            last = stations.index(row["to"], first + 1) if row["to"] else len(stations) - 1
            boards = Event(train.number, first, True)
            alights = Event(train.number, last, False)
            pieces.append((boards, alights, int(row["change_s"] or CREW_CHANGE_S)))
    pieces.sort(key=lambda piece: timetable.due(piece[0]))
    for (_, alights, _), (boards, _, change_s) in pairwise(pieces):
        if alights.train != boards.train:
            _add(timetable, alights, boards, change_s)


def _add(timetable: Timetable, feeder: Event, onward: Event, least_s: int) -> None:
    """Where the timetable allows less time, that is enough."""
    planned_s = max(0, timetable.due(onward) - timetable.due(feeder))
    timetable.connections[onward].append(Connection(feeder, min(least_s, planned_s)))
