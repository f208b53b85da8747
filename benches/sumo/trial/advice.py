"""Carries the trains' reports to the dispatcher, and the accepted instructions back to the signallers."""

from rig.system import Json

from . import audit, scoring
from .dispatcher import Dispatcher
from .incidents import Incident
from .orders import Orders
from .scoring import Day
from .shift import Shift

TAKEN_BACK = ("WITHDRAWN", "LAPSED")


class Advice:
    def __init__(self, dispatcher: Dispatcher, incident: Incident) -> None:
        self.dispatcher = dispatcher
        self.incident = incident
        # Once the daemon knew of the incident, and before any plan.
        self.first_forecast: Day = {}
        # Both are filled in at the close.
        self.book: list[Json] = []
        self.dropped: list[str] = []
        # The ids of the instructions that the signallers have.
        self._told: list[str] = []

    def consult(self, shift: Shift) -> None:
        timetable = shift.timetable
        dispatcher = self.dispatcher
        now = shift.panel.now
        dispatcher.publish(shift.feed.take(now))
        if now == self.incident.start:
            dispatcher.publish([shift.feed.notice_of(self.incident)])
            self.first_forecast = scoring.as_forecast(timetable, dispatcher.forecast())
        dispatcher.decide(now)
        book = dispatcher.book()
        told = [own["id"] for own in book if own["status"] not in TAKEN_BACK]
        if told != self._told:
            self._told = told
            workings = timetable.read_workings(dispatcher.forecast())
            too_late = shift.take_orders(Orders(timetable, workings, _measures(book)))
            self.dropped += [f"A whole plan, which came too late for {train}" for train in too_late]

    def close(self, shift: Shift) -> None:
        self.dispatcher.publish(shift.feed.take(shift.panel.now))
        self.book = self.dispatcher.book()
        self.dropped += audit.dropped(self.book, shift.panel)


def _measures(book: list[Json]) -> list[Json]:
    """All that has been ordered and not taken back. A practice that was withdrawn stood until then."""
    measures = []
    for instruction in book:
        if "stands_until" in instruction:
            measures.append(instruction["measure"] | {"until": instruction["stands_until"]})
        elif instruction["status"] not in TAKEN_BACK:
            measures.append(instruction["measure"])
    return measures
