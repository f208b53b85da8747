"""What SUMO's trains report, as the daemon's events."""

from rig.system import Json

from .incidents import Incident
from .network import Line, Place, Track
from .timetable import Event, Timetable


class Feed:
    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self._unsent: list[Json] = []

    def report_call(self, event: Event, time: int, track: Track, place: Place | None, passes: bool) -> None:
        kind = "DEPARTURE" if event.departs else "ARRIVAL"
        where = {"station": track.station, "track": track.name}
        if isinstance(place, Line):
            where["line"] = place.name
        self._report("PASS" if passes else kind, event.train, time, where)

    def report_block_entry(self, train: str, time: int, signal: str) -> None:
        self._report("BLOCK_ENTRY", train, time, {"block": signal})

    def take(self, now: int) -> list[Json]:
        """All that has happened since it was last taken, and the time."""
        events = [*self._unsent, {"kind": "HEARTBEAT", "time": self.timetable.stamp(now)}]
        self._unsent.clear()
        return events

    def notice_of(self, incident: Incident) -> Json:
        return {"kind": "INCIDENT", "time": self.timetable.stamp(incident.start), "incident": incident.report}

    def _report(self, kind: str, train: str, time: int, where: dict[str, str]) -> None:
        which = {"train": train, "service_date": self.timetable.date}
        self._unsent.append({"kind": kind, "time": self.timetable.stamp(time), **which, **where})
