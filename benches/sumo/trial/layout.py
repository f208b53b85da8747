"""The railway as a SUMO network.

Every piece of track is two opposite edges, which SUMO interlocks. A station track has an exit signal at each
end. A throat edge joins it to each running line that it may reach, and a line is cut wherever either
direction has a signal. The way from one exit signal to the next is just as long as the section.
"""

import subprocess
from collections import defaultdict
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from .folder import Unsupported
from .network import Line, Signal, Track
from .timetable import Timetable

NETCONVERT = distribution("eclipse-sumo").locate_file("sumo/bin/netconvert")

# A station track is this much longer than the longest train.
SPARE_M = 20
THROAT_M = 100
SHORTEST_EDGE_M = 5
# Only a train's own speed limits it.
LINE_SPEED_M_S = 100
# Where things are drawn, which has no bearing on their lengths.
STATIONS_APART = 3000
TRACKS_APART = 20


class Way(NamedTuple):
    """A running line in one direction, without its throats."""

    to_home: list[str]
    after_home: list[str]
    # Beyond the exit signal of the station behind. The last is the home signal.
    signals: list[Signal]
    # How many trains can stand at its signals, each clear of the signal behind.
    room: int


class Layout:
    def __init__(self, timetable: Timetable, folder: Path) -> None:
        self.network = timetable.network
        self.file = folder / "railway.net.xml"
        self.longest_m = max(train.vehicle.length_m for train in timetable.trains.values())
        self.track_m = self.longest_m + SPARE_M
        # The end of a station, 0 or 1, at which each neighbour lies.
        self.ends = _station_ends(timetable)
        # By line, and the station from which a train enters it.
        self.ways: dict[tuple[Line, str], Way] = {}
        self._stations = {code: index for index, code in enumerate(self.network.tracks)}
        self._ids: dict[Track | Line, str] = {line: f"line{n}" for n, line in enumerate(self.network.lines)}
        for code, tracks in self.network.tracks.items():
            self._ids |= {
                track: f"station{self._stations[code]}.{n}" for n, track in enumerate(tracks.values())
            }
        self._throats = self._needed_throats(timetable)

        plan = _Plan()
        for code in self.network.tracks:
            for track in self.network.through_tracks(code):
                self._draw_track(plan, track)
        for line in self.network.lines:
            self._draw_line(plan, line)
        plan.convert(self.file)

    def track_edge(self, track: Track, towards_end: int) -> str:
        return ("" if towards_end else "-") + self._ids[track]

    def departure(self, track: Track, line: Line) -> list[str]:
        """The edges from a track's exit signal to the next home signal."""
        return [self._throat(track, line), *self.ways[line, track.station].to_home]

    def arrival(self, line: Line, track: Track) -> list[str]:
        """The edges from a home signal to a track's exit signal."""
        behind = line.beyond(track.station)
        track_edge = self.track_edge(track, 1 - self.ends[track.station, behind])
        return [*self.ways[line, behind].after_home, "-" + self._throat(track, line), track_edge]

    def _throat(self, track: Track, line: Line) -> str:
        return f"{self._ids[track]}.{self._ids[line]}"

    def _needed_throats(self, timetable: Timetable) -> set[tuple[Track, Line]]:
        network = self.network
        throats = {
            (track, line)
            for line in network.lines
            for station in line.ends
            for track in network.through_tracks(station)
            if network.leads_from(track, line)
        }
        for train in timetable.trains.values():
            for call, following in pairwise(train.calls):
                if call.line:
                    throats |= {(call.track, call.line), (following.track, call.line)}
        return throats

    def _end_x(self, station: str, end: int) -> float:
        return STATIONS_APART * self._stations[station] + end * self.track_m

    def _draw_track(self, plan: "_Plan", track: Track) -> None:
        name = self._ids[track]
        y = TRACKS_APART * list(self.network.tracks[track.station]).index(track.name)
        for end in (0, 1):
            plan.add_node(f"{name}@{end}", self._end_x(track.station, end), y)
        plan.add_track(name, f"{name}@0", f"{name}@1", self.track_m, f"{track.station} {track.name}")

    def _draw_line(self, plan: "_Plan", line: Line) -> None:
        """Places along it are in whole metres from the end of the tracks at its first station."""
        first, second = line.ends
        name = self._ids[line]
        open_m = round(line.length_m - self.track_m)
        onward = {round(signal.at_m): signal.name for signal in line.signals[first]}
        back = {open_m - round(signal.at_m): signal.name for signal in line.signals[second]}
        start = min(THROAT_M, open_m // 3, *onward, *back)
        stop = max(open_m - THROAT_M, 2 * open_m // 3, *onward, *back)
        if min(start, open_m - stop) < SHORTEST_EDGE_M:
            raise Unsupported(
                f"a train of {self.longest_m:.0f} m does not fit between the home and exit signals of "
                f"{first}–{second}: give its class a shorter length_m, or move the signals"
            )
        # A direction without signals is one block, with a home signal at the points.
        onward = onward or {stop: ""}
        back = back or {start: ""}
        if max(onward) == start or min(back) == stop or start in onward or stop in back:
            start -= SHORTEST_EDGE_M // 2
            stop += SHORTEST_EDGE_M // 2
        cuts = sorted({start, stop, *onward, *back})

        from_x = self._end_x(first, self.ends[first, second])
        to_x = self._end_x(second, self.ends[second, first])
        y = TRACKS_APART * (0.5 + list(self.network.sections[line.ends]).index(line.name))
        for cut in cuts:
            plan.add_node(f"{name}@{cut}", from_x + (to_x - from_x) * cut / open_m, y)
        pieces = [f"{name}.{n}" for n in range(len(cuts) - 1)]
        for piece, (near, far) in zip(pieces, pairwise(cuts), strict=True):
            plan.add_track(
                piece, f"{name}@{near}", f"{name}@{far}", far - near, f"{first}-{second} {line.name}"
            )

        reversed_pieces = ["-" + piece for piece in reversed(pieces)]
        reversed_cuts = [open_m - cut for cut in reversed(cuts)]
        reversed_signals = {open_m - cut: signal for cut, signal in back.items()}
        self.ways[line, first] = self._way(pieces, cuts, onward)
        self.ways[line, second] = self._way(reversed_pieces, reversed_cuts, reversed_signals)
        self._draw_throats(plan, line, first, f"{name}@{start}", start)
        self._draw_throats(plan, line, second, f"{name}@{stop}", open_m - stop)
        self._connect(plan, line, first, pieces, [cut in onward for cut in cuts[1:]])
        self._connect(
            plan, line, second, reversed_pieces, [cut in reversed_signals for cut in reversed_cuts[1:]]
        )

    def _way(self, pieces: list[str], cuts: list[int], signals: dict[int, str]) -> Way:
        home = cuts.index(max(signals))
        room = 0
        clear_m = 0
        for at_m in sorted(signals):
            if at_m - clear_m > self.longest_m:
                room += 1
                clear_m = at_m
        return Way(pieces[:home], pieces[home:], sorted(map(Signal._make, signals.items())), max(1, room))

    def _joined(self, line: Line, station: str) -> list[Track]:
        return [track for track in self.network.tracks[station].values() if (track, line) in self._throats]

    def _draw_throats(self, plan: "_Plan", line: Line, station: str, node: str, length_m: int) -> None:
        end = self.ends[station, line.beyond(station)]
        for track in self._joined(line, station):
            plan.add_track(self._throat(track, line), f"{self._ids[track]}@{end}", node, length_m, station)

    def _connect(
        self, plan: "_Plan", line: Line, station: str, pieces: list[str], signalled: list[bool]
    ) -> None:
        """For trains from `station`. `signalled` says of each piece whether a signal stands at its end."""
        beyond = line.beyond(station)
        for track in self._joined(line, station):
            throat = self._throat(track, line)
            plan.connect(self.track_edge(track, self.ends[station, beyond]), throat, has_signal=True)
            plan.connect(throat, pieces[0], has_signal=False)
        for (piece, following), has_signal in zip(pairwise(pieces), signalled, strict=False):
            plan.connect(piece, following, has_signal)
        for track in self._joined(line, beyond):
            *_, throat, track_edge = self.arrival(line, track)
            plan.connect(pieces[-1], throat, signalled[-1])
            plan.connect(throat, track_edge, has_signal=False)


class _Plan:
    """Nodes, edges and connections for netconvert."""

    def __init__(self) -> None:
        self.tables = {kind: Element(f"{kind}s") for kind in ("node", "edge", "connection")}
        self.nodes: dict[str, Element] = {}
        self.leads_to_node: dict[str, str] = {}

    def add_node(self, name: str, x: float, y: float) -> None:
        self.nodes[name] = SubElement(
            self.tables["node"], "node", id=name, x=f"{x:.2f}", y=str(y), type="priority"
        )

    def add_track(self, name: str, start: str, end: str, length_m: float, label: str) -> None:
        common = {
            "length": str(length_m),
            "speed": str(LINE_SPEED_M_S),
            "allow": "rail",
            "spreadType": "center",
        }
        for edge, origin, to in ((name, start, end), ("-" + name, end, start)):
            SubElement(
                self.tables["edge"], "edge", {"id": edge, "from": origin, "to": to, "name": label, **common}
            )
            self.leads_to_node[edge] = to

    def connect(self, edge: str, following: str, has_signal: bool) -> None:
        joint = {"from": edge, "to": following, "fromLane": "0", "toLane": "0"}
        if has_signal:
            self.nodes[self.leads_to_node[edge]].set("type", "rail_signal")
        else:
            joint |= {"uncontrolled": "true", "pass": "true"}
        SubElement(self.tables["connection"], "connection", joint)

    def convert(self, output: Path) -> None:
        connected = {joint.get("from") for joint in self.tables["connection"]}
        for dead_end in self.leads_to_node.keys() - connected:
            SubElement(self.tables["connection"], "connection", {"from": dead_end})
        command = [
            str(NETCONVERT),
            "--no-internal-links",
            "--no-turnarounds",
            f"-o={output}",
        ]
        for kind, table in self.tables.items():
            path = output.with_name(f"railway.{kind[:3]}.xml")
            indent(table)
            ElementTree(table).write(path, encoding="utf-8")
            command.append(f"--{kind}-files={path}")
        done = subprocess.run(
            [*command, "--xml-validation=never"], capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise Unsupported(f"netconvert refuses the network: {done.stderr.strip()}")


def _station_ends(timetable: Timetable) -> dict[tuple[str, str], int]:
    """Neighbours between which trains run through lie at opposite ends, as far as that can be."""
    order = list(timetable.network.tracks)
    opposite: dict[tuple[str, str], list[str]] = defaultdict(list)
    for train in timetable.trains.values():
        for before, call, after in zip(train.calls, train.calls[1:], train.calls[2:], strict=False):
            if before.line and call.line and after.station not in opposite[call.station, before.station]:
                opposite[call.station, before.station].append(after.station)
                opposite[call.station, after.station].append(before.station)
    ends: dict[tuple[str, str], int] = {}

    def settle(station: str, neighbour: str, end: int) -> None:
        if (station, neighbour) not in ends:
            ends[station, neighbour] = end
            for other in opposite[station, neighbour]:
                settle(station, other, 1 - end)

    for station, neighbour in timetable.network.sections:
        settle(station, neighbour, int(order.index(neighbour) > order.index(station)))
    return ends
