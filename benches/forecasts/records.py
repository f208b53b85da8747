"""A recorded day in one shape, whatever its source. Times and delays are in seconds."""

from dataclasses import dataclass
from typing import NamedTuple


class Call(NamedTuple):
    """A train at a station. Where a source has only the arrival or the departure, it stands for both."""

    station: str
    stops: bool
    planned_arrival: int
    planned_departure: int
    actual_arrival: int | None
    actual_departure: int | None


class Report(NamedTuple):
    """A delay, and when it became known. `call` is the index of the last call that the train had reached."""

    known_at: int
    call: int
    happened_at: int
    station: str
    delay: int


class Run(NamedTuple):
    """A train's calls in running order, and its reports in the order in which they became known."""

    kind: str
    calls: list[Call]
    reports: list[Report]

    def call_at(self, station: str) -> int:
        return next(i for i, call in enumerate(self.calls) if call.station == station)

    def known(self, time: int) -> list[Report]:
        return [report for report in self.reports if report.known_at <= time]


class Case(NamedTuple):
    """What is asked of a forecast, and the answer. Early counts as on time."""

    issued_at: int
    train: str
    station: str
    delay_now: int
    truth: int


@dataclass
class Day:
    runs: dict[str, Run]
    cases: list[Case]
