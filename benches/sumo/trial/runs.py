"""The three kinds of run: the undisturbed day, and an incident without advice and with it."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from rig.system import Json

from . import audit, scoring, simulation
from .dispatcher import Dispatcher
from .incidents import Incident
from .layout import Layout
from .orders import Orders
from .scoring import Day
from .shift import Shift, first_due
from .timetable import Event, Times, Timetable

# Trains that are off the railway this long before an incident are not run again for it.
SETTLED_S = 600
# How often the dispatcher looks for a proposal, and the trains are compared with the undisturbed day.
LOOK_EVERY_S = 300
# A train is back in its undisturbed path once it is this close to it.
RECOVERED_S = 3
# Trains that have all stood for this long never will move: no incident or hold is so long.
DEADLOCK_S = 3 * 3600


@dataclass
class Venue:
    """All that the runs on one railway share."""

    timetable: Timetable
    layout: Layout
    seed: int
    keeps_output: bool
    undisturbed: Times = field(default_factory=dict)


@dataclass
class Run:
    times: Times
    day: Day
    # The trains that never ended.
    stuck: list[str]
    teleports: int
    dropped: list[str]
    # With advice: the daemon's forecast once it knew of the incident and before any plan, and its book at the end.
    forecast: Day
    book: list[Json]


def run(
    venue: Venue, folder: Path, incident: Incident | None = None, dispatcher: Dispatcher | None = None
) -> Run:
    """Runs until the day ends or is the undisturbed one again, which then gives the rest."""
    timetable = venue.timetable
    past = _past(venue, incident.start - SETTLED_S) if incident else {}
    advice = _Advice(dispatcher, incident) if dispatcher and incident else None
    has_recovered = False
    with simulation.running(timetable, venue.layout, first_due(timetable, past), folder, venue.keeps_output):
        shift = Shift(timetable, venue.layout, incident, venue.seed, past)
        panel = shift.panel
        while (shift.active or shift.coming) and not has_recovered:
            if incident and panel.now >= incident.start and (panel.now - incident.start) % LOOK_EVERY_S == 0:
                if advice:
                    advice.consult(shift)
                has_recovered = panel.now > incident.end and _has_recovered(venue, shift)
            if not shift.active:
                shift.moved_at = panel.now
            if panel.now - shift.moved_at > DEADLOCK_S:
                break
            shift.work_a_second()
        teleports = simulation.teleports()

    stuck = [] if has_recovered else [unit for unit in shift.active if unit.next]
    times = venue.undisturbed | panel.times if has_recovered else panel.times
    book = advice.close_book(shift) if advice else []
    dropped = advice.too_late + audit.dropped(book, panel) if advice else []
    day = scoring.as_run(panel.orders, times)
    scoring.write(day, folder / "timetable.csv")
    waits = [f"{unit} never gets a route for {unit.next}: {unit.wait}" for unit in stuck]
    (folder / "signallers.log").write_text("\n".join(shift.log + waits) + "\n", encoding="utf-8")
    if advice:
        (folder / "instructions.json").write_text(
            json.dumps(book, indent=2, ensure_ascii=False), encoding="utf-8"
        )
    forecast = advice.first_forecast if advice else {}
    return Run(times, day, [unit.working.train for unit in stuck], teleports, dropped, forecast, book)


class _Advice:
    """Carries reports to the dispatcher, and instructions back."""

    def __init__(self, dispatcher: Dispatcher, incident: Incident) -> None:
        self.dispatcher = dispatcher
        self.incident = incident
        self.first_forecast: Day = {}
        self.too_late: list[str] = []

    def consult(self, shift: Shift) -> None:
        timetable = shift.timetable
        dispatcher = self.dispatcher
        now = shift.panel.now
        self._report(shift)
        if now == self.incident.start:
            dispatcher.publish(
                [{"kind": "INCIDENT", "time": timetable.stamp(now), "incident": self.incident.report}]
            )
            self.first_forecast = scoring.as_forecast(timetable, dispatcher.forecast())
        if dispatcher.decide(now):
            workings = timetable.read_workings(dispatcher.acceptances[-1].after)
            too_late = shift.take_orders(Orders(timetable, workings, _measures(dispatcher.book())))
            self.too_late += [f"A whole plan, which came too late for {train}" for train in too_late]

    def close_book(self, shift: Shift) -> list[Json]:
        self._report(shift)
        return self.dispatcher.book()

    def _report(self, shift: Shift) -> None:
        heartbeat = {"kind": "HEARTBEAT", "time": shift.timetable.stamp(shift.panel.now)}
        self.dispatcher.publish([*shift.reports, heartbeat])
        shift.reports.clear()


def _measures(book: list[Json]) -> list[Json]:
    """All that has been ordered and not taken back. A practice that was withdrawn stood until then."""
    measures = []
    for instruction in book:
        if "stands_until" in instruction:
            measures.append(instruction["measure"] | {"until": instruction["stands_until"]})
        elif instruction["status"] not in ("WITHDRAWN", "LAPSED"):
            measures.append(instruction["measure"])
    return measures


def _past(venue: Venue, time: int) -> Times:
    """The events of the trains that are over by a time, and whose vehicles have left the railway or gone on."""
    times = venue.undisturbed
    over = set()
    for number, (working,) in venue.timetable.workings.items():
        turn = working.turn
        gone = turn.starts if turn and (turn.in_platform or turn.siding) else working.end
        if times.get(gone, time) < time:
            over.add(number)
    return {event: at for event, at in times.items() if event.train in over}


def _has_recovered(venue: Venue, shift: Shift) -> bool:
    """Whether every train is where it was on the undisturbed day, and no instruction can take one from there."""
    panel = shift.panel
    orders = panel.orders
    timetable = venue.timetable
    if any(practice.period.stop > panel.now for practice in orders.practices):
        return False
    if any(departure not in panel.times for departure in orders.reorders):
        return False
    for unit in shift.active:
        if unit.next and venue.undisturbed.get(unit.next, 0) < panel.now - RECOVERED_S:
            return False
        events = (Event(unit.working.train, call, True) for call in range(unit.working.last, -1, -1))
        last = next((event for event in events if event in panel.times), None)
        if last and abs(panel.times[last] - venue.undisturbed.get(last, 0)) > RECOVERED_S:
            return False
    for unit in shift.active + shift.coming:
        number = unit.working.train
        if orders.workings[number] != timetable.workings[number]:
            return False
        for visit, call in zip(orders.visits[number], timetable.trains[number].calls, strict=True):
            if visit.held_until or (visit.track, visit.line, visit.stops) != (
                call.track,
                call.line,
                call.stops,
            ):
                return False
    return all(
        orders.workings[number] or timetable.due(own[0].end) < panel.now
        for number, own in timetable.workings.items()
    )
