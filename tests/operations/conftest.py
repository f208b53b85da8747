from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from rig.broker import Broker
from rig.daemon import Daemon
from rig.feeds import DATE

# One short search on one thread is enough to get plans.
BRIEF_SEARCH = ("--threads", 1, "--time-limit", "1s")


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
def new_daemon(tmp_path: Path) -> Iterator[Callable[..., Daemon]]:
    """Makes daemons that are not started yet."""
    daemons: list[Daemon] = []

    def make(url: str, *flags: object, railway: object = "model-line", plans: bool = False) -> Daemon:
        search = BRIEF_SEARCH if plans else ("--no-plans",)
        arguments = ["--railway", railway, "--set", f"date={DATE}", "--mqtt", url, *search, *flags]
        daemons.append(Daemon(tmp_path / f"daemon-{len(daemons)}", arguments))
        return daemons[-1]

    yield make
    for daemon in daemons:
        if hasattr(daemon, "process"):
            daemon.kill()


@pytest.fixture
def daemon(broker: Broker, new_daemon: Callable[..., Daemon]) -> Daemon:
    return new_daemon(broker.url).start()
