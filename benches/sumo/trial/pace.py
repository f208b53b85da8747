"""How fast a driver runs over a section: to arrive on time, but no faster than the day's luck allows."""

from itertools import pairwise
from random import Random

from .driver import STARTING_M_S
from .network import Line
from .orders import Orders
from .timetable import Call, Event, Timetable, Vehicle

# The standard deviation of a running time, as a share of it.
SPREAD = 0.03


def cruising_speed(orders: Orders, departure: Event, line: Line, now: int, speed: float, seed: int) -> float:
    """For a train that leaves now at `speed`. What an unplanned stop costs it is not made up by speeding."""
    timetable = orders.timetable
    vehicle = timetable.trains[departure.train].vehicle
    here = timetable.call(departure)
    there = timetable.call(departure.following())
    # The draw depends only on the seed, the train and the section, so every run meets the same luck.
    luck = Random(f"{seed} {departure.train} {departure.call}").gauss(1, SPREAD)
    quickest_s = luck * _running_time(timetable, here, there, line)
    fastest = _speed_for(vehicle, line.length_m, quickest_s, 0 if here.stands else None, there.stands)
    will_stop = there.stands or orders.visits[departure.train][departure.call + 1].stops
    entry = speed if speed > STARTING_M_S else 0
    return min(fastest, _speed_for(vehicle, line.length_m, there.arrival - now, entry, will_stop))


def runs_beyond_vehicles(timetable: Timetable) -> int:
    """How many timetabled runs are quicker than their trains can be, as where lengths are guessed."""
    count = 0
    for train in timetable.trains.values():
        vehicle = train.vehicle
        for here, there in pairwise(train.calls):
            if here.line:
                entry = 0 if here.stands else None
                speed = _speed_for(
                    vehicle, here.line.length_m, there.arrival - here.departure, entry, there.stands
                )
                count += speed == vehicle.speed_m_s
    return count


def _running_time(timetable: Timetable, here: Call, there: Call, line: Line) -> float:
    """What the railway's rules expect of a late train."""
    settings = timetable.settings
    slower_percent = 0
    if line is not here.line:
        slower_percent = line.slower_percent
        if here.station not in line.normal_from:
            slower_percent += settings["rules.wrong_line_slower_percent"]
    slack_s = there.arrival - here.departure - here.least_run_s
    unused_s = slack_s * (1 - int(settings["forecast.running_recovery_percent"]) / 100)
    return here.least_run_s * (1 + slower_percent / 100) + unused_s


def _speed_for(vehicle: Vehicle, length_m: float, time_s: float, entry: float | None, stops: bool) -> float:
    """The least speed that covers a length in a time. With no `entry` speed, the train is already at that."""

    def time_at(speed: float) -> float:
        change = 0 if entry is None else speed - entry
        rate = vehicle.acceleration if change > 0 else -vehicle.braking
        braking_s = speed / (2 * vehicle.braking) if stops else 0
        return length_m / speed + change * change / (2 * rate * speed) + braking_s

    slow = 1.0
    fast = vehicle.speed_m_s
    while fast - slow > 0.01:
        middle = (slow + fast) / 2
        if time_at(middle) > time_s:
            slow = middle
        else:
            fast = middle
    return fast
