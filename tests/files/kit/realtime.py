"""GTFS-Realtime through the official bindings, and a daemon to exchange it with."""

import json
import socket
import subprocess
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from google.transit.gtfs_realtime_pb2 import FeedMessage
from paho.mqtt import publish

from .command import BINARY, PATIENCE_S
from .samples import DATE

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def at(clock: str, date: str = DATE) -> int:
    """The Unix time of a summer clock time in the sample feed's zone."""
    return int(datetime.fromisoformat(f"{date}T{clock}+02:00").timestamp())


def message(now: int, *updates: dict) -> bytes:
    entities = [{"id": str(number), "trip_update": update} for number, update in enumerate(updates)]
    header = {"gtfs_realtime_version": "2.0", "timestamp": now}
    return FeedMessage(header=header, entity=entities).SerializeToString()


def update(trip_id: str, *stops: dict, **trip: object) -> dict:
    return {"trip": {"trip_id": trip_id, **trip}, "stop_time_update": stops}


def event(kind: str, clock: str, **fields: object) -> bytes:
    """A native event."""
    return json.dumps({"kind": kind, "time": f"{DATE}T{clock}:00+02:00", **fields}).encode()


def eventually(probe: Callable[[], object]) -> object:
    """The first true value of a probe."""
    deadline = time.monotonic() + PATIENCE_S / 6
    while not (value := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def free_ports(count: int) -> list[int]:
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@dataclass
class Daemon:
    broker_port: int
    grpc_port: int
    http_port: int

    def get(self, path: str) -> bytes | None:
        try:
            with DIRECT.open(f"http://127.0.0.1:{self.http_port}{path}", timeout=PATIENCE_S) as response:
                return response.read()
        except OSError:
            return None

    def call(self, name: str, **fields: object) -> dict:
        url, headers = f"http://127.0.0.1:{self.http_port}/v1/{name}", {"Content-Type": "application/json"}
        request = urllib.request.Request(url, json.dumps(fields).encode(), headers)
        with DIRECT.open(request, timeout=PATIENCE_S) as response:
            return json.load(response)

    def send(self, payload: bytes) -> None:
        """Publishes a message, and waits for its effect."""
        before = self.call("GetState")["feed"]["counts"]
        publish.single("pointsman/main/events/feed", payload, 1, hostname="127.0.0.1", port=self.broker_port)
        eventually(lambda: self.call("GetState")["feed"]["counts"] != before)

    def calls(self, train: str) -> dict:
        """The forecast of a train, by the stations that it runs through."""
        calls = self.call("GetTrain", train=train)["train"]["calls"]
        return {call["station"]: call for call in calls if not call["cancelled"]}

    def course(self, train: str) -> str:
        """Such as `A (B) C`, for a train that passes B."""
        return " ".join(code if call["stops"] else f"({code})" for code, call in self.calls(train).items())

    def feed(self) -> FeedMessage:
        feed = FeedMessage.FromString(self.get("/gtfs-rt/trip-updates"))
        assert feed.IsInitialized()
        return feed

    def trips(self) -> dict:
        """The published updates, by trip."""
        updates = (entity.trip_update for entity in self.feed().entity if entity.HasField("trip_update"))
        return {each.trip.trip_id: each for each in updates}

    def alerts(self) -> dict[str, str]:
        """What passengers are told, by trip."""
        alerts = (entity.alert for entity in self.feed().entity)
        return {
            whom.trip.trip_id: alert.description_text.translation[0].text
            for alert in alerts
            for whom in alert.informed_entity
        }

    def stops(self, trip_id: str) -> dict:
        """A trip's published updates, by stop."""
        updates = (entity.trip_update for entity in self.feed().entity)
        return {s.stop_id: s for u in updates if u.trip.trip_id == trip_id for s in u.stop_time_update}


@contextmanager
def serving(railway: Path, *flags: object) -> Iterator[Daemon]:
    ports = free_ports(3)
    addresses = [
        f"--{name}=127.0.0.1:{port}" for name, port in zip(["broker", "grpc", "http"], ports, strict=True)
    ]
    command = [
        BINARY,
        "serve",
        "--railway",
        railway,
        "--data",
        railway.parent / "journal",
        *addresses,
        *flags,
    ]
    with subprocess.Popen(list(map(str, command))) as process:
        try:
            daemon = Daemon(*ports)
            eventually(lambda: daemon.get("/readyz"))
            yield daemon
        finally:
            process.kill()


@contextmanager
def publishing(body: bytes) -> Iterator[str]:
    """An agency's server, at the address that this gives."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/trip-updates"
        finally:
            server.shutdown()
