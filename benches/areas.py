"""Splits Keelung-Hsinchu into two areas on bridged Mosquittos, and scores their forecasts against the whole's.

    POINTSMAN=target/release/pointsman python3 benches/areas.py DAY [--at STATION]

DAY is a recorded day's folder. An area hears the samples at its own stations and those from beyond the line's ends.
It answers for the stops that it has. A second pair of areas, which tell each other nothing, shows what the telling is
worth. One JSON value is printed, with mean absolute errors in minutes.
"""

import argparse
import csv
import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from itertools import groupby
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/operations"))

from rig.broker import Broker
from rig.daemon import Daemon
from rig.feeds import event
from rig.system import Json, pointsman, wait_for

Row = dict[str, str]
# When it was issued, its train and station, and the delay in seconds.
Forecast = tuple[str, str, str, int]
PLACE_COLUMNS = ["code", "station", "neighbour", "from", "to", "origin", "destination"]


def read(table: Path) -> list[Row]:
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def rewrite(table: Path, rows: list[Row]) -> None:
    header = table.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(rows)


def cut(whole: Path, stations: set[str], folder: Path) -> Path:
    """Copies the part of a railway that lies at these stations."""
    shutil.copytree(whole, folder)
    for table in folder.glob("*.csv"):
        rows = read(table)
        rewrite(table, [row for row in rows if {row[key] for key in PLACE_COLUMNS if key in row} <= stations])
    runs = {train: list(own) for train, own in groupby(read(whole / "calls.csv"), lambda call: call["train"])}
    kept = {train: [call for call in calls if call["station"] in stations] for train, calls in runs.items()}
    kept = {train: calls for train, calls in kept.items() if len(calls) > 1}
    starts_here = {train for train, calls in kept.items() if calls[0] is runs[train][0]}
    trains = [train for train in read(whole / "trains.csv") if train["train"] in kept]
    for train in trains:
        calls = kept[train["train"]]
        if train["train"] not in starts_here:
            train["enters"] = "1"
        if calls[-1] is not runs[train["train"]][-1]:
            train.update(leaves="1", next="", siding="")
            calls[-1].update(line="", least_run_s="")
        if train["next"] not in starts_here:
            train.update(next="", inferred="")
        for call in calls[0], calls[-1]:
            call["inferred"] = call["inferred"].replace("time", "").strip()
    rewrite(folder / "trains.csv", trains)
    rewrite(folder / "calls.csv", [call for calls in kept.values() for call in calls])
    return folder


class Area:
    def __init__(self, stack: ExitStack, name: str, railway: Path, broker: Broker, *flags: str) -> None:
        self.name, self.broker, self.is_linked = name, broker, bool(flags)
        self.stations = {row["code"] for row in read(railway / "stations.csv")}
        self.trains = {row["train"] for row in read(railway / "trains.csv")}
        options = ["--railway", railway, "--mqtt", broker.url, "--area", name, "--client-id", name, "--no-plans"]
        self.daemon = Daemon(railway.parent / f"daemon-{name}", [*options, *flags]).start()
        stack.callback(self.daemon.kill)

    def hear(self, samples: list[Json], time: str, line: set[str]) -> None:
        own = (each for each in samples if each["station"] in self.stations or each["station"] not in line)
        payloads = [*(event("DELAY", **sample) for sample in own), event("HEARTBEAT", time)]
        self.broker.publish([b"[" + b",".join(payloads) + b"]"], f"pointsman/{self.name}/events/board")

    def has_caught_up(self, time: str) -> bool:
        """Whether its feed and its neighbour have both been heard up to this time."""
        sources = self.daemon.state()["sources"]
        stamps = [datetime.fromisoformat(source["latest"]) for source in sources if "latest" in source]
        return sum(stamp >= datetime.fromisoformat(time) for stamp in stamps) >= 1 + self.is_linked

    def delays(self, train: str, date: str) -> Iterator[tuple[str, int]]:
        """At its departures, by station."""
        calls = self.daemon.client.call("GetTrain", train=train, service_date=date)["train"]["calls"]
        return ((call["station"], call["departure_s"] - call["planned_departure_s"]) for call in calls)


