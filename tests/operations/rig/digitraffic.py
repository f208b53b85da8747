"""Finland's open data, as its documentation describes it: trains, their topics, and the web interface."""

import copy
import gzip
import json
import threading
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from .broker import Peer
from .sources import publish_once
from .system import ROOT, Json

RECORDED = ROOT.parent / "shared/data/digitraffic"
SNAPSHOTS = [RECORDED / f"trains-2025-02-17T{clock}Z.jsonl.gz" for clock in ("0225", "0258")]
PLACES = {"AA": "Aamu asema", "BB": "Päivä", "CÄ": "Ilta"}


def snapshot(index: int) -> list[Json]:
    with gzip.open(SNAPSHOTS[index], "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def topic(train: Json) -> str:
    keys = ["departureDate", "trainNumber", "trainCategory", "trainType", "operatorShortCode"]
    levels = [train.get(key, "") for key in [*keys, "commuterLineID"]]
    levels += [json.dumps(train["runningCurrently"]), train["timetableType"]]
    return "/".join(map(str, ["trains", *levels]))


def publish(peer: Peer, trains: Iterable[Json]) -> None:
    for train in trains:
        publish_once(peer, topic(train), json.dumps(train, ensure_ascii=False).encode())


def stamp(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def made_up_train(number: int, day: date, leaves: datetime) -> Json:
    """It calls at each of `PLACES`, ten minutes apart."""
    events = [("AA", "DEPARTURE", 0), ("BB", "ARRIVAL", 9), ("BB", "DEPARTURE", 10), ("CÄ", "ARRIVAL", 20)]
    stop = {"trainStopping": True, "commercialStop": True, "commercialTrack": "1", "cancelled": False}
    rows = [
        {"stationShortCode": place, "type": kind, "scheduledTime": stamp(leaves + timedelta(minutes=after))}
        for place, kind, after in events
    ]
    return {
        "trainNumber": number,
        "departureDate": str(day),
        "operatorShortCode": "vr",
        "trainType": "IC",
        "trainCategory": "Long-distance",
        "runningCurrently": False,
        "cancelled": False,
        "version": 1,
        "timetableType": "REGULAR",
        "timeTableRows": [{**row, **stop} for row in rows],
    }


def advanced(train: Json, rows: int, delay_s: int = 60) -> Json:
    """Its next version, in which the first `rows` have happened."""
    train = {**copy.deepcopy(train), "version": train["version"] + 1, "runningCurrently": True}
    for row in train["timeTableRows"][:rows]:
        row["actualTime"] = stamp(datetime.fromisoformat(row["scheduledTime"]) + timedelta(seconds=delay_s))
    return train


class Api:
    """Like the real one, it refuses a client that does not take gzip. While `failure` is set, that is the status."""

    def __init__(self, trains: Iterable[Json]) -> None:
        self.trains = list(trains)
        self.failure: int | None = None
        # The path of each request, and whom it says it is from.
        self.requests: list[tuple[str, str | None]] = []
        api = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                api.requests.append((self.path, self.headers["Digitraffic-User"]))
                takes_gzip = "gzip" in self.headers.get("Accept-Encoding", "")
                status, answer = api.answer(self.path) if takes_gzip else (406, None)
                body = gzip.compress(json.dumps(answer, ensure_ascii=False).encode())
                self.send_response(status)
                self.send_header("Content-Encoding", "gzip")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}/api/v1"
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()

    def answer(self, path: str) -> tuple[int, Any]:
        folder, _, day = path.rpartition("/")
        if self.failure:
            return self.failure, None
        if folder == "/api/v1/trains":
            return 200, [train for train in self.trains if train["departureDate"] == day]
        if path == "/api/v1/metadata/stations":
            return 200, [
                {"stationShortCode": code, "stationName": name, "latitude": 60 + index / 10, "longitude": 25}
                for index, (code, name) in enumerate(PLACES.items())
            ]
        return 404, None

    def advance(self, number: int, rows: int) -> Json:
        index = [train["trainNumber"] for train in self.trains].index(number)
        self.trains[index] = advanced(self.trains[index], rows)
        return self.trains[index]

    def stop(self) -> None:
        self.server.shutdown()
        self.server.server_close()
