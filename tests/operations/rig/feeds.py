"""Events to publish: made up for any railway, or recorded on Keelung-Hsinchu."""

import gzip
import json
import random
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from google.transit.gtfs_realtime_pb2 import FeedMessage

from .interface import Client
from .system import ROOT, pointsman

DATE = "2026-07-02"
RECORDED_DAY = ROOT.parent / "shared/data/tra/days" / DATE


def event(kind: str, time: str, **fields: Any) -> bytes:
    """`time` is a stamp, or a time of day on the model line."""
    stamp = time if "T" in time else f"{DATE}T{time}+09:00"
    return json.dumps({"kind": kind, "time": stamp, **fields}).encode()


BLOCKAGE = {"id": "points", "kind": "LINE_BLOCKED", "station": "F", "to_station": "G", "duration_s": 1200}
# The model line's first train, a minute late.
DEPARTURE = event("DEPARTURE", "05:03:00", train="1001", station="A")
HOLD = {"kind": "hold", "train": "1001", "station": "F", "until": f"{DATE}T05:14:00+09:00"}

# For tests that need a plan. A search yields to all other work, so on a busy machine it may get only
# milliseconds. Those are enough on this railway, but not on the model line.
STARTER = ROOT / "config/starter"
STARTER_BLOCKED = event(
    "INCIDENT",
    f"{DATE}T08:00:00+01:00",
    incident={**BLOCKAGE, "station": "ASH", "to_station": "BRK", "duration_s": 3600},
)


def starter_event(kind: str, clock: str, **fields: Any) -> bytes:
    return event(kind, f"{DATE}T{clock}+01:00", **fields)


def starter_hold(train: str, until: str, station: str = "BRK") -> dict[str, str]:
    return {"kind": "hold", "train": train, "station": station, "until": f"{DATE}T{until}+01:00"}


def starter_update(clock: str, train: str, *delays_s: tuple[str, int]) -> bytes:
    """A GTFS-Realtime message, with a train's delays at its stops."""
    now = int(datetime.fromisoformat(f"{DATE}T{clock}+01:00").timestamp())
    stops = [
        {"stop_id": station, "arrival": {"delay": delay_s}, "departure": {"delay": delay_s}}
        for station, delay_s in delays_s
    ]
    entity = {"id": train, "trip_update": {"trip": {"trip_id": train}, "stop_time_update": stops}}
    header = {"gtfs_realtime_version": "2.0", "timestamp": now}
    return bytes(FeedMessage(header=header, entity=[entity]).SerializeToString())


class Report(NamedTuple):
    time_s: int
    train: str
    # The train's `events_done` once this is applied.
    events_done: int
    payload: bytes


def ctc_day(client: Client, seed: int) -> list[Report]:
    """Every arrival, departure and pass of a daemon's timetable, with each train a little late."""
    chance, reports = random.Random(seed), []
    day_start = datetime.fromisoformat(client.call("GetRailway")["day_start"])
    for train in client.trains():
        if train["service_date"] != DATE:
            continue
        delay_s, number = chance.randrange(20), train["number"]
        for index, call in enumerate(train["calls"]):
            delay_s += chance.randrange(3)
            stop = [("ARRIVAL", "arrival", 1), ("DEPARTURE", "departure", 2)]
            for kind, side, done in stop if call["stops"] else [("PASS", "departure", 2)]:
                time_s = call[f"planned_{side}_s"] + delay_s
                stamp = (day_start + timedelta(seconds=time_s)).isoformat()
                payload = event(kind, stamp, train=number, station=call["station"])
                reports.append(Report(time_s, number, 2 * index + done, payload))
    return sorted(reports)


def import_recorded_day(folder: Path) -> Path:
    pointsman("import", "tra", RECORDED_DAY / "timetable.json.gz", "--date", DATE, "--out", folder)
    return folder


def live_board(since: str, until: str) -> list[bytes]:
    """What each snapshot of the recorded day adds, and then a heartbeat."""
    payloads: dict[bytes, None] = {}
    with gzip.open(RECORDED_DAY / "live.jsonl.gz", "rt", encoding="utf-8") as lines:
        for snapshot in map(json.loads, lines):
            if not f"{DATE}T{since}" <= snapshot["UpdateTime"] < f"{DATE}T{until}":
                continue
            for record in sorted(snapshot["TrainLiveBoards"], key=lambda record: record["UpdateTime"]):
                place = {"train": record["TrainNo"], "station": record["StationID"]}
                payloads[event("DELAY", record["UpdateTime"], delay_s=60 * record["DelayTime"], **place)] = (
                    None
                )
            payloads[event("HEARTBEAT", snapshot["UpdateTime"])] = None
    return list(payloads)
