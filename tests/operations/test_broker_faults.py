"""A broker that is away or forgetful, and messages that are no good."""

import random

from rig import feeds
from rig.system import wait_for


def test_it_waits_for_a_broker_that_is_down_at_start(new_broker, new_daemon):
    broker = new_broker()
    daemon = new_daemon(broker.url).start(ready=False)
    daemon.await_log("no connection")
    assert (daemon.status("/livez"), daemon.status("/readyz")) == (200, 503)
    assert broker.url in daemon.state()["feed"]["fault"]

    broker.start()
    daemon.await_status("/readyz", 200)
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)

    assert daemon.counts() == {"applied": 1}
    assert daemon.state()["feed"]["fault"] == ""


def test_it_says_when_the_broker_has_lost_its_session(broker, daemon):
    broker.stop()
    daemon.await_status("/readyz", 503)
    (broker.folder / "mosquitto.db").unlink()

    broker.start()
    daemon.await_log("lost our session")
    daemon.await_status("/readyz", 200)
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)

    assert daemon.counts() == {"applied": 1}


def test_malformed_messages_are_journalled_and_counted(broker, daemon):
    malformed = [
        b"",
        b"{",
        b"null",
        b"[" * 100_000,
        b'{"kind": "DEPARTURE"}',
        b'{"kind": "TELEPORT", "time": "2026-07-02T05:00:00Z"}',
        b'{"train": "\xff\xfe"}',
        random.Random(1).randbytes(4096),
        feeds.event("DEPARTURE", "9999-01-01T00:00:00Z", train="1001", station="A"),
        feeds.event("DEPARTURE", "05:03:00", train="1" * 20_000, station="A"),
        feeds.event("DELAY", "05:03:00", train="1001", station="A", delay_s=-(2**31)),
    ]
    strangers = [
        feeds.event("DEPARTURE", "05:03:00", train="nobody", station="A"),
        feeds.event("DEPARTURE", "05:03:00", train="1001", station="nowhere"),
        feeds.event("HEARTBEAT", "2999-01-01T00:00:00Z"),
    ]
    stream = [*malformed, *strangers, feeds.DEPARTURE]

    broker.publish(stream)
    daemon.await_events(len(stream))

    others = dict.fromkeys(["unknown_train", "unknown_station", "future_stamp", "applied"], 1)
    assert daemon.counts() == {"malformed": len(malformed), **others}
    assert len(daemon.exported()) == len(stream)


def test_an_oversized_message_is_acknowledged_and_does_not_come_again(broker, daemon):
    broker.publish([b" " * (9 << 20), feeds.DEPARTURE.ljust(8 << 20)])
    daemon.await_events(2)
    # A round trip through the daemon's connection follows the acknowledgements on it.
    for count in (3, 4):
        broker.publish([feeds.event("HEARTBEAT", f"05:0{count}:30")])
        daemon.await_events(count)
    daemon.stop()

    daemon.start()
    broker.publish([feeds.event("HEARTBEAT", "05:09:00")])
    wait_for("the heartbeat", lambda: daemon.state()["feed"]["latest"] == "2026-07-01T20:09:00Z")

    kinds = [line["kind"] for line in daemon.exported()]
    assert kinds[:2] == ["oversized", "message"] and kinds.count("oversized") == 1
    assert daemon.counts()["malformed"] == 1


def test_a_malformed_decision_is_set_aside(broker, daemon):
    stream = [b"{", b'{"request_id": "x", "plan": {"measures": [{"kind": "hold", "train": "nobody"}]}}']

    broker.publish(stream, "pointsman/main/decisions")
    daemon.await_events(2)

    assert daemon.counts() == {"malformed": 2}
    assert "accepted" not in daemon.state()
