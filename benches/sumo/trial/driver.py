"""One train in SUMO, and its driver.

A train's route in SUMO reaches only as far as the signallers have set one, and ends with a stop at the signal
there. Within that, SUMO's own signals and its own dynamics decide how it moves.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import libsumo

from .layout import LINE_SPEED_M_S
from .timetable import Vehicle

# A train stands this far short of a signal.
STANDS_BACK_M = 1.0
# A train that passes a signal slower than this has started from there.
STARTING_M_S = 3
# A route is asked for this long before the train would have to brake for want of it.
WARNING_S = 4
# From setting a route until a train that stands at its signal moves.
ROUTE_SETTING_S = 1
FOR_EVER_S = 1_000_000


class Mark(NamedTuple):
    """Something ahead that is to be reported, by its distance from where the train first stood."""

    at_m: float
    passed: Callable[[int], None]
    # Only for an exit signal: what to report if the train comes to a stand there.
    halted: Callable[[int], None] | None = None


class Driver:
    def __init__(self, name: str, kind: str, vehicle: Vehicle, edge: str) -> None:
        """Puts a train at a track's exit signal. SUMO lets it appear once the track is clear."""
        self.name = name
        self.vehicle = vehicle
        self.edges = [edge]
        self.marks: deque[Mark] = deque()
        # The signal at which its route ends.
        self.limit_m = 0.0
        self.at_m = 0.0
        self.speed = 0.0
        self.cruise = vehicle.speed_m_s
        self.looks_at = 0
        self._is_wary = False
        libsumo.route.add(name, self.edges)
        libsumo.vehicle.add(name, name, kind, departPos=str(_stopping_place(edge)), departSpeed="0")
        self._stop_at_limit()

    def extend(self, edges: list[str], limit_m: float) -> None:
        """Takes a route that has been set, from the last signal on."""
        self.edges = self.edges[self.edges.index(libsumo.vehicle.getRoadID(self.name)) :] + edges
        self._distrust_signal()
        self.limit_m = limit_m
        libsumo.vehicle.setRoute(self.name, self.edges)
        self._stop_at_limit()
        if libsumo.vehicle.isStopped(self.name):
            libsumo.vehicle.resume(self.name)
        else:
            libsumo.vehicle.replaceStop(self.name, 0, "")
        self.looks_at = 0

    def keep_to(self, speed: float) -> None:
        self.cruise = speed
        # SUMO's trains exceed a `setMaxSpeed` as they near a stop, but not their share of the line's speed.
        libsumo.vehicle.setSpeedFactor(self.name, speed / LINE_SPEED_M_S)

    def take_away(self) -> None:
        if libsumo.vehicle.isStopped(self.name):
            libsumo.vehicle.resume(self.name)
        libsumo.vehicle.remove(self.name, libsumo.constants.REMOVE_ARRIVED)

    def needs_route(self) -> bool:
        return self.limit_m - self.at_m <= self._warning_m(min(self.cruise, self.speed + WARNING_S))

    def time_to_limit(self) -> int:
        return round((self.limit_m - self.at_m) / self.cruise)

    def look(self, now: int) -> None:
        """Reports the marks that have been reached, and works out when there can next be anything to do."""
        self.at_m = libsumo.vehicle.getDistance(self.name)
        self.speed = libsumo.vehicle.getSpeed(self.name)
        if self._is_wary:
            self._is_wary = False
            libsumo.vehicle.setSpeed(self.name, -1)
        while self.marks and self.at_m > self.marks[0].at_m + STANDS_BACK_M:
            mark = self.marks.popleft()
            if self.speed < STARTING_M_S:
                mark.passed(now - round(self.speed / self.vehicle.acceleration))
            else:
                mark.passed(now - round((self.at_m - mark.at_m) / self.speed))
        if self.marks and self.speed < 0.1 and self.at_m > self.marks[0].at_m - 2 * STANDS_BACK_M:
            mark = self.marks[0]
            if mark.halted:
                self.marks[0] = mark._replace(halted=None)
                mark.halted(now - 1)
        if self.speed == 0 and self.at_m > self.limit_m - 2 * STANDS_BACK_M:
            self.looks_at = now + FOR_EVER_S
            return
        fastest = max(self.speed, self.cruise)
        next_m = self.limit_m - self._warning_m(fastest)
        if self.marks:
            next_m = min(next_m, self.marks[0].at_m)
        self.looks_at = now + max(1, int((next_m - self.at_m) / fastest))

    def _distrust_signal(self) -> None:
        """A signal may show green until SUMO has seen the new route, so a train brakes a second longer."""
        braking_m = self.speed * self.speed / (2 * self.vehicle.braking)
        if self.limit_m - self.at_m <= braking_m + self.speed + 2 * STANDS_BACK_M:
            self._is_wary = True
            libsumo.vehicle.setSpeed(self.name, max(0, self.speed - self.vehicle.braking))

    def _warning_m(self, speed: float) -> float:
        return speed * speed / (2 * self.vehicle.braking) + speed * WARNING_S + 2 * STANDS_BACK_M

    def _stop_at_limit(self) -> None:
        edge = self.edges[-1]
        libsumo.vehicle.setStop(self.name, edge, _stopping_place(edge), duration=FOR_EVER_S)


def _stopping_place(edge: str) -> float:
    return float(libsumo.lane.getLength(edge + "_0")) - STANDS_BACK_M
