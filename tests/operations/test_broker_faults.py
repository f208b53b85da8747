"""A broker that is away or forgetful, and messages that are no good."""

import random
import signal
from pathlib import Path

from rig import feeds
from rig.broker import EVENTS
from rig.link import slow_link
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
    display.subscribe("pointsman/main/decisions/#")

    daemon.process.send_signal(signal.SIGCONT)

    def kinds_of_topic():
        return {topic.split("/")[3] for topic, payload in dict(display.heard).items() if b"points" in payload}

    wait_for("the incident", lambda: kinds_of_topic() == {"incidents", "log"})


def test_an_empty_client_id_is_refused(broker, new_daemon):
    daemon = new_daemon(broker.url, "--client-id", "")
    daemon.spawn()
    assert daemon.process.wait(PATIENCE_S) == 1
    assert "`--client-id` must have" in daemon.log_file.read_text()


def test_a_message_that_takes_longer_than_two_keep_alives_to_arrive_gets_through(broker, new_daemon):
    daemon = new_daemon(broker.url, railway=feeds.STARTER).start()
    daemon.stop()
    bytes_per_s, crossing_s = 10_000, 23
    heartbeat = feeds.starter_event("HEARTBEAT", "06:00:00").ljust(bytes_per_s * crossing_s)
    broker.publish([heartbeat, feeds.starter_event("DEPARTURE", "06:01:00", train="101", station="ASH")])

    with slow_link(broker.port, bytes_per_s) as link:
        daemon.arguments[daemon.arguments.index(broker.url)] = f"mqtt://127.0.0.1:{link.server_address[1]}"
        daemon.start(ready=False).await_events(2)

    assert (daemon.counts(), link.connections) == ({"applied": 2}, 1)


def test_a_time_without_an_offset_is_refused_for_that(broker, daemon):
    broker.publish([feeds.event("DEPARTURE", f"{feeds.DATE}T05:03:00", train="1001", station="A")])
    daemon.await_events(1)

    assert daemon.counts() == {"malformed": 1}
    assert "offset" in daemon.state()["feed"]["last_refusal"]


def test_junk_of_the_next_day_does_not_begin_it_and_costs_no_more_than_todays(broker, daemon):
    def processor_time():
        fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])

    def cost(stamp, count):
        junk = [{"train": "bus", "station": "A"}, {"train": "1001", "station": "nowhere"}] * (count // 2)
        counted, began = sum(daemon.counts().values()), processor_time()
        broker.publish(feeds.event("DEPARTURE", stamp, **place) for place in junk)
        daemon.await_events(counted + count)
        return processor_time() - began

    tomorrow = "2026-07-03T05:03:00+09:00"
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)
    cost(tomorrow, 2)

    # To build the day for each would cost some hundred times as much. The unit is a hundredth of a second.
    assert cost(tomorrow, 1000) < 10 * max(cost("05:03:00", 1000), 10)
    assert daemon.client.call("GetRailway")["service_date"] == feeds.DATE
