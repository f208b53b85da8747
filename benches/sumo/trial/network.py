"""Stations, tracks, running lines and signals, and which of them lead to which."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from rig.system import Json

from .folder import Folder


@dataclass(eq=False)
class Track:
    station: str
    name: str
    # The name of the running line that it lies on. Blank if every line leads to it.
    lies_on: str
    has_platform: bool
    is_siding: bool
    length_m: float


class Signal(NamedTuple):
    # Beyond the exit signal of the station behind.
    at_m: float
    name: str


@dataclass(eq=False)
class Line:
    ends: tuple[str, str]
    name: str
    length_m: float
    # The stations from which trains normally enter it.
    normal_from: set[str]
    is_reversible: bool
    slower_percent: int = 0
    # By the station from which trains run, in running order. The last is the home signal.
    signals: dict[str, list[Signal]] = field(default_factory=lambda: defaultdict(list))

    def beyond(self, station: str) -> str:
        return self.ends[0] if station == self.ends[1] else self.ends[1]

    def is_usable_from(self, station: str) -> bool:
        return self.is_reversible or station in self.normal_from


Place = Track | Line


class Network:
    """As the daemon has it, with the details that only the folder gives."""

    def __init__(self, railway: Json, folder: Folder) -> None:
        self.crossovers = {station["code"] for station in railway["stations"] if station["crossover"]}
        self.tracks: dict[str, dict[str, Track]] = {}
        self.sections: dict[tuple[str, str], dict[str, Line]] = {}
        self.lines: list[Line] = []
        # The flat crossings of a movement: its line, its station, and whether it departs.
        self.crossings: dict[tuple[Line, str, bool], list[tuple[str, str]]] = defaultdict(list)
        self._add_tracks(railway, folder)
        self._add_lines(railway)
        for row in folder.table("lines"):
            self.sections[row["from"], row["to"]][row["line"]].slower_percent = int(
                row["slower_percent"] or 0
            )
        # A row at 0 km only names an exit signal.
        signals = [row for row in folder.table("signals") if float(row["km"]) > 0]
        for row in sorted(signals, key=lambda row: float(row["km"])):
            line = self.sections[row["from"], row["to"]][row["line"]]
            line.signals[row["from"]].append(Signal(1000 * float(row["km"]), row["signal"]))
        for row in folder.table("crossings"):
            line = self.sections[row["station"], row["neighbour"]][row["line"]]
            movement = (line, row["station"], row["movement"] == "depart")
            self.crossings[movement].append((row["station"], row["crossing"]))

    def _add_tracks(self, railway: Json, folder: Folder) -> None:
        rows = {(row["station"], row["track"]): row for row in folder.table("tracks")}
        for station in railway["stations"]:
            code = station["code"]
            self.tracks[code] = {}
            for track in station["tracks"]:
                name = track["name"]
                row = rows.get((code, name), defaultdict(str))
                length_m = float(row["length_m"] or "inf")
                self.tracks[code][name] = Track(
                    code, name, row["line"], track["platform"], track["siding"], length_m
                )

    def _add_lines(self, railway: Json) -> None:
        for section in railway["sections"]:
            first = section["from_station"]
            second = section["to_station"]
            lines = self.sections[first, second] = self.sections[second, first] = {}
            for line in section["lines"]:
                normal_from = {end for end, way in ((first, "forward"), (second, "backward")) if line[way]}
                length_m = 1000 * section["km"]
                lines[line["name"]] = Line(
                    (first, second), line["name"], length_m, normal_from, line["reversible"]
                )
            self.lines += lines.values()

    def through_tracks(self, station: str) -> list[Track]:
        return [track for track in self.tracks[station].values() if not track.is_siding]

    def leads_to(self, line: Line, track: Track) -> bool:
        """Crossovers lead to any track on a train's own side, but not across the path of opposing trains."""
        if track.lies_on in ("", line.name):
            return True
        other = self.sections[line.ends].get(track.lies_on)
        is_opposed = other is not None and line.beyond(track.station) not in other.normal_from
        return track.station in self.crossovers and not is_opposed

    def leads_from(self, track: Track, line: Line) -> bool:
        return track.station in self.crossovers or track.lies_on in ("", line.name)
