"""A mistake in `[[sources]]` keeps the daemon from starting, and is named."""

import pytest

from rig.sources import MAPPING
from rig.system import PATIENCE_S


@pytest.fixture
def source(new_broker):
    """On a port that is held for a broker which never starts."""
    return {"name": "ctc", "url": new_broker().url, "topics": ["ctc/#"]}


def refusal(daemon):
    daemon.spawn()
    assert daemon.process.wait(PATIENCE_S) != 0
    return daemon.log_file.read_text()


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"name": "my ctc"}, "`name` must be 1 to 40 letters"),
        ({"name": "broker"}, "its own use for that name"),
        ({"topic": "ctc/#"}, "`topic`"),
        ({"topics": []}, "the source `ctc`: it needs `topics`"),
        ({"topics": ["ctc/#/more"]}, "`ctc/#/more` is not a topic filter"),
        ({"dialect": "netex"}, "`digitraffic`"),
        ({"qos": 2}, "`qos` must be 0 or 1"),
        ({"every": "10s"}, "`every` is only for a `url` that is polled"),
        ({"reconnect_after": "soon"}, "reconnect_after"),
        ({"user": "me", "password_file": "lost-file"}, "lost-file"),
        ({"ca": "authority.pem"}, "mqtts:// or wss://"),
        ({"load_timetables": True}, "`load_timetables` needs `api`"),
        ({"api": "api/v1"}, "`api` is only for the dialect `digitraffic`"),
        ({"dialect": "digitraffic", "api": "api/v1"}, "`api` must begin with http"),
        ({"dialect": "json"}, "needs a `mapping`"),
        ({"mapping": MAPPING}, "a `mapping` needs `dialect"),
        ({"dialect": "json", "mapping": {"train": "id", "kind": "code"}}, "`station`"),
        ({"dialect": "json", "mapping": {**MAPPING, "train": {"field": "a", "topic_level": 1}}}, "not both"),
        ({"dialect": "json", "mapping": {**MAPPING, "time": {"field": "at", "zone": "Moon"}}}, "Moon"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_a_wrong_setting_is_named(new_listener, source, mistake, words):
    assert words in refusal(new_listener(source | mistake))


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("amqp://", "is not a broker's address"),
        ("http://", "`topics` is only for a broker"),
        ("mqtt://me:hidden-word@", "use `user` and `password_file`"),
    ],
)
def test_a_wrong_address_is_named_without_its_password(new_listener, source, start, words):
    told = refusal(new_listener(source | {"url": source["url"].replace("mqtt://", start)}))

    assert words in told
    assert "hidden-word" not in told


def test_two_sources_cannot_share_a_name(new_listener, source):
    assert "two sources are named `CTC`" in refusal(new_listener(source, source | {"name": "CTC"}))
