"""A control system's own JSON, read by a mapping."""

import json

import pytest

from rig import sources
from rig.agency import Answer
from rig.sources import MAPPING, ctc_record
from rig.system import pointsman

MESSAGES = [
    ("ctc/10", ctc_record("D", "06:02:00")),
    ("ctc/10", ctc_record("LAMP", "06:03:00")),
    ("ctc/20", ctc_record("X", "06:04:00")),
    ("ctc/20", ctc_record("A", "06:08:00", platform=2)),
]


@pytest.fixture
def fed(foreign, new_listener):
    source = {"name": "ctc", "dialect": "json", "url": foreign.url, "topics": ["ctc/+"], "mapping": MAPPING}
    daemon = new_listener(source).start()
    sources.await_subscriptions(foreign)
    for topic, record in MESSAGES:
        foreign.publish([json.dumps(record).encode()], topic)
    daemon.await_events(3)
    return daemon


def test_messages_from_a_broker_are_applied_ignored_or_refused(fed):
    start, brook, *_ = sources.await_progress(fed, 101, 3)["calls"]

    assert (sources.delay_s(start), sources.delay_s(brook, "arrival"), brook["track"]) == (120, 180, "2")
    assert fed.counts() == {"applied": 2, "malformed": 1}
    assert "`X` is no kind of event" in fed.state()["feed"]["last_refusal"]


def test_the_journal_keeps_each_message_as_it_came(fed):
    originals = [entry for entry in fed.exported("--all") if entry["kind"] == "original"]

    assert [(entry["topic"], json.loads(entry["payload"])) for entry in originals] == [
        (f"ctc/{topic}", record) for topic, record in MESSAGES
    ]


def test_the_journal_replays_without_the_mapping(fed):
    feed = fed.state()["feed"]
    fed.kill()

    replayed = json.loads(pointsman("replay", fed.data, "--json").stdout)["state"]["feed"]

    assert (replayed["counts"], replayed["last_refusal"]) == (feed["counts"], feed["last_refusal"])


def test_a_polled_list_is_read_record_by_record(new_agency, new_listener):
    records = [
        ctc_record("D", "06:02:00", place="ASH"),
        ctc_record("A", "soon", place="BRK"),
        ctc_record("D", "06:11:00", 501, place="ASH"),
    ]
    agency = new_agency(Answer(200, {}, json.dumps({"result": {"moves": records}}).encode()))
    mapping = {**MAPPING, "records": "result.moves", "station": "place"}
    source = {"name": "ctc", "dialect": "json", "url": agency.url, "every": "0.2s", "mapping": mapping}
    daemon = new_listener(source).start()

    agency.await_polls(3)

    starts = [sources.await_progress(daemon, number, 2)["calls"][0] for number in (101, 501)]
    assert list(map(sources.delay_s, starts)) == [120, 60]
    assert daemon.counts() == {"applied": 2, "malformed": 1}
    assert "record 2: `time` is `02.07.2026 soon`" in daemon.state()["feed"]["last_refusal"]
    assert sources.fault(daemon, "ctc") == ""
