"""Untuned boosted trees, which forecast the change of delay from what is known at the time of issue."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isnan, nan
from statistics import fmean, median

import lightgbm
import numpy as np

from .records import Case, Day, Report, Run

TREES = 300
SETTINGS = {"objective": "l1", "num_threads": 1, "seed": 1, "deterministic": True, "verbose": -1}
TREND_OVER_S = 900
# How many of the last reports at a station are looked at.
LATEST = 5

# When a report became known, its delay, and the change since the train's station before.
Seen = tuple[float, float, float]


def own_features(run: Run, case: Case) -> dict[str, float | str]:
    """What the train's own timetable and reports say."""
    known = run.known(case.issued_at)
    last, there = known[-1], run.call_at(case.station)
    earlier = next((r for r in reversed(known) if r.happened_at <= last.happened_at - TREND_OVER_S), known[0])
    between = run.calls[last.call + 1 : there + 1]
    planned = run.calls[there].planned_departure
    return {
        "here": last.station,
        "there": case.station,
        "class": run.kind,
        "train": case.train,
        "delay": last.delay,
        "last_change": last.delay - known[-2].delay if len(known) > 1 else nan,
        "trend": last.delay - earlier.delay,
        "since_report": case.issued_at - last.happened_at,
        "overdue": case.issued_at - between[0].planned_arrival - last.delay if between else nan,
        "time_ahead": planned + case.delay_now - case.issued_at,
        "planned_span": planned - (last.happened_at - last.delay),
        "stops_ahead": sum(call.stops for call in between),
        "stops_after": sum(call.stops for call in run.calls[there + 1 :]),
        "dwell_slack": sum(max(0, call.planned_departure - call.planned_arrival - 60) for call in between),
        "hour": case.issued_at % 86_400 / 3600,
    }


class Traffic:
    """The reports at each station, by the station that the train came from."""

    def __init__(self, day: Day) -> None:
        self.seen: dict[tuple[str, str], list[Seen]] = defaultdict(list)
        for run in day.runs.values():
            before: Report | None = None
            for previous, report in zip([None, *run.reports], run.reports):
                if previous and previous.station != report.station:
                    before = previous
                seen = report.known_at, report.delay, report.delay - before.delay if before else nan
                self.seen[report.station, ""].append(seen)
                if report.call > 0 and run.calls[report.call].station == report.station:
                    self.seen[report.station, run.calls[report.call - 1].station].append(seen)
        for reports in self.seen.values():
            reports.sort(key=lambda seen: seen[0])

    def latest(self, station: str, origin: str, time: float) -> list[Seen]:
        reports = self.seen[station, origin]
        end = bisect_right(reports, time, key=lambda seen: seen[0])
        return reports[max(0, end - LATEST) : end]

    def change_on_the_way(self, run: Run, case: Case) -> float:
        way = run.calls[max(0, run.known(case.issued_at)[-1].call) : run.call_at(case.station) + 1]
        sections = (self.latest(end.station, start.station, case.issued_at) for start, end in pairwise(way))
        changes = ([change for *_, change in reports if not isnan(change)] for reports in sections)
        return sum(median(own) for own in changes if own)

    def features(self, run: Run, case: Case) -> dict[str, float]:
        """How the last trains fared on the way, and at the stop: all of them, and those that came the same way."""
        found = {"change_on_the_way": self.change_on_the_way(run, case)}
        for name, origin in (("any", ""), ("same_way", run.calls[run.call_at(case.station) - 1].station)):
            latest = self.latest(case.station, origin, case.issued_at) or [(nan, nan, nan)]
            known_at, found[f"{name}_delay"], found[f"{name}_change"] = latest[-1]
            found[f"{name}_age"] = case.issued_at - known_at
            found[f"{name}_mean_delay"] = fmean(delay for _, delay, _ in latest)
        return found


def features(day: Day) -> Iterator[dict[str, float | str]]:
    traffic = Traffic(day)
    for case in day.cases:
        run = day.runs[case.train]
        yield {**own_features(run, case), **traffic.features(run, case)}


class Baseline:
    def __init__(self, training: list[Day]) -> None:
        # Of a single day, a train's number tells only what befell that one run, and the trees would learn it by heart.
        categories = ["here", "there", "class"] + ["train"] * (len(training) > 1)
        self.codes: dict[str, dict[float | str, int]] = {name: {} for name in categories}
        blocks, changes = [], []
        for day in training:
            blocks.append(self.matrix(day))
            changes += [case.truth - case.delay_now for case in day.cases]
        categorical = list(range(len(categories)))
        data = lightgbm.Dataset(np.vstack(blocks), np.array(changes), categorical_feature=categorical)
        self.model = lightgbm.train(SETTINGS, data, TREES)

    def matrix(self, day: Day) -> np.ndarray:
        """A row for each case, with the categories first."""
        rows = []
        for row in features(day):
            coded = [codes.setdefault(row.pop(name), len(codes)) for name, codes in self.codes.items()]
            rows.append([*coded, *(value for value in row.values() if not isinstance(value, str))])
        return np.array(rows, dtype=np.float32)

    def forecast(self, day: Day) -> list[float]:
        changes = self.model.predict(self.matrix(day), num_threads=1)
        return [case.delay_now + float(change) for case, change in zip(day.cases, changes)]
