"""The README's "Your own railway" works as it is pasted into a shell."""

import os
import re
import subprocess

import pytest

from rig.broker import Peer
from rig.daemon import Daemon
from rig.system import BINARY, ENVIRONMENT, PATIENCE_S, ROOT

SECTION = (ROOT / "README.md").read_text().split("\n## Your own railway\n")[1].split("\n## ")[0]
FREE_PORTS = {f"POINTSMAN_{name}": "127.0.0.1:0" for name in ("BROKER", "GRPC", "HTTP")}


def first_block(language):
    return re.search(f"```{language}\n(.*?)```", SECTION, re.DOTALL)[1]


def quoted(beginning):
    """The first `code` in the prose that begins so."""
    return re.search(f"`({beginning}[^`]*)`", SECTION)[1]


class Terminal:
    """A shell in an empty folder, with the binary on its path."""

    def __init__(self, folder):
        programs, self.folder = folder / "bin", folder / "home"
        programs.mkdir()
        self.folder.mkdir()
        (programs / "pointsman").symlink_to(BINARY)
        self.environment = ENVIRONMENT | FREE_PORTS | {"PATH": f"{programs}:{os.environ['PATH']}"}

    def start(self, line, variables, **streams):
        return subprocess.Popen(
            ["bash", "-c", f"exec {line}"], cwd=self.folder, env=self.environment | variables, **streams
        )

    def run(self, line, **variables):
        process = self.start(line, variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        try:
            output, _ = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
        assert process.returncode == 0, f"{line}\n{output}"
        return output


class PastedDaemon(Daemon):
    def __init__(self, folder, terminal, line):
        super().__init__(folder, [])
        self.terminal, self.line = terminal, line

    def spawn(self):
        assert not re.search("--(broker|grpc|http|mqtt)", self.line), "a flag would override the free ports"
        self.earlier_starts = 0
        with self.log_file.open("ab") as log:
            self.process = self.terminal.start(self.line, {"POINTSMAN_LOG_JSON": "true"}, stderr=log)


@pytest.fixture
def terminal(tmp_path):
    return Terminal(tmp_path)


@pytest.fixture
def daemon(terminal, tmp_path):
    """What the commands leave running."""
    *preparations, serve = first_block("sh").splitlines()
    assert preparations[0].startswith("pointsman init ")
    assert serve.startswith("pointsman serve ")
    for line in preparations:
        terminal.run(line)
    daemon = PastedDaemon(tmp_path / "daemon", terminal, serve)
    try:
        yield daemon.start()
    finally:
        if hasattr(daemon, "process"):
            daemon.kill()


def test_the_commands_lead_to_a_daemon_that_applies_the_sample_event(terminal, daemon):
    broker_port = int(daemon.logged("listening")[0]["mqtt"].rsplit(":", 1)[1])
    feed = Peer(broker_port, None, [])
    feed.publish([first_block("json").encode()], quoted("pointsman/"))
    feed.close()

    daemon.await_events(1)

    assert {reason: count for reason, count in daemon.counts().items() if count} == {"applied": 1}
    assert daemon.status("/") == 200
    assert "late" in terminal.run(quoted("pointsman train "), POINTSMAN_GRPC=daemon.grpc)
