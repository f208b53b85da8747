import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from rig.agency import Agency, Answer
from rig.broker import Broker
from rig.daemon import Daemon
from rig.feeds import DATE, STARTER


@pytest.fixture
def new_broker(tmp_path: Path) -> Iterator[Callable[..., Broker]]:
    """Makes brokers that are not started yet."""
    brokers: list[Broker] = []

    def make(*access: str) -> Broker:
        brokers.append(Broker(tmp_path / f"broker-{len(brokers)}", *access))
        return brokers[-1]

    yield make
    for broker in brokers:
        broker.stop()


@pytest.fixture
def broker(new_broker: Callable[..., Broker]) -> Broker:
    return new_broker().start()


@pytest.fixture
def new_agency() -> Iterator[Callable[..., Agency]]:
    agencies: list[Agency] = []

    def make(*answers: Answer, **options: Any) -> Agency:
        agencies.append(Agency(*answers, **options))
        return agencies[-1]

    yield make
    for agency in agencies:
        agency.stop()


@pytest.fixture
def new_daemon(tmp_path: Path) -> Iterator[Callable[..., Daemon]]:
    """Makes daemons that are not started yet. They look for plans only if given time to."""
    daemons: list[Daemon] = []

    def make(url: str, *flags: object, railway: object = "model-line", search_s: int = 0) -> Daemon:
        search = ("--threads", 1, "--time-limit", f"{search_s}s") if search_s else ("--no-plans",)
        arguments = ["--railway", railway, "--set", f"date={DATE}", "--mqtt", url, *search, *flags]
        daemons.append(Daemon(tmp_path / f"daemon-{len(daemons)}", arguments))
        return daemons[-1]

    yield make
    for daemon in daemons:
        if hasattr(daemon, "process"):
            daemon.kill()


@pytest.fixture
def new_planner(broker: Broker, new_daemon: Callable[..., Daemon]) -> Callable[[], Daemon]:
    """Starts daemons that look for plans on the starter railway."""
    return lambda: new_daemon(broker.url, railway=STARTER, search_s=1).start()


@pytest.fixture
def daemon(broker: Broker, new_daemon: Callable[..., Daemon]) -> Daemon:
    return new_daemon(broker.url).start()


@pytest.fixture
def starter(tmp_path: Path) -> Path:
    """A copy of the starter railway, to edit."""
    return Path(shutil.copytree(STARTER, tmp_path / "starter"))
