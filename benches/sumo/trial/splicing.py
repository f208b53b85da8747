"""Which parts of the undisturbed day an incident leaves as they were, so that they need not be run again."""

from .panel import Panel, Unit
from .shift import Shift
from .timetable import Event, Times, Timetable

# A train is back in its undisturbed path once it is this close to it.
RECOVERED_S = 3


def over_by(timetable: Timetable, undisturbed: Times, time: int) -> Times:
    """The events of the trains that have ended, and whose vehicles have left the railway or gone on."""
    over = set()
    for number, (working,) in timetable.workings.items():
        turn = working.turn
        gone = turn.starts if turn and (turn.in_platform or turn.siding) else working.end
        if undisturbed.get(gone, time) < time:
            over.add(number)
    return {event: at for event, at in undisturbed.items() if event.train in over}


def has_recovered(shift: Shift, undisturbed: Times) -> bool:
    """Whether every train is where it was on the undisturbed day, and no instruction is left to act."""
    panel = shift.panel
    orders = panel.orders
    cancelled = (own[0] for number, own in shift.timetable.workings.items() if not orders.workings[number])
    return (
        all(practice.period.stop <= panel.now for practice in orders.practices)
        and all(departure in panel.times for departure in orders.reorders)
        and all(_is_in_its_path(panel, unit, undisturbed) for unit in shift.active)
        and all(_runs_as_published(panel, unit.working.train) for unit in shift.active + shift.coming)
        and all(shift.timetable.due(working.end) < panel.now for working in cancelled)
    )


def _is_in_its_path(panel: Panel, unit: Unit, undisturbed: Times) -> bool:
    if unit.next and undisturbed[unit.next] < panel.now - RECOVERED_S:
        return False
    departures = (Event(unit.working.train, call, True) for call in range(unit.working.last, -1, -1))
    latest = next((departure for departure in departures if departure in panel.times), None)
    return latest is None or abs(panel.times[latest] - undisturbed[latest]) <= RECOVERED_S


def _runs_as_published(panel: Panel, train: str) -> bool:
    orders = panel.orders
    visits = zip(orders.visits[train], panel.timetable.trains[train].calls, strict=True)
    return orders.workings[train] == panel.timetable.workings[train] and all(
        visit.track is call.track
        and visit.line is call.line
        and visit.stops == call.stops
        and not visit.held_until
        for visit, call in visits
    )
