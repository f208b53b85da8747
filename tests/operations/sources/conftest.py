from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from rig.broker import Broker
from rig.daemon import Daemon
from rig.feeds import DATE, STARTER
from rig.sources import write_config
from rig.system import Json


@pytest.fixture
def foreign(new_broker: Callable[..., Broker]) -> Broker:
    """Someone else's broker, which logs each packet."""
    return new_broker("allow_anonymous true\nlog_type all").start()


@pytest.fixture
def new_configured(tmp_path: Path) -> Iterator[Callable[..., Daemon]]:
    """Makes daemons of a config file and a railway, with a broker of their own. They are not started yet."""
    daemons: list[Daemon] = []

    def make(config: Path, railway: Path, *flags: object) -> Daemon:
        arguments = ["--config", config, "--railway", railway, "--broker", "127.0.0.1:0", *flags]
        daemons.append(Daemon(tmp_path / f"configured-{len(daemons)}", arguments))
        daemons[-1].environment |= {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
        return daemons[-1]

    yield make
    for daemon in daemons:
        if hasattr(daemon, "process"):
            daemon.kill()


@pytest.fixture
def new_listener(new_configured: Callable[..., Daemon], tmp_path: Path) -> Callable[..., Daemon]:
    """The same of some sources, on the starter railway."""

    def make(*sources: Json) -> Daemon:
        config = write_config(tmp_path / "sources.toml", *sources)
        return new_configured(config, STARTER, "--set", f"date={DATE}", "--no-plans")

    return make
