"""What staff have been told: routes and workings as instructions change them, and the practices."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from rig.system import Json

from .network import Line, Track
from .timetable import Connection, Event, Timetable, Turn, Working

# These reach staff as a list of workings: which calls each vehicle makes, and what it goes on as.
SERVICE_CHANGES = {"vehicle_swap", "turn_short", "cancel", "turn_both_sides", "thin_service"}
PRACTICES = {
    "first_come",
    "timetable_order",
    "class_first",
    "any_platform",
    "wait_at_stations",
    "single_line",
}


@dataclass
class Visit:
    track: Track
    line: Line | None
    stops: bool
    held_until: int = 0


@dataclass
class Practice:
    """A standing instruction that governs trains as they move."""

    kind: str
    # Empty for the whole area.
    stretch: list[str]
    period: range
    # Blank for every class.
    class_name: str
    known_from: int
    closed_line: str
    open_line: str
    flight: int


class Orders:
    def __init__(
        self, timetable: Timetable, workings: dict[str, list[Working]], measures: list[Json]
    ) -> None:
        self.timetable = timetable
        self.network = timetable.network
        self.workings = workings
        every = [working for own in workings.values() for working in own]
        # The working that brings the vehicle, by the start of the one that it goes on as.
        self.previous = {working.turn.starts: working for working in every if working.turn}
        self.visits = {
            number: [Visit(call.track, call.line, call.stops) for call in train.calls]
            for number, train in timetable.trains.items()
        }
        # For a departure, those that must come before it.
        self.reorders: dict[Event, list[Event]] = defaultdict(list)
        self.connections = dict(timetable.connections)
        self.practices: list[Practice] = []
        self.not_understood: list[Json] = []

        for working in every:
            self._fit_to(working)
        for measure in sorted(measures, key=self._sequence):
            self._take(measure)
        # A later instruction prevails over an earlier one, and of two given together the more local.
        self.practices.sort(
            key=lambda own: (-own.known_from, not own.stretch, len(own.stretch), not own.class_name)
        )

    def working_at(self, train: str, call: int) -> Working | None:
        for working in self.workings[train]:
            if working.first <= call <= working.last:
                return working
        return None

    def line_from(self, train: str, call: int) -> Line | None:
        working = self.working_at(train, call)
        return self.visits[train][call].line if working and call < working.last else None

    def turn_onto(self, arrival: Event) -> Turn | None:
        previous = self.previous.get(arrival)
        return previous.turn if previous else None

    def awaited_by(self, departure: Event) -> list[Event]:
        """The trains that it has been told to let by, and its feeders, as far as they still run."""
        ahead = [
            first for first in self.reorders.get(departure, []) if self.line_from(first.train, first.call)
        ]
        return ahead + [connection.feeder for connection in self.connections_of(departure)]

    def connections_of(self, departure: Event) -> list[Connection]:
        planned = self.connections.get(departure, [])
        return [own for own in planned if self.working_at(own.feeder.train, own.feeder.call)]

    def governing(self, event: Event, time: int) -> list[Practice]:
        """The practices for the station of an arrival, or for the section of a departure."""
        if not self.practices:
            return []
        calls = self.timetable.trains[event.train].calls[event.call : event.call + 1 + event.departs]
        return [
            practice
            for practice in self.practices
            if time in practice.period
            and (not practice.stretch or all(call.station in practice.stretch for call in calls))
        ]

    def covers(self, practice: Practice, train: str) -> bool:
        return practice.class_name in ("", self.timetable.trains[train].class_name)

    def practises(self, kind: str, event: Event, time: int) -> bool:
        return any(own.kind == kind and self.covers(own, event.train) for own in self.governing(event, time))

    def other_tracks(self, arrival: Event, inward: Line | None, own: Track, time: int) -> tuple[Track, ...]:
        """Those that a train may be given if its own is not to be had, unless it was told which to take."""
        is_told = self.visits[arrival.train][arrival.call].track is not self.timetable.call(arrival).track
        if is_told or not self.practises("any_platform", arrival, time):
            return ()
        tracks = self.network.through_tracks(own.station)
        return tuple(track for track in tracks if track is not own and self._can_take(arrival, inward, track))

    def _can_take(self, arrival: Event, inward: Line | None, track: Track) -> bool:
        """Whether a train can be given another track than its own, and still go on as it should."""
        own = self.visits[arrival.train][arrival.call].track
        onward = self.line_from(arrival.train, arrival.call)
        is_own_side = track.lies_on in ("", own.lies_on)
        can_enter = self.network.leads_to(inward, track) if inward else is_own_side
        if onward:
            can_go_on = self.network.leads_from(track, onward)
        else:
            can_go_on = is_own_side or track.station in self.network.crossovers
        return can_enter and can_go_on and not any(self._shortcomings(arrival, track))

    def track_after(self, arrival: Event, inward: Line | None) -> Track:
        """A train's own track if the line leads there, or else the first there that suits it."""
        own = self.visits[arrival.train][arrival.call].track
        if inward is None or self.network.leads_to(inward, own):
            return own
        calls = self.timetable.trains[arrival.train].calls
        if calls[arrival.call - 1].line is inward and calls[arrival.call].track is own:
            return own
        onward = self.line_from(arrival.train, arrival.call)

        def drawbacks(track: Track) -> tuple[bool, ...]:
            leads_astray = onward is not None and not self.network.leads_from(track, onward)
            return (*self._shortcomings(arrival, track), leads_astray)

        tracks = self.network.through_tracks(own.station)
        return min(
            (track for track in tracks if self.network.leads_to(inward, track)), key=drawbacks, default=own
        )

    def line_for(self, departure: Event, track: Track, time: int) -> Line | None:
        """The line by which a train leaves the track that it stands on."""
        own = self.line_from(departure.train, departure.call)
        if own is None:
            return None
        lines = self.network.sections[own.ends]
        if track is not self.visits[departure.train][departure.call].track and not self.network.leads_from(
            track, own
        ):
            own = next((line for line in lines.values() if self.network.leads_from(track, line)), own)
        for practice in self.governing(departure, time):
            is_closed = practice.closed_line == own.name and self.timetable.call(departure).line is own
            if (
                is_closed
                and self.covers(practice, departure.train)
                and self._can_divert(departure, practice.open_line)
            ):
                diverted = lines[practice.open_line]
                if self.network.leads_from(track, diverted):
                    return diverted
        return own

    def _can_divert(self, departure: Event, name: str) -> bool:
        """Whether a train can keep to a line as far as the next crossover, with a platform at each stop."""
        calls = self.timetable.trains[departure.train].calls
        for call in range(departure.call, len(calls)):
            own = self.line_from(departure.train, call)
            line = self.network.sections[own.ends].get(name) if own else None
            if line is None or not line.is_usable_from(calls[call].station):
                return False
            arrival = Event(departure.train, call + 1, False)
            track = self.track_after(arrival, line)
            _, lacks_platform = self._shortcomings(arrival, track)
            if lacks_platform or not self.network.leads_to(line, track):
                return False
            if track.station in self.network.crossovers:
                break
        return True

    def _shortcomings(self, arrival: Event, track: Track) -> tuple[bool, bool]:
        """Whether a track is too short for a train, and whether it lacks a platform that the train needs."""
        train = self.timetable.trains[arrival.train]
        needs_platform = train.has_passengers and self.visits[arrival.train][arrival.call].stops
        return track.length_m < train.vehicle.length_m, needs_platform and not track.has_platform

    def _fit_to(self, working: Working) -> None:
        """A train that now starts or ends on its way stops there, and ends at a platform."""
        visits = self.visits[working.train]
        if working.first > 0:
            visits[working.first].stops = True
        if working.last < len(visits) - 1:
            last = visits[working.last]
            last.stops = True
            inward = visits[working.last - 1].line
            tracks = self.network.through_tracks(last.track.station)
            reached = [track for track in tracks if inward and self.network.leads_to(inward, track)]
            last.track = next((track for track in [last.track, *reached] if track.has_platform), last.track)

    def _sequence(self, measure: Json) -> tuple[int, bool]:
        """In the order in which they were given, and a train's line before its tracks along that."""
        return self.timetable.seconds(measure["known_from"]), measure["kind"] != "line_change"

    def _take(self, measure: Json) -> None:
        kind = measure["kind"]
        if kind in SERVICE_CHANGES:
            return
        if kind in PRACTICES:
            self.practices.append(self._practice(measure))
            return
        if measure["train"] not in self.visits or "call" not in measure:
            self.not_understood.append(measure)
            return
        departure = Event(measure["train"], measure["call"], True)
        visit = self.visits[departure.train][departure.call]
        match kind:
            case "hold" | "hold_connection":
                visit.held_until = self.timetable.seconds(measure["until"]) if "until" in measure else 0
            case "drop_connection":
                planned = self.connections.get(departure, [])
                kept = [own for own in planned if own.feeder.train not in measure["other_trains"]]
                self.connections[departure] = kept
            case "reorder":
                self.reorders[departure] += [
                    self.counterpart(departure, other) for other in measure["other_trains"]
                ]
            case "track_change":
                visit.track = self.network.tracks[measure["station"]][measure["track"]]
            case "line_change":
                self._change_lines(measure)
            case "extra_stop" | "skip_stop":
                visit.stops = kind == "extra_stop"
            case _:
                self.not_understood.append(measure)

    def counterpart(self, departure: Event, other: str) -> Event:
        """Another train's entry into the same section, in either direction."""
        calls = self.timetable.trains[departure.train].calls
        section = {calls[departure.call].station, calls[departure.call + 1].station}
        passages = enumerate(pairwise(self.timetable.trains[other].calls))
        entries = [
            Event(other, call, True)
            for call, (near, far) in passages
            if {near.station, far.station} == section
        ]
        return min(entries, key=lambda entry: abs(self.timetable.due(entry) - self.timetable.due(departure)))

    def ordered_lines(self, measure: Json) -> dict[Event, Line]:
        """What a change of line gives each departure."""
        stations = [call.station for call in self.timetable.trains[measure["train"]].calls]
        first = measure["call"]
        names = measure["lines"]
        if len(names) == 1:
            names = names * (stations.index(measure["to_station"], first + 1) - first)
        return {
            Event(measure["train"], call, True): self.network.sections[stations[call], stations[call + 1]][
                name
            ]
            for call, name in enumerate(names, first)
        }

    def _change_lines(self, measure: Json) -> None:
        visits = self.visits[measure["train"]]
        lines = self.ordered_lines(measure)
        for departure, line in lines.items():
            visits[departure.call].line = line
        for departure, line in lines.items():
            visits[departure.call + 1].track = self.track_after(departure.following(), line)

    def _practice(self, measure: Json) -> Practice:
        seconds = self.timetable.seconds
        settings = self.timetable.settings
        known_from = seconds(measure["known_from"])
        earliest = known_from
        if measure["kind"] in ("single_line", "any_platform"):
            earliest += settings["planning.route_lead_s"] - settings["planning.hold_lead_s"]
        since = max(earliest, seconds(measure["since"])) if "since" in measure else earliest
        return Practice(
            kind=measure["kind"],
            stretch=[
                station for station in (measure["station"], *measure["via"], measure["to_station"]) if station
            ],
            period=range(since, seconds(measure["until"])),
            class_name=measure["class"],
            known_from=known_from,
            closed_line=measure["closed_line"],
            open_line=next(iter(measure["lines"]), ""),
            flight=measure["flight"] or 2,
        )
