"""The signallers' panel: what has happened, which routes are set, and where each train is to go."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .driver import Driver
from .layout import Layout
from .network import Line, Place, Track
from .orders import Orders
from .timetable import Event, Times, Working
from .traps import Position, Route, Step

# Trains that will wait for others are thought of from this long before they are due.
FORESIGHT_S = 3600


class Routing(NamedTuple):
    """When a route was set for an event, and to where. A train that leaves the railway goes nowhere."""

    time: int
    place: Place | None


@dataclass
class Wait:
    """Why no route is set for a train that is ready."""

    # One of these must move first. With none, it is only a matter of time.
    others: set["Unit"] = field(default_factory=set)
    until: int | None = None
    # The event that it waits for by a signaller's choice, which gives way if trains wait in a circle.
    defers_to: Event | None = None
    is_trap: bool = False


@dataclass(eq=False)
class Unit:
    """A working as it is run."""

    working: Working
    # The next event that needs a route. None once it has ended.
    next: Event | None
    driver: Driver | None = None
    # Since when it has been ready for that route, and why it has not got it.
    ready_since: int | None = None
    wait: Wait | None = None
    # It is not thought of again before this, unless it waits and something moves.
    asks_at: int = 0

    def __repr__(self) -> str:
        return self.working.train


class Panel:
    def __init__(self, orders: Orders, layout: Layout, now: int) -> None:
        self.orders = orders
        self.timetable = orders.timetable
        self.layout = layout
        self.now = now
        self.times: Times = {}
        self.routed: dict[Event, Routing] = {}
        # The events for which each place has been given, in that order.
        self.entries: dict[Place, list[Event]] = defaultdict(list)
        # The departures of the trains that have since passed the first signal of their line.
        self.drawn_ahead: set[Event] = set()
        self.units: dict[tuple[str, int], Unit] = {}
        self.position = Position()
        # Of each train that another waits for, the last event that is waited for.
        self._awaited: dict[str, Event] = {}

    def unit_of(self, event: Event) -> Unit:
        working = self.orders.working_at(event.train, event.call)
        assert working, f"{event} is cancelled"
        return self.units[event.train, working.part]

    def place_of(self, event: Event) -> Place | None:
        routing = self.routed.get(event)
        return routing.place if routing else None

    def track_at(self, train: str, call: int) -> Track:
        track = self.place_of(Event(train, call, False))
        assert isinstance(track, Track)
        return track

    def line_into(self, arrival: Event) -> Line | None:
        line = self.place_of(Event(arrival.train, arrival.call - 1, True))
        return line if isinstance(line, Line) else None

    def occupants(self, place: Place) -> list[Unit]:
        return [unit for unit in self.position.occupants.get(place, ()) if isinstance(unit, Unit)]

    def holder(self, unit: Unit) -> Unit:
        """The unit itself or, until it starts, the one whose vehicle is on the railway and will become it."""
        previous = self.orders.previous.get(unit.working.start)
        if unit.next == unit.working.start and previous and _stays(previous):
            earlier = self.units[previous.train, previous.part]
            if earlier in self.position.at:
                return earlier
        return unit

    def step(self, event: Event, place: Place, inward: Place | None) -> Step:
        side = ""
        room = 1
        if isinstance(place, Line):
            side = self.timetable.call(event).station
            room = self.layout.ways[place, side].room
        elif isinstance(inward, Line):
            side = inward.beyond(place.station)
        awaits = tuple(self.orders.awaited_by(event)) if self._awaited and event.departs else ()
        is_awaited = event.train in self._awaited and event <= self._awaited[event.train]
        return Step(event, place, side, room, awaits, is_awaited)

    def route_by(self, event: Event, place: Place) -> Route:
        """The route of a train that takes a place at its next event."""
        working = self.unit_of(event).working
        first = self.step(event, place, None if event.departs else self.line_into(event))
        return (first, *self._steps(working, event.following(), place))

    def plan_route(self, unit: Unit) -> None:
        at = self.position.at.get(unit)
        event = unit.next or unit.working.end.following()
        self.position.set_route(unit, tuple(self._steps(unit.working, event, at.place if at else None)))

    def plan_routes(self) -> None:
        """Of the trains on the railway, and of those yet to come for which one of them is to wait."""
        orders = self.orders
        waiting = [*orders.reorders, *orders.connections]
        soon = [
            own
            for own in waiting
            if own not in self.routed and self.timetable.due(own) < self.now + FORESIGHT_S
        ]
        awaited = [first for own in soon for first in orders.awaited_by(own) if first not in self.routed]
        self._awaited = {first.train: first for first in sorted(awaited)}
        for unit in list(self.position.routes):
            self.position.set_route(unit, ())
            if unit not in self.position.at:
                self.position.remove(unit)
        units = [unit for unit in self.position.at if isinstance(unit, Unit)]
        units += [self.holder(self.unit_of(first)) for first in awaited]
        for unit in dict.fromkeys(units):
            self.plan_route(unit)

    def _steps(
        self, working: Working, event: Event, place: Place | None, goes_on: bool = True
    ) -> Iterator[Step]:
        """From an event to the end of a working, and of the next if the vehicle waits on the railway."""
        late_s = max(0, self.now - self.timetable.due(min(event, working.end)))
        while event < working.end:
            expected = self.timetable.due(event) + late_s
            if event.departs:
                assert isinstance(place, Track)
                place = self.orders.line_for(event, place, expected)
                if place is None:
                    return
                yield self.step(event, place, None)
            else:
                inward = place if isinstance(place, Line) else None
                place = self.orders.track_after(event, inward)
                others = self.orders.other_tracks(event, inward, place, expected)
                yield self.step(event, place, inward)._replace(other_tracks=others)
            event = event.following()
        turn = working.turn
        if turn is None or not _stays(working) or not goes_on:
            return
        if turn.siding and event == working.end:
            yield self.step(event, turn.siding, None)
        following = self.unit_of(turn.starts).working
        resumes = turn.starts.following() if turn.in_platform else turn.starts
        yield from self._steps(following, resumes, place, goes_on=False)


def _stays(working: Working) -> bool:
    return working.turn is not None and (working.turn.in_platform or working.turn.siding is not None)