def boards(day: Path) -> Iterator[tuple[str, list[Json]]]:
    """Each snapshot's time, and the samples that are new in it."""
    seen: set[tuple[str, str, str, int]] = set()
    with gzip.open(day / "live.jsonl.gz", "rt", encoding="utf-8") as lines:
        for snapshot in map(json.loads, lines):
            records = snapshot["TrainLiveBoards"]
            found = {(own["UpdateTime"], own["TrainNo"], own["StationID"], 60 * own["DelayTime"]) for own in records}
            new = [dict(zip(("time", "train", "station", "delay_s"), own)) for own in sorted(found - seen)]
            seen |= found
            yield snapshot["UpdateTime"], new


def start(stack: ExitStack, whole: Path, boundary: str) -> dict[str, list[Area]]:
    """Each way of running the line, with its areas."""
    work = whole.parent
    codes = [row["code"] for row in read(whole / "stations.csv")]
    at = codes.index(boundary)
    north, south = cut(whole, set(codes[: at + 1]), work / "north"), cut(whole, set(codes[at:]), work / "south")
    southern = Broker(work / "southern").start()
    stack.callback(southern.stop)
    northern = Broker(work / "northern", southern.bridge_to_it("north", "south")).start()
    stack.callback(northern.stop)
    southern.await_bridge()
    return {
        "whole": [Area(stack, "whole", whole, southern)],
        "split": [
            Area(stack, "north", north, northern, "--neighbour", f"south={boundary}"),
            Area(stack, "south", south, southern, "--neighbour", f"north={boundary}"),
        ],
        "unlinked": [Area(stack, "north-alone", north, northern), Area(stack, "south-alone", south, southern)],
    }


def forecast(areas: list[Area], train: str, date: str) -> dict[str, int]:
    """Where two areas have a station, the one that the train goes on in answers for it."""
    parts = [list(area.delays(train, date)) for area in areas if train in area.trains]
    return dict([*(part[-1] for part in parts), *(call for part in parts for call in part[:-1])])


def publish(areas: list[Area], samples: list[Json], time: str, line: set[str]) -> None:
    for area in areas:
        area.hear(samples, time, line)
    wait_for(f"the areas to reach {time}", lambda: all(area.has_caught_up(time) for area in areas))


def run(day: Path, ways: dict[str, list[Area]]) -> dict[str, list[Forecast]]:
    """Plays the day, and gives each way's forecasts for the trains that were sampled on the line in the last while."""
    areas = [area for own in ways.values() for area in own]
    line = ways["whole"][0].stations
    rows: dict[str, list[Forecast]] = defaultdict(list)
    sampled_at: dict[str, datetime] = {}
    for time, samples in boards(day):
        now = datetime.fromisoformat(time)
        publish(areas, samples, time, line)
        sampled_at.update((sample["train"], now) for sample in samples if sample["station"] in line)
        for train in [train for train, at in sampled_at.items() if (now - at).total_seconds() <= 900]:
            for way, own in ways.items():
                rows[way] += [(time, train, *delay) for delay in forecast(own, train, day.name).items()]
    return rows


def score(scorer: Path, day: Path, rows: list[Forecast], file: Path) -> Json:
    with file.open("w", newline="") as out:
        csv.writer(out).writerows([("issued_at", "train", "station", "delay_s"), *rows])
    return dict(json.loads(subprocess.check_output([sys.executable, scorer, day, file])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("day", type=Path)
    parser.add_argument("--at", default="1040", metavar="STATION", help="the boundary, by default Shulin")
    parser.add_argument("--scorer", type=Path, default=Path("../shared/tools/score_forecast.py"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        whole = Path(temporary, "whole")
        pointsman("import", "tra", args.day / "timetable.json.gz", "--date", args.day.name, "--out", whole)
        found = run(args.day, start(stack, whole, args.at))
        scores = {way: score(args.scorer, args.day, rows, Path(temporary, "scored.csv")) for way, rows in found.items()}
    print(json.dumps(scores, indent=2))


if __name__ == "__main__":
    main()
