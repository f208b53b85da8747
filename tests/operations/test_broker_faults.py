"""A broker that is away or forgetful, and messages that are no good."""

import random
import signal

from rig import feeds
from rig.broker import EVENTS, Peer
from rig.daemon import Daemon
from rig.system import PATIENCE_S, wait_for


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


def test_a_session_that_was_lost_while_it_was_stopped_is_noticed(broker, daemon):
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)
    daemon.stop()
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()

    daemon.start().await_log("lost our session")


def test_a_session_brings_nothing_from_an_area_that_is_no_longer_served(broker, daemon):
    daemon.stop()
    daemon.arguments += ["--area", "north"]
    daemon.start()

    broker.publish([feeds.DEPARTURE])
    broker.publish([b"{"], "pointsman/north/events/ctc")
    daemon.await_events(1)

    assert daemon.counts() == {"malformed": 1}


def test_a_retained_event_is_not_applied_again_at_each_connection(broker, daemon):
    broker.peer().client.publish(EVENTS, feeds.DEPARTURE, qos=1, retain=True).wait_for_publish()
    daemon.await_events(1)
    # A round trip through the daemon's connection follows the acknowledgement on it.
    broker.publish([b"{"])
    daemon.await_events(2)
    daemon.stop()

    daemon.start()
    broker.publish([feeds.event("HEARTBEAT", "05:09:00")])
    wait_for("the heartbeat", lambda: daemon.state()["feed"]["latest"] == "2026-07-01T20:09:00Z")

    assert daemon.payloads().count(feeds.DEPARTURE) == 1


def test_an_incident_that_a_dead_link_swallowed_is_shared_on_the_next(broker, daemon):
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)
    broker.process.send_signal(signal.SIGSTOP)
    daemon.client.call("ReportIncident", **feeds.BLOCKAGE)
    daemon.process.send_signal(signal.SIGSTOP)
    broker.process.kill()
    broker.stop()
    display = broker.start().peer()
    display.subscribe("pointsman/main/decisions/incidents/+")

    daemon.process.send_signal(signal.SIGCONT)

    assert b"points" in wait_for("the incident", lambda: b"".join(display.heard.values()))


def test_the_embedded_broker_does_not_fail_silently(tmp_path):
    flags = ["--railway", "model-line", "--broker", "127.0.0.1:0", "--no-plans"]
    daemon = Daemon(tmp_path / "daemon", flags).start()
    try:
        port = int(daemon.logged("listening")[0]["mqtt"].rsplit(":", 1)[1])
        Peer(port, None, []).send([b"{}"], "台鐵/events")
        assert daemon.process.wait(PATIENCE_S) == 1
        assert daemon.logged("the embedded broker failed")
    finally:
        daemon.process.kill()


def test_an_empty_client_id_is_refused(broker, new_daemon):
    daemon = new_daemon(broker.url, "--client-id", "")
    daemon.spawn()
    assert daemon.process.wait(PATIENCE_S) == 1
    assert "`--client-id` must have" in daemon.log_file.read_text()
