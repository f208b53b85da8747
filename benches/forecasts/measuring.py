"""Measures one railway."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import chain, compress
from pathlib import Path
from typing import Any

from . import replays, scores
from .baseline import Baseline
from .knock_on import knocked_on
from .railways import Railway, date_of, prepare
from .records import Case, Day

REPLAYS = {"cold": replays.cold, "self-taught": replays.self_taught, "calibrated": replays.calibrated}
FORECASTERS = [*REPLAYS, "lightgbm"]


def kept(railway: Railway, work: Path, label: str, make: Callable[[Day], list[Any]]) -> list[list[Any]]:
    """A list for each scored day, which is made only if `work` does not have it yet."""
    files = [work / f"{label}-{date_of(day)}.json" for day in railway.scored]
    for day, file in zip(railway.scored, files):
        if not file.exists():
            file.write_text(json.dumps(make(railway.read_scored(day))))
    return [json.loads(file.read_text()) for file in files]


def answer(railway: Railway, work: Path, forecaster: str, cases: list[list[Case]]) -> list[list[scores.Answer]]:
    """The forecaster's answers on each scored day."""
    if forecaster in REPLAYS:
        return [scores.answers(railway, *day) for day in zip(cases, REPLAYS[forecaster](railway, work))]
    trained = cache(lambda: Baseline([railway.read(day) for day in railway.training]))
    delays = kept(railway, work, "lightgbm", lambda day: trained().forecast(day))
    return [scores.point_answers(railway, *day) for day in zip(cases, delays)]


def measure(name: str, shared: Path, folder: Path, forecasters: list[str], days: int | None) -> dict[str, Any]:
    work = folder / name
    work.mkdir(parents=True, exist_ok=True)
    railway = prepare(name, shared, work)
    railway = replace(railway, scored=railway.scored[:days])
    picked = kept(railway, work, "cases", lambda day: list(zip(day.cases, knocked_on(day))))
    cases = [[Case(*case) for case, _ in day] for day in picked]
    knock_on = [flag for day in picked for _, flag in day]
    figures: dict[str, Any] = {"days": len(cases), "cases": len(knock_on), "knock_on_cases": sum(knock_on)}
    for forecaster in forecasters:
        if by_day := answer(railway, work, forecaster, cases):
            pooled = list(chain(*by_day))
            daily = {date_of(day): scores.ratio(railway, own) for day, own in zip(railway.scored, by_day)}
            figures[forecaster] = {
                "ratio": scores.ratio(railway, pooled),
                "knock_on_ratio": scores.ratio(railway, compress(pooled, knock_on)),
                "worst_day_ratio": max(filter(None, daily.values()), default=None),
                "daily_ratios": daily,
                "inside": scores.inside(pooled) if forecaster in REPLAYS else None,
                "coverage": scores.coverage(pooled),
            }
    return figures
