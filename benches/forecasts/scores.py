"""Turns forecasts into figures, by the rules of the independent scorers."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .railways import Railway, scorer
from .records import Case


class Forecast(NamedTuple):
    delay: float
    low: float
    high: float


Answer = tuple[Case, Forecast | None]


def answers(railway: Railway, cases: list[Case], file: Path) -> list[Answer]:
    """Each case with its row of a file that `replay --forecasts` wrote."""
    epoch = scorer(railway.shared, "score_actuals").epoch
    given: dict[tuple[int, str, str], Forecast | None] = dict.fromkeys(case[:3] for case in cases)
    with file.open(encoding="utf-8-sig") as rows:
        for row in csv.DictReader(rows):
            key = epoch(row["issued_at"]), row["train"], row["station"]
            if key in given:
                given[key] = Forecast(*(as_scored(railway, float(row[c])) for c in ("delay_s", "low_s", "high_s")))
    return [(case, given[case[:3]]) for case in cases]


def as_scored(railway: Railway, delay: float) -> float:
    """Early counts as on time, and samples have whole minutes."""
    return max(0, delay // 60 * 60 if railway.sampled else delay)


def point_answers(railway: Railway, cases: list[Case], delays: list[float]) -> list[Answer]:
    """Forecasts with no interval. They are rounded to the nearest minute where the scorer would round them down."""
    rounded = (as_scored(railway, delay + 30 * railway.sampled) for delay in delays)
    return [(case, Forecast(delay, delay, delay)) for case, delay in zip(cases, rounded)]


def ratio(railway: Railway, answered: Iterable[Answer]) -> float | None:
    """The error as a ratio to that of "the delay stays". The scorer of samples takes no forecast to mean on time."""
    missing = 0 if railway.sampled else None
    pairs = ((case, forecast.delay if forecast else missing) for case, forecast in answered)
    return scorer(railway.shared, "score_actuals").summary(pairs).get("all_ratio")


def inside(answered: Iterable[Answer]) -> float | None:
    """The share of outcomes within their interval."""
    hits = [forecast.low <= case.truth <= forecast.high for case, forecast in answered if forecast]
    return sum(hits) / len(hits) if hits else None


def coverage(answered: list[Answer]) -> float:
    return sum(forecast is not None for _, forecast in answered) / len(answered)
