"""A Mosquitto of our own, and clients of it."""

import getpass
import os
import shutil
import socket
import subprocess
import threading
from collections.abc import Iterable
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion

from .system import PATIENCE_S, ROOT, wait_for

EVENTS = "pointsman/main/events/test"


class Broker:
    """Runs with the delivery settings that are shipped in `deploy`."""

    def __init__(self, folder: Path, access: str = "allow_anonymous true") -> None:
        folder.mkdir()
        # Held until the broker starts, or a daemon that starts first could be given the same port.
        self.reservation = socket.socket()
        self.reservation.bind(("127.0.0.1", 0))
        self.folder, self.port = folder, int(self.reservation.getsockname()[1])
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None
        self.peers: list[Peer] = []
        delivery = (ROOT / "deploy/mosquitto/conf.d/delivery.conf").read_text()
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence_location {folder}/\n{delivery}\n"
            f"listener {self.port} 127.0.0.1\n{access}\n"
        )

    def start(self) -> "Broker":
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "Mosquitto is not installed"
        self.reservation.close()
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([program, "-c", self.folder / "mosquitto.conf"], stderr=log)
        wait_for("the broker", self._listens)
        return self

    def _listens(self) -> bool:
        assert self.process and self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self) -> None:
        while self.peers:
            self.peers.pop().close()
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE_S)

    def peer(self, login: tuple[str, str] | None = None, tls: Iterable[Path] = ()) -> "Peer":
        """A client that lasts until the broker stops. `tls` is an authority, a certificate and its key."""
        self.peers.append(Peer(self.port, login, [str(path) for path in tls]))
        return self.peers[-1]

    def publish(self, payloads: Iterable[bytes], topic: str = EVENTS) -> None:
        """Returns once the broker has them all."""
        (self.peers[0] if self.peers else self.peer()).publish(payloads, topic)

    def bridge_to_it(self, near: str, far: str) -> str:
        """The settings by which the broker of the area `near` exchanges neighbours' messages with this one."""
        return (
            f"allow_anonymous true\nconnection {far}\naddress 127.0.0.1:{self.port}\n"
            f"topic pointsman/{near}/neighbours/{far} out 1\ntopic pointsman/{far}/neighbours/{near} in 1"
        )

    def await_bridge(self) -> None:
        wait_for("the bridge", lambda: b"1" in self.retained("$SYS/broker/connection/+/state").values())

    def retained(self, topics: str) -> dict[str, bytes]:
        """What a client that subscribes only now is given."""
        peer, marker = Peer(self.port, None, []), "test/marker"
        peer.subscribe(topics)
        peer.subscribe(marker)
        peer.publish([b"end"], marker)
        wait_for("the marker", lambda: marker in peer.heard)
        peer.close()
        return {topic: payload for topic, payload in peer.heard.items() if topic != marker}


class Peer:
    def __init__(self, port: int, login: tuple[str, str] | None, tls: list[str]) -> None:
        self.history: list[tuple[str, bytes]] = []
        self.unacknowledged: list[MQTTMessageInfo] = []
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, got: self.history.append((got.topic, bytes(got.payload)))
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set(tls[0], tls[1], tls[2])
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for("the broker to admit a client", self.client.is_connected)

    @property
    def heard(self) -> dict[str, bytes]:
        """The last payload on each topic."""
        return dict(self.history)

    def subscribe(self, topics: str) -> None:
        granted = threading.Event()
        self.client.on_subscribe = lambda *_: granted.set()
        self.client.subscribe(topics, qos=1)
        assert granted.wait(PATIENCE_S)

    def send(self, payloads: Iterable[bytes], topic: str = EVENTS) -> None:
        """Returns at once, with the messages still on their way."""
        self.unacknowledged += [self.client.publish(topic, payload, qos=1) for payload in payloads]

    def publish(self, payloads: Iterable[bytes], topic: str = EVENTS) -> None:
        self.send(payloads, topic)
        while self.unacknowledged:
            message = self.unacknowledged.pop()
            message.wait_for_publish(PATIENCE_S)
            assert message.is_published()

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()
