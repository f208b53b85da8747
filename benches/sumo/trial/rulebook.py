"""Whom a train defers to at a clear road, under the standing rule and the standing instructions."""

from collections import defaultdict
from collections.abc import Iterator

from .network import Line, Place, Track
from .orders import Practice
from .panel import Panel
from .timetable import Event, Timetable, Working

# About how long before it arrives a train needs its track.
RUNNING_IN_S = 60


class Rulebook:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.timetable = panel.timetable
        self._published = _published_order(panel.timetable)
        # The same, less those at the front that have come.
        self._turns = {place: list(events) for place, events in self._published.items()}
        self._timetabled = {(event, place) for place, events in self._turns.items() for event in events}
        # Events, each with one that it need no longer wait for.
        self.waived: set[tuple[Event, Event]] = set()

    def defers_to(self, event: Event, place: Place) -> Event | None:
        """The first event that should come before a train takes a place."""
        others = self._before(event, place)
        return next((other for other in others if (event, other) not in self.waived), None)

    def waits_for_clear_run(self, departure: Event) -> bool:
        orders = self.panel.orders
        stops = orders.visits[departure.train][departure.call].stops
        return stops and orders.practises("wait_at_stations", departure, self.panel.now)

    def lingering_s(self, working: Working) -> int:
        """How long a vehicle that goes to a yard stays after its working. A tighter timetable prevails."""
        timetable = self.timetable
        train = timetable.trains[working.train]
        runs_on = not train.terminates and working.last == len(train.calls) - 1
        if runs_on or (working.turn and not working.turn.is_guess):
            return 0
        call = train.calls[working.last]
        clears = call.arrival + int(timetable.settings["rules.terminating_clears_s"])
        later = (own for own in self._published.get(call.track, []) if timetable.due(own) > call.arrival)
        if following := next(later, None):
            clears = min(clears, timetable.due(following) - (RUNNING_IN_S if following.call else 0))
        return max(0, clears - call.departure)

    def _before(self, event: Event, place: Place) -> Iterator[Event]:
        practices = self.panel.orders.governing(event, self.panel.now)
        if self._waits_its_turn(event, practices):
            yield from self._turns_before(event, place)
        if practices and isinstance(place, Line):
            yield from self._opposing(event, place, practices)
            yield from self._faster(event, place, practices)
            if self.waits_for_clear_run(event):
                yield from self._in_the_way(event, place)

    def _waits_its_turn(self, event: Event, practices: list[Practice]) -> bool:
        for practice in practices:
            if practice.kind in ("class_first", "single_line"):
                return False
            if practice.kind in ("first_come", "timetable_order") and self.panel.orders.covers(
                practice, event.train
            ):
                return practice.kind == "timetable_order"
        return bool(self.timetable.settings["forecast.order"] == "planned")

    def _turns_before(self, own: Event, place: Place) -> Iterator[Event]:
        if (own, place) not in self._timetabled:
            return
        turns = self._turns[place]
        while turns[0] in self.panel.routed:
            turns.pop(0)
        for other in turns:
            if other == own:
                return
            is_awaited = other.train != own.train and self._is_still_due(other, place)
            if (
                is_awaited
                and not self._has_changed_places(own, other)
                and not self._is_sent_ahead(own, other)
            ):
                yield other

    def _is_still_due(self, event: Event, place: Place) -> bool:
        orders = self.panel.orders
        working = orders.working_at(event.train, event.call)
        if event in self.panel.routed or working is None:
            return False
        if event == working.end:
            return working.turn is not None and working.turn.siding is place
        if event.departs:
            return orders.line_from(event.train, event.call) is place
        turn = orders.turn_onto(event)
        return orders.visits[event.train][event.call].track is place and not (turn and turn.in_platform)

    def _has_changed_places(self, own: Event, other: Event) -> bool:
        """Whether a train has reached a station before another has cleared the line that it came in by."""
        panel = self.panel
        calls = self.timetable.trains[own.train].calls
        theirs = self.timetable.trains[other.train].calls
        if own.call == 0 or not panel.orders.line_from(own.train, own.call - 1):
            return False
        here = other.call + (theirs[other.call].station != calls[own.call].station)
        approach = calls[own.call - 1].line
        enters = next(
            (at for at in (here - 1, here) if 0 <= at < len(theirs) and theirs[at].line is approach), None
        )
        if enters is None or theirs[enters + 1].arrival >= calls[own.call].arrival:
            return False
        if not panel.orders.line_from(other.train, enters):
            return False
        cleared = panel.routed.get(Event(other.train, enters + 1, False))
        arrived = panel.routed.get(Event(own.train, own.call, False))
        return cleared is None or (arrived is not None and arrived.time < cleared.time)

    def _is_sent_ahead(self, own: Event, other: Event) -> bool:
        station = self.timetable.call(own).station
        return any(
            first.train == own.train and (first == own or self.timetable.call(second).station == station)
            for second, firsts in self.panel.orders.reorders.items()
            if second.train == other.train
            for first in firsts
        )

    def _standing_for(self, station: str, line: Line) -> Iterator[Event]:
        """The departures of the trains that are at a station, are due out, and will leave on a line."""
        panel = self.panel
        for track in self.timetable.network.through_tracks(station):
            for unit in panel.occupants(track):
                departure = unit.next
                if departure is None or not departure.departs or self.timetable.due(departure) > panel.now:
                    continue
                has_come = departure._replace(departs=False) in panel.times or unit.ready_since is not None
                if has_come and panel.orders.line_for(departure, track, panel.now) is line:
                    yield departure

    def _opposing(self, own: Event, line: Line, practices: list[Practice]) -> Iterator[Event]:
        """Under single-line working: a train that is coming the other way, or has waited out a flight."""
        panel = self.panel
        network = self.timetable.network
        calls = self.timetable.trains[own.train].calls
        station = calls[own.call].station
        single = next((each for each in practices if each.open_line == line.name), None)
        if single is None or station not in network.crossovers:
            return
        closed = network.sections[line.ends].get(single.closed_line)
        if closed is None or closed.normal_from == line.normal_from:
            return
        last = panel.unit_of(own).working.last
        far = next((at for at in range(own.call + 1, last) if calls[at].station in network.crossovers), last)
        far_station = calls[far].station
        far_line = network.sections[calls[far - 1].station, far_station].get(line.name)
        if far_line is None:
            return

        for entered in panel.entries[far_line][-1:]:
            arrival = Event(entered.train, entered.call + far - own.call, False)
            is_coming = self.timetable.call(entered).station == far_station and arrival not in panel.routed
            runs_so_far = arrival < panel.unit_of(entered).working.end
            if is_coming and runs_so_far and self.timetable.call(arrival).station == station:
                yield arrival
        flight = [
            entered
            for entered in panel.entries[line][-single.flight :]
            if self.timetable.call(entered).station == station
            and panel.routed[entered].time >= single.period.start
        ]
        if len(flight) == single.flight:
            yield from self._standing_for(far_station, far_line)

    def _faster(self, own: Event, line: Line, practices: list[Practice]) -> Iterator[Event]:
        """The trains of a class that goes first which have caught this one up, and can pass it here."""
        panel = self.panel
        trains = self.timetable.trains
        classes = [practice.class_name for practice in practices if practice.kind == "class_first"]
        if trains[own.train].class_name in classes:
            classes = classes[: classes.index(trains[own.train].class_name)]
        if not classes:
            return
        station = self.timetable.call(own).station
        others = list(self._standing_for(station, line))
        inward = panel.line_into(own._replace(departs=False))
        # Behind it are those that have been let in but have yet to come, and then those still on the line.
        behind = [
            unit
            for track in self.timetable.network.through_tracks(station)
            for unit in panel.occupants(track)
        ]
        behind += panel.occupants(inward) if inward else []
        arrivals = [unit.next._replace(departs=False) for unit in behind if unit.next]
        for arrival in [
            each for each in arrivals if each not in panel.times and panel.line_into(each) is inward
        ][:1]:
            can_pass = panel.orders.visits[arrival.train][arrival.call].track is not panel.track_at(
                own.train, own.call
            )
            is_here = self.timetable.call(arrival).station == station
            if can_pass and is_here and panel.orders.line_from(arrival.train, arrival.call) is line:
                others.append(arrival.following())
        yield from (other for other in others if trains[other.train].class_name in classes)

    def _in_the_way(self, own: Event, line: Line) -> Iterator[Event]:
        """The next moves of the trains that are on a train's line, and on its track at the next station."""
        panel = self.panel
        places: list[Line | Track] = [line, panel.orders.track_after(own.following(), line)]
        for place in places:
            for unit in panel.occupants(place):
                turn = unit.working.turn
                if moves := unit.next or (turn and turn.in_platform and turn.starts):
                    yield moves


def _published_order(timetable: Timetable) -> dict[Place, list[Event]]:
    """The events with which trains come to each place, in the timetable's order."""
    workings = [working for own in timetable.workings.values() for working in own]
    inherited = {working.turn.starts for working in workings if working.turn and working.turn.in_platform}
    stays: dict[Place, list[tuple[int, int, Event]]] = defaultdict(list)
    for working in workings:
        for call in range(working.first, working.last + 1):
            arrival = Event(working.train, call, False)
            departure = arrival.following()
            planned = timetable.call(arrival)
            if arrival not in inherited:
                stays[planned.track].append((planned.arrival, planned.departure, arrival))
            if planned.line:
                stays[planned.line].append(
                    (planned.departure, timetable.due(departure.following()), departure)
                )
        if working.turn and working.turn.siding:
            stay = (timetable.due(working.end), timetable.due(working.turn.starts), working.end)
            stays[working.turn.siding].append(stay)
    return {place: [event for *_, event in sorted(own)] for place, own in stays.items()}
