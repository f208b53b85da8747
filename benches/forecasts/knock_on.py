"""Picks the cases in which another train delays the train, from the recording alone.

The train loses 2 minutes or more between the issue and the stop, and somewhere on that way a train
that is itself 2 minutes late or more is in its path:

- Following: the other train reaches a station from the same side at most 5 minutes before it, and
  later than 3 minutes before it would have, had it kept its delay.
- Crossing: the other train comes off a section at most 5 minutes before this one enters it the
  other way, and later than it would have entered. The section counts as single track if no
  opposing trains are planned to be on it together.

These cases are picked by their outcome, so they favour a forecast that expects more delay everywhere.
Read their ratio together with that of all cases.
"""

from collections import defaultdict
from itertools import pairwise

from .records import Call, Case, Day, Run

LOSS_S = 120
LATE_S = 120
CLOSE_S = 300
HEADWAY_S = 180


def single_sections(day: Day) -> set[tuple[str, str]]:
    planned = defaultdict(list)
    for run in day.runs.values():
        for start, end in pairwise(run.calls):
            planned[start.station, end.station].append((start.planned_departure, end.planned_arrival))
    return {
        (start, end)
        for (start, end), ours in planned.items()
        if not any(max(a, c) < min(b, d) for a, b in ours for c, d in planned.get((end, start), []))
    }


class LateArrivals:
    def __init__(self, day: Day) -> None:
        self.single = single_sections(day)
        self.at: dict[str, list[tuple[int, Run, list[str]]]] = defaultdict(list)
        for run in day.runs.values():
            for index, call in enumerate(run.calls[1:], 1):
                if call.actual_arrival and call.actual_arrival - call.planned_arrival >= LATE_S:
                    self.at[call.station].append((call.actual_arrival, run, [c.station for c in run.calls[:index]]))

    def ways_in(self, station: str, after: int, until: int, but: Run) -> list[list[str]]:
        """The stations that each late train had come through, of those that arrived in this time."""
        after = max(after, until - CLOSE_S)
        return [way for time, run, way in self.at[station] if after <= time <= until and run is not but]

    def follows(self, run: Run, index: int, delay: int) -> bool:
        call, own_way = run.calls[index], [call.station for call in run.calls[:index]]
        if not call.actual_arrival or not own_way:
            return False
        ways = self.ways_in(call.station, call.planned_arrival + delay - HEADWAY_S, call.actual_arrival, run)
        return any(way[-1] in own_way or own_way[-1] in way for way in ways)

    def crosses(self, run: Run, start: Call, end: Call, delay: int) -> bool:
        if not start.actual_departure or (start.station, end.station) not in self.single:
            return False
        ways = self.ways_in(start.station, start.planned_departure + delay, start.actual_departure, run)
        return any(way[-1] == end.station for way in ways)

    def delay(self, run: Run, case: Case) -> bool:
        here, there = run.known(case.issued_at)[-1].call, run.call_at(case.station)
        sections = pairwise(run.calls[max(0, here) : there + 2])
        return any(self.follows(run, index, case.delay_now) for index in range(here + 1, there + 1)) or any(
            self.crosses(run, start, end, case.delay_now) for start, end in sections
        )


def knocked_on(day: Day) -> list[bool]:
    late = LateArrivals(day)
    return [case.truth - case.delay_now >= LOSS_S and late.delay(day.runs[case.train], case) for case in day.cases]
