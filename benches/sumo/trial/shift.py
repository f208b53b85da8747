"""Runs the trains in SUMO second by second: drivers ask for routes, and signallers set them."""

from functools import partial
from itertools import count

import libsumo

from .driver import ROUTE_SETTING_S, Driver, Mark
from .feed import Feed
from .incidents import Incident
from .layout import Layout
from .network import Line, Place, Track
from .orders import Orders
from .pace import cruising_speed
from .panel import Panel, Routing, Unit, Wait
from .signaller import Signaller
from .simulation import type_name
from .timetable import Event, Times, Timetable, Working, clock

# A train that waits is thought of again after this long, even if nothing has moved.
PATIENCE_S = 10
# Routes are planned again this often, since which practices a train will meet depends on how late it is.
REPLAN_S = 60


class Shift:
    def __init__(
        self, timetable: Timetable, layout: Layout, incident: Incident | None, seed: int, past: Times
    ) -> None:
        """`past` has the events of whole trains that are over before anything of interest happens."""
        self.timetable = timetable
        self.layout = layout
        self.seed = seed
        self.panel = Panel(Orders(timetable, timetable.workings, []), layout, first_due(timetable, past))
        self.signaller = Signaller(self.panel, incident)
        self.feed = Feed(timetable)
        # Each route that has been set.
        self.log: list[str] = []
        # When a train last arrived or left.
        self.moved_at = self.panel.now
        # Those that are on the railway or due on it, and those still to come, the next last.
        self.active: list[Unit] = []
        self.coming: list[Unit] = []
        # By its name in SUMO: each train that has been put on a track, and the arrival that this will be.
        self._appearing: dict[str, tuple[Unit, Event | None]] = {}
        self._serial = count()
        self._has_changed = False
        self._has_looked_for_circles = False
        for event, time in past.items():
            call = timetable.call(event)
            self.panel.routed[event] = Routing(time, call.line if event.departs else call.track)
            self._record(event, time)
        self.take_orders(self.panel.orders)

    def take_orders(self, orders: Orders) -> list[str]:
        """Gives the trains whose workings could not be changed, since they had gone too far."""
        panel = self.panel
        too_late = []
        for number, workings in orders.workings.items():
            unit = panel.units.get((number, 0))
            if unit and self._has_begun(unit) and not (workings and self._can_become(unit, workings[0])):
                too_late.append(number)
        if too_late:
            return too_late
        panel.orders = orders
        units = {}
        for number, workings in orders.workings.items():
            for working in workings:
                unit = panel.units.get((number, working.part))
                if unit is None or not self._has_begun(unit):
                    unit = Unit(working, None if working.end in panel.routed else working.start)
                unit.working = working
                unit.asks_at = 0
                unit.wait = None
                units[number, working.part] = unit
        panel.units = units
        self.active = [unit for unit in self.active if self._has_begun(unit)]
        coming = [unit for unit in units.values() if not self._has_begun(unit)]
        self.coming = sorted(coming, key=lambda unit: -self.timetable.due(unit.working.start))
        panel.plan_routes()
        return []

    def work_a_second(self) -> None:
        panel = self.panel
        now = panel.now
        while self.coming and self.timetable.due(self.coming[-1].working.start) <= now:
            self.active.append(self.coming.pop())
        if self._appearing:
            self._see_who_has_appeared()
        for unit in self.active:
            driver = unit.driver
            if driver and driver.looks_at <= now and driver.name not in self._appearing:
                driver.look(now)
        orders = panel.orders
        if now % REPLAN_S == 0 and (orders.practices or orders.reorders or orders.connections):
            panel.plan_routes()
        self._set_routes()
        libsumo.simulationStep()
        panel.now += 1

    def _has_begun(self, unit: Unit) -> bool:
        return unit.next != unit.working.start

    def _can_become(self, unit: Unit, working: Working) -> bool:
        if unit.next is None:
            return (working.first, working.last) == (unit.working.first, unit.working.last)
        return working.first == unit.working.first and unit.next <= working.end

    def _set_routes(self) -> None:
        """The train that has been ready longest goes first, and then the one that is due soonest."""
        now = self.panel.now
        has_changed = self._has_changed
        self._has_changed = False
        asking = [unit for unit in self.active if unit.asks_at <= now or (has_changed and unit.wait)]
        for unit in sorted(filter(self._is_ready, asking), key=self._precedence):
            assert unit.next
            answer = self.signaller.choose(unit, unit.next)
            if isinstance(answer, Wait):
                self._keep_waiting(unit, answer)
            else:
                self._set_route(unit, unit.next, answer)
        if not self._has_changed and not self._has_looked_for_circles:
            self._has_looked_for_circles = True
            self._has_changed = self.signaller.break_circle([unit for unit in self.active if unit.wait])

    def _precedence(self, unit: Unit) -> tuple[int, int]:
        assert unit.next
        assert unit.ready_since is not None
        return unit.ready_since, self.timetable.due(min(unit.next.following(), unit.working.end))

    def _keep_waiting(self, unit: Unit, wait: Wait) -> None:
        unit.wait = wait
        unit.asks_at = min(self.panel.now + PATIENCE_S, wait.until or self.panel.now + PATIENCE_S)
        self._has_looked_for_circles = False

    def _is_ready(self, unit: Unit) -> bool:
        """Whether a train wants its next route now."""
        panel = self.panel
        event = unit.next
        driver = unit.driver
        unit.wait = None
        if event is None:
            self._clear_away(unit)
            return False
        ready: int | Wait = panel.now
        if driver is None:
            ready = self.signaller.ready_at(event)
        elif driver.name in self._appearing:
            return False
        elif not driver.needs_route():
            unit.asks_at = driver.looks_at
            return False
        elif event.departs:
            if self._must_halt(unit, event) and event._replace(departs=False) not in panel.times:
                return False
            ready = self._asks_to_leave_at(driver, event)
        if isinstance(ready, Wait):
            self._keep_waiting(unit, ready)
            return False
        if ready > panel.now:
            unit.asks_at = ready if driver is None or driver.speed == 0 else 0
            return False
        if unit.ready_since is None:
            unit.ready_since = panel.now
        return True

    def _asks_to_leave_at(self, driver: Driver, departure: Event) -> int | Wait:
        ready = self.signaller.ready_at(departure)
        if isinstance(ready, Wait):
            return ready
        if driver.speed == 0:
            goes_on = self.panel.orders.line_from(departure.train, departure.call)
            return ready - ROUTE_SETTING_S if goes_on else ready
        # A driver who is to pass keeps to time unaided, and is not checked for being a little early.
        is_only_due = ready == self.timetable.call(departure).arrival
        return self.panel.now if is_only_due else ready - driver.time_to_limit()

    def _must_halt(self, unit: Unit, departure: Event) -> bool:
        orders = self.panel.orders
        goes_on = orders.line_from(departure.train, departure.call) is not None
        return orders.visits[departure.train][departure.call].stops or not goes_on or self._must_reverse(unit)

    def _must_reverse(self, unit: Unit) -> bool:
        assert unit.driver
        assert unit.next
        track = self.panel.track_at(unit.next.train, unit.next.call)
        return unit.driver.edges[-1] != self._edge_to_leave(unit.next, track, unit.driver.edges[-1])

    def _edge_to_leave(self, event: Event, track: Track, otherwise: str) -> str:
        line = self.panel.orders.line_from(event.train, event.call)
        if line is None:
            return otherwise
        return self.layout.track_edge(track, self.layout.ends[track.station, line.beyond(track.station)])

    def _set_route(self, unit: Unit, event: Event, place: Place | None) -> None:
        panel = self.panel
        if isinstance(place, Line) and self._must_reverse(unit):
            self._take_away(unit)
            self._put_on_track(unit, event, panel.track_at(event.train, event.call), None)
            return
        holder = panel.holder(unit)
        if holder is not unit:
            self._finish(holder)
        panel.routed[event] = Routing(panel.now, place)
        unit.next = None if event == unit.working.end else event.following()
        unit.ready_since = None
        unit.asks_at = 0
        self._has_changed = True
        station = self.timetable.call(event).station
        way = "out to" if event.departs else "in to"
        self.log.append(
            f"{clock(panel.now)} {event.train} at {station} {way} {place.name if place else 'nowhere'}"
        )

        if place:
            self._show_on_panel(unit, event, place)
        if isinstance(place, Line):
            self._send_off(unit, event, place)
        elif place is None or event.departs:
            self._end_run(unit, event, siding=place)
        elif unit.driver:
            self._let_in(unit, event, place)
        else:
            self._put_on_track(unit, event, place, event)

    def _end_run(self, unit: Unit, departure: Event, siding: Track | None) -> None:
        """A train goes into a siding, runs on outside the area, or else stays where it is for now."""
        self._record(departure, self.panel.now)
        if siding:
            self._take_away(unit)
        elif unit.next:
            self._take_away(unit)
            self.panel.position.remove(unit)

    def _show_on_panel(self, unit: Unit, event: Event, place: Place) -> None:
        panel = self.panel
        route = panel.position.routes.get(unit)
        is_new = unit not in panel.position.at
        panel.position.enter(
            unit, panel.step(event, place, None if event.departs else panel.line_into(event))
        )
        panel.entries[place].append(event)
        if is_new and (panel.orders.reorders or panel.orders.connections):
            panel.plan_routes()
        elif is_new or not route or route[0].place is not place:
            panel.plan_route(unit)

    def _put_on_track(self, unit: Unit, event: Event, track: Track, arrival: Event | None) -> None:
        vehicle = self.timetable.trains[event.train].vehicle
        edge = self._edge_to_leave(event, track, self.layout.track_edge(track, 1))
        name = "".join(letter if letter.isalnum() and letter.isascii() else "_" for letter in event.train)
        unit.driver = Driver(f"{name}.{next(self._serial)}", type_name(vehicle), vehicle, edge)
        unit.driver.marks.append(Mark(0, partial(self._pass_exit, unit, event._replace(departs=True))))
        self._appearing[unit.driver.name] = (unit, arrival)

    def _see_who_has_appeared(self) -> None:
        for name in libsumo.simulation.getDepartedIDList():
            _, arrival = self._appearing.pop(name)
            if arrival:
                self._record(arrival, self.panel.now - 1)

    def _send_off(self, unit: Unit, departure: Event, line: Line) -> None:
        driver = unit.driver
        assert driver
        track = self.panel.track_at(departure.train, departure.call)
        signals = self.layout.ways[line, track.station].signals
        for signal in signals:
            entered = partial(self._enter_block, departure, signal.name)
            driver.marks.append(Mark(driver.limit_m + signal.at_m, entered))
        driver.extend(self.layout.departure(track, line), driver.limit_m + signals[-1].at_m)

    def _let_in(self, unit: Unit, arrival: Event, track: Track) -> None:
        driver = unit.driver
        line = self.panel.line_into(arrival)
        assert driver
        assert line
        home = self.layout.ways[line, line.beyond(track.station)].signals[-1]
        exit_m = driver.limit_m - home.at_m + round(line.length_m)
        driver.extend(self.layout.arrival(line, track), exit_m)
        passed = partial(self._pass_exit, unit, arrival.following())
        driver.marks.append(Mark(exit_m, passed, halted=partial(self._record, arrival)))

    def _pass_exit(self, unit: Unit, departure: Event, time: int) -> None:
        panel = self.panel
        driver = unit.driver
        line = panel.place_of(departure)
        assert driver
        assert isinstance(line, Line)
        arrival = departure._replace(departs=False)
        is_passing = arrival not in panel.times
        panel.times.setdefault(arrival, time)
        self._record(departure, max(time, panel.routed[departure].time), is_passing)
        driver.keep_to(cruising_speed(panel.orders, departure, line, time, driver.speed, self.seed))

    def _record(self, event: Event, time: int, is_passing: bool = False) -> None:
        panel = self.panel
        panel.times[event] = time
        self.moved_at = panel.now
        self._has_changed = True
        track = panel.track_at(event.train, event.call)
        self.feed.report_call(event, time, track, panel.place_of(event), is_passing)

    def _enter_block(self, departure: Event, signal: str, time: int) -> None:
        self.panel.drawn_ahead.add(departure)
        self._has_changed = True
        if signal:
            self.feed.report_block_entry(departure.train, time, signal)

    def _clear_away(self, unit: Unit) -> None:
        """A vehicle whose working has ended stays for its next, or else until it is shunted away."""
        panel = self.panel
        working = unit.working
        turn = working.turn
        if turn and (turn.in_platform or turn.siding):
            unit.asks_at = panel.now + REPLAN_S
            return
        unit.asks_at = panel.times[working.end] + self.signaller.rulebook.lingering_s(working)
        if unit.asks_at <= panel.now:
            self._finish(unit)

    def _take_away(self, unit: Unit) -> None:
        if unit.driver:
            unit.driver.take_away()
            unit.driver = None

    def _finish(self, unit: Unit) -> None:
        self._take_away(unit)
        self.panel.position.remove(unit)
        self.active.remove(unit)
        self._has_changed = True


def first_due(timetable: Timetable, past: Times) -> int:
    starts = [working.start for workings in timetable.workings.values() for working in workings]
    return min(timetable.due(start) for start in starts if start not in past)
