"""Reads a day of Taiwan Railway's timetable and live-board snapshots."""

import gzip
import json
from collections import defaultdict
from pathlib import Path
from types import ModuleType

from .records import Call, Case, Day, Report, Run


def read_day(folder: Path, scorer: ModuleType) -> Day:
    midnight = scorer.epoch(f"{folder.name}T00:00:00+08:00")
    timetable = json.loads(gzip.decompress((folder / "timetable.json.gz").read_bytes()).decode("utf-8-sig"))
    kinds = {train["Train"]: train["CarClass"] for train in timetable["TrainInfos"]}
    samples = read_samples(folder, scorer)
    runs = {}
    for train, stops in scorer.planned_stops(folder).items():
        planned = {station: (midnight + times[0], midnight + times[1]) for station, times in stops.items()}
        runs[train] = make_run(kinds[train], planned, samples[train], scorer.POSITION)
    cases = [Case(c.issued_at, c.train, c.station, 60 * c.delay_now, 60 * c.truth) for c in scorer.cases(folder)]
    return Day(runs, cases)


def read_samples(folder: Path, scorer: ModuleType) -> dict[str, dict[tuple[int, str, int], int]]:
    """For each train, when each (time, station, delay) on the line was first published."""
    samples: dict[str, dict[tuple[int, str, int], int]] = defaultdict(dict)
    with gzip.open(folder / "live.jsonl.gz") as file:
        for snapshot in map(json.loads, file):
            published = scorer.epoch(snapshot["UpdateTime"])
            for board in snapshot["TrainLiveBoards"]:
                if board["StationID"] in scorer.POSITION:
                    sample = scorer.epoch(board["UpdateTime"]), board["StationID"], 60 * board["DelayTime"]
                    samples[board["TrainNo"]].setdefault(sample, published)
    return samples


def make_run(
    kind: str, planned: dict[str, tuple[int, int]], samples: dict[tuple[int, str, int], int], position: dict[str, int]
) -> Run:
    route = list(planned)
    heading = 1 if position[route[-1]] > position[route[0]] else -1
    # The scorer's window, which leaves out the same number's run on the day before or after.
    earliest, latest = planned[route[0]][0] - 3600, planned[route[-1]][1] + 1200
    reports = []
    for (time, station, delay), published in samples.items():
        if earliest < time - delay < latest:
            reached = sum((position[station] - position[stop]) * heading >= 0 for stop in route)
            reports.append(Report(published, reached - 1, time, station, delay))
    reports.sort()
    last_delay = {report.station: report.delay for report in reports}
    calls = []
    for station, (arrival, departure) in planned.items():
        late = last_delay.get(station)
        actual = (None, None) if late is None else (arrival + late, departure + late)
        calls.append(Call(station, True, arrival, departure, *actual))
    return Run(kind, calls, reports)
