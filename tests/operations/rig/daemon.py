"""A `pointsman serve` process."""

import http.client
import json
import signal
import sqlite3
import ssl
import subprocess
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from .interface import Client
from .system import BINARY, ENVIRONMENT, PATIENCE_S, Json, pointsman, wait_for


class Daemon:
    """Takes free ports each time that it starts, and keeps its data folder and its log."""

    def __init__(self, folder: Path, arguments: Sequence[object]) -> None:
        folder.mkdir()
        self.data, self.log_file = folder / "data", folder / "log"
        self.log_file.touch()
        self.arguments = [str(word) for word in arguments]
        self.tls: ssl.SSLContext | None = None
        self.token: str | None = None
        self.environment = dict(ENVIRONMENT)

    def spawn(self) -> None:
        self.earlier_starts = len(self.logged("listening"))
        ports = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        command = [str(BINARY), "serve", "--log-json", "--data", str(self.data), *ports, *self.arguments]
        with self.log_file.open("ab") as log:
            # SIGXFSZ stays ignored, as Python has it, so a file-size limit fails writes as a full disk does.
            self.process = subprocess.Popen(command, env=self.environment, stderr=log, restore_signals=False)

    def start(self, ready: bool = True) -> "Daemon":
        self.spawn()
        listening = wait_for("the daemon to listen", self._listening)
        self.grpc, self.http = listening["grpc"], listening["http"]
        self.client = Client(self.grpc, self.token)
        if ready:
            self.await_status("/readyz", 200)
        return self

    def _listening(self) -> Json | None:
        assert self.process.poll() is None, self.log_file.read_text()
        return next(iter(self.logged("listening")[self.earlier_starts :]), None)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def reload(self) -> None:
        before = len(self.logged("reloaded"))
        self.process.send_signal(signal.SIGHUP)
        wait_for("the reload", lambda: len(self.logged("reloaded")) > before)

    def logged(self, words: str) -> list[Json]:
        whole_lines = self.log_file.read_text().split("\n")[:-1]
        return [line for line in map(json.loads, whole_lines) if words in line["message"]]

    def happenings(self, event: str) -> list[Json]:
        """The log's lines about one kind of thing."""
        return [line for line in self.logged("") if line.get("event") == event]

    def await_log(self, words: str) -> str:
        return str(wait_for(f"`{words}` in the log", lambda: self.logged(words))[-1]["message"])

    def open(
        self, path: str, body: bytes | None = None, headers: dict[str, str] | None = None
    ) -> http.client.HTTPResponse:
        """A GET or, with a body, a POST of JSON."""
        connection = (
            http.client.HTTPSConnection(self.http, timeout=PATIENCE_S, context=self.tls)
            if self.tls
            else http.client.HTTPConnection(self.http, timeout=PATIENCE_S)
        )
        sent = {"Content-Type": "application/json", "Connection": "close", **(headers or {})}
        connection.request("GET" if body is None else "POST", path, body, sent)
        return connection.getresponse()

    def status(self, path: str, body: bytes | None = None, headers: dict[str, str] | None = None) -> int:
        with self.open(path, body, headers) as response:
            return response.status

    def text(self, path: str) -> str:
        with self.open(path) as response:
            return response.read().decode()

    def await_status(self, path: str, status: int) -> None:
        wait_for(f"{status} from {path}", lambda: self.status(path) == status)

    def state(self) -> Json:
        return self.client.call("GetState")

    def alerts(self, rule: str) -> list[Json]:
        """Those that are not resolved."""
        alerts = self.state()["alerts"]
        return [alert for alert in alerts if alert["rule"] == rule and alert["status"] != "RESOLVED"]

    def metrics(self) -> dict[str, float]:
        """By name and labels as they are written, without `pointsman_`."""
        samples = (line.rsplit(" ", 1) for line in self.text("/metrics").splitlines() if line[0] != "#")
        return {name.removeprefix("pointsman_"): float(value) for name, value in samples}

    def checkpoints(self) -> int:
        with closing(sqlite3.connect(f"file:{self.data}/journal.sqlite?mode=ro", uri=True)) as journal:
            return int(
                journal.execute("SELECT count(*) FROM entries WHERE kind = 'checkpoint'").fetchone()[0]
            )

    def counts(self) -> dict[str, int]:
        return dict(self.state()["feed"]["counts"])

    def await_events(self, count: int) -> None:
        wait_for(f"{count} events", lambda: sum(self.counts().values()) >= count)

    def exported(self, *flags: str) -> list[Json]:
        return [json.loads(line) for line in pointsman("export", self.data, *flags).stdout.splitlines()]

    def payloads(self) -> list[bytes]:
        """The journal's messages, which must all be text."""
        return [line["payload"].encode() for line in self.exported()]
