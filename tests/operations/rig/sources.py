"""The config file's `[[sources]]`, and what a daemon makes of them."""

import json
import socket
import uuid
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from .broker import Broker, Peer
from .daemon import Daemon
from .system import PATIENCE_S, Json, wait_for

# Events of a made-up control system on the starter railway.
MAPPING = {
    "train": "train.id",
    "station": {"topic_level": 2, "codes": {"10": "ASH", "20": "BRK"}},
    "kind": {"field": "code", "codes": {"A": "arrival", "D": "departure", "LAMP": "ignore"}},
    "time": {"field": "at", "format": "%d.%m.%Y %H:%M:%S", "zone": "Europe/London"},
    "track": "platform",
}


def ctc_record(code: str, clock: str, train: int = 101, **fields: Any) -> Json:
    return {"train": {"id": train}, "code": code, "at": f"02.07.2026 {clock}", **fields}


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, default=str)


def write_config(path: Path, *sources: Json) -> Path:
    tables = ("".join(f"{key} = {toml(value)}\n" for key, value in source.items()) for source in sources)
    path.write_text("".join(f"[[sources]]\n{table}" for table in tables))
    return path


def websocket_listener(*settings: str) -> tuple[int, str]:
    """A free port, and the lines that give a broker a second listener on it."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = int(probe.getsockname()[1])
    lines = [f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4", *settings]
    return port, "\n".join(lines)


def broker_log(broker: Broker, words: str) -> list[str]:
    return [line for line in (broker.folder / "log").read_text().splitlines() if words in line]


def await_subscriptions(broker: Broker, count: int = 1) -> None:
    wait_for(f"{count} subscriptions", lambda: len(broker_log(broker, "Sending SUBACK")) >= count)


def publish_once(peer: Peer, topic: str, payload: bytes) -> None:
    """At QoS 0."""
    peer.client.publish(topic, payload, qos=0).wait_for_publish(PATIENCE_S)


def await_refusal(daemon: Daemon, words: str) -> None:
    wait_for(f"a refusal with `{words}`", lambda: words in daemon.state()["feed"]["last_refusal"])


def flush_trains(daemon: Daemon, peer: Peer) -> None:
    """Returns once a Digitraffic source has taken all that `peer` has sent, at the cost of one `malformed`."""
    marker = uuid.uuid4().hex
    publish_once(peer, "trains/marker", json.dumps(marker).encode())
    await_refusal(daemon, marker)


def fault(daemon: Daemon, source: str) -> str:
    return next((str(own["fault"]) for own in daemon.state()["sources"] if own["name"] == source), "")


def train(daemon: Daemon, number: object, date: object = "") -> Json:
    return dict(daemon.client.call("GetTrain", train=str(number), service_date=str(date))["train"])


def await_progress(daemon: Daemon, number: object, events_done: int) -> Json:
    wait_for(f"train {number} to get on", lambda: train(daemon, number)["events_done"] >= events_done)
    return train(daemon, number)


def delay_s(call: Json, side: str = "departure") -> int:
    return int(call[f"{side}_s"] - call[f"planned_{side}_s"])


def seconds_of_day(stamp: str, day_start: str) -> int:
    return (datetime.fromisoformat(stamp) - datetime.fromisoformat(day_start)) // timedelta(seconds=1)
