"""Whether a route is set for a train now, and to where.

Signallers know the panel, the published timetable, the incident and their orders. They keep no headways: how
closely one train can follow another is left to SUMO's signals.
"""

from collections.abc import Iterator

from .incidents import Incident
from .network import Line, Place
from .panel import Panel, Unit, Wait
from .rulebook import Rulebook
from .timetable import Event

# A route that was a trap is thought through again after this long, or once a train in the trap has moved.
RETHINK_S = 30


class Signaller:
    def __init__(self, panel: Panel, incident: Incident | None) -> None:
        self.panel = panel
        self.timetable = panel.timetable
        self.incident = incident
        self.rulebook = Rulebook(panel)
        self._traps: dict[tuple[Event, Place], tuple[Wait, list[Event | None]]] = {}
        # The events that are let go although nobody can see how the trains will all get out.
        self._risked: set[Event] = set()
        # When each flat crossing is next free.
        self._crossings: dict[tuple[str, str], int] = {}

    def ready_at(self, event: Event) -> int | Wait:
        """The soonest that a train could leave, or appear, if it had the railway to itself."""
        panel = self.panel
        ready = self.timetable.due(event)
        if self.incident and self.incident.holds == event:
            ready = max(ready, self.incident.end)
        if event.departs:
            ready = max(ready, panel.orders.visits[event.train][event.call].held_until)
        for earlier, gap_s in self._links(event):
            if earlier not in panel.times:
                return Wait({panel.unit_of(earlier)})
            ready = max(ready, panel.times[earlier] + gap_s)
        return ready

    def choose(self, unit: Unit, event: Event) -> Place | Wait | None:
        """The place that a train is given, or why it waits. None if its departure leads nowhere."""
        panel = self.panel
        leader = panel.position.leader(unit)
        if isinstance(leader, Unit):
            return Wait({leader})
        turn = panel.orders.turn_onto(event)
        if turn and turn.in_platform and panel.holder(unit) is not unit:
            return panel.position.at[panel.holder(unit)].place
        waits = []
        for place in self._places(unit, event):
            wait = (
                self._obstacle(unit, event, place)
                or self._courtesy(event, place)
                or self._trap(unit, event, place)
            )
            if wait is None:
                self._take_crossings(unit, event, place)
                return place
            waits.append(wait)
        if len(waits) < 2:
            return waits[0] if waits else None
        if timed := [wait for wait in waits if not wait.others]:
            return timed[0]
        others = {other for wait in waits for other in wait.others}
        defers_to = next((wait.defers_to for wait in waits if wait.defers_to), None)
        return Wait(others, defers_to=defers_to, is_trap=any(wait.is_trap for wait in waits))

    def break_circle(self, waiting: list[Unit]) -> bool:
        """If trains wait for each other in a circle, the one that has been ready longest goes."""
        by_readiness = sorted(waiting, key=lambda unit: unit.ready_since or 0)
        for unit in by_readiness:
            if unit.wait and unit.wait.defers_to and unit.next and self._is_in_circle(unit):
                self.rulebook.waived.add((unit.next, unit.wait.defers_to))
                return True
        for unit in by_readiness:
            # An instruction may have left no way out that can be seen. Then to wait is no safer than to go.
            fears_trap = unit.wait and unit.wait.is_trap and unit.next not in self._risked
            if fears_trap and unit.next and self._is_in_circle(unit) and self.panel.position.copy().trapped():
                self._risked.add(unit.next)
                return True
        return False

    def _is_in_circle(self, unit: Unit) -> bool:
        """Whether a train waits, through others, for itself, and for none that will move in time."""
        reached: set[Unit] = set()
        to_ask = list(self._awaited_by(unit))
        while to_ask:
            other = to_ask.pop()
            if other not in reached:
                reached.add(other)
                awaited = self._awaited_by(other)
                if not awaited:
                    return False
                to_ask += awaited
        return unit in reached

    def _awaited_by(self, unit: Unit) -> set[Unit]:
        leader = self.panel.position.leader(unit)
        if isinstance(leader, Unit):
            return {leader}
        if unit.next is None and unit.working.turn and unit in self.panel.position.at:
            successor = self.panel.unit_of(unit.working.turn.starts)
            return {successor} if self.panel.holder(successor) is unit else set()
        return unit.wait.others if unit.wait else set()

    def _links(self, event: Event) -> Iterator[tuple[Event, int]]:
        """The events that must come first, each with the least time from it."""
        orders = self.panel.orders
        timetable = self.timetable
        arrival = event._replace(departs=False)
        previous = orders.previous.get(arrival)
        if not event.departs:
            if previous:
                yield previous.end, 0
            elif event != self.panel.unit_of(event).working.start:
                # It comes back from outside the area.
                left = Event(event.train, event.call - 1, True)
                yield left, timetable.call(left).least_run_s
            return
        call = timetable.call(event)
        if orders.visits[event.train][event.call].stops:
            yield (
                arrival,
                call.least_dwell_s if call.stops else timetable.settings["rules.extra_stop_dwell_s"],
            )
        if previous:
            came = previous.end._replace(departs=False)
            turn_round_s = timetable.settings["rules.turn_round_s"]
            planned = timetable.workings[previous.train][-1]
            if planned.last == previous.last and planned.turn and planned.turn.starts == arrival:
                turn_round_s = min(turn_round_s, call.departure - timetable.due(came))
            yield came, turn_round_s
        yield from orders.connections_of(event)

    def _places(self, unit: Unit, event: Event) -> list[Place]:
        """Those that a train may be given, the best first."""
        panel = self.panel
        orders = panel.orders
        if event == unit.working.end:
            turn = unit.working.turn
            return [turn.siding] if turn and turn.siding else []
        if event.departs:
            line = orders.line_for(event, panel.track_at(event.train, event.call), panel.now)
            return [line] if line else []
        inward = panel.line_into(event)
        own = orders.track_after(event, inward)
        return [own, *orders.other_tracks(event, inward, own, panel.now)]

    def _obstacle(self, unit: Unit, event: Event, place: Place) -> Wait | None:
        panel = self.panel
        if closure := self._closure(place):
            return closure
        for first in panel.orders.reorders.get(event, []):
            if panel.orders.line_from(first.train, first.call) and first not in panel.times:
                return Wait() if first in panel.routed else Wait({panel.unit_of(first)})
        step = panel.step(event, place, None)._replace(awaits=())
        other = panel.position.in_the_way(panel.holder(unit), step)
        if isinstance(other, Unit):
            return Wait({other})
        if not self._is_clearing(place):
            return Wait()
        free_at = max((self._crossings.get(name, 0) for name in self._crossings_of(event, place)), default=0)
        return (
            Wait(until=free_at - self._time_to_signal(unit)) if free_at > self._reaches_signal(unit) else None
        )

    def _is_clearing(self, place: Place) -> bool:
        """Whether the head of a place's last train has left its first block. SUMO waits for the tail.

        To set the next route any sooner would gain nothing, and settle too soon who goes next.
        """
        panel = self.panel
        if not panel.entries[place]:
            return True
        last = panel.entries[place][-1]
        if isinstance(place, Line):
            return last in panel.drawn_ahead
        return place.is_siding or last.following() in panel.times

    def _closure(self, place: Place) -> Wait | None:
        incident = self.incident
        if incident and place in incident.closes and incident.start <= self.panel.now < incident.end:
            return Wait(until=incident.end)
        return None

    def _courtesy(self, event: Event, place: Place) -> Wait | None:
        if first := self.rulebook.defers_to(event, place):
            return Wait({self.panel.unit_of(first)}, defers_to=first)
        if isinstance(place, Line) and self.rulebook.waits_for_clear_run(event):
            return self._closure(self.panel.orders.track_after(event.following(), place))
        return None

    def _trap(self, unit: Unit, event: Event, place: Place) -> Wait | None:
        panel = self.panel
        if event in self._risked:
            return None
        if known := self._traps.get((event, place)):
            wait, moves = known
            if wait.until and panel.now < wait.until and moves == [other.next for other in wait.others]:
                return wait
        mover = panel.holder(unit)
        route = panel.position.routes.get(mover, ())
        if mover is not unit or not route or route[0].place is not place:
            route = panel.route_by(event, place)
        if panel.position.is_harmless(mover, route):
            return None
        trial = panel.position.copy()
        trial.set_route(mover, route)
        trial.enter(mover, route[0])
        trapped = trial.trapped(concerning=mover)
        if not trapped:
            return None
        others = {other for other in trapped - {mover} if isinstance(other, Unit)}
        wait = Wait(others, until=panel.now + RETHINK_S, is_trap=True)
        self._traps[event, place] = (wait, [other.next for other in others])
        return wait

    def _crossings_of(self, event: Event, place: Place) -> list[tuple[str, str]]:
        line = place if event.departs else self.panel.line_into(event)
        if not isinstance(line, Line):
            return []
        return self.timetable.network.crossings.get(
            (line, self.timetable.call(event).station, event.departs), []
        )

    def _take_crossings(self, unit: Unit, event: Event, place: Place) -> None:
        for name in self._crossings_of(event, place):
            self._crossings[name] = self._reaches_signal(unit) + self.timetable.settings["rules.crossing_s"]

    def _time_to_signal(self, unit: Unit) -> int:
        return unit.driver.time_to_limit() if unit.driver else 0

    def _reaches_signal(self, unit: Unit) -> int:
        return self.panel.now + self._time_to_signal(unit)
