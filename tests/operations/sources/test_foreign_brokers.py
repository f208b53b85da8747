"""Sources on brokers that are not the daemon's: how they are reached, and what they keep."""

import json
import subprocess

import pytest

from rig import feeds, siri, sources
from rig.agency import Answer
from rig.certificates import Authority
from rig.system import wait_for

OPEN = "allow_anonymous true\nlog_type all"
TOPIC = "plant/events"
DEPARTURE = feeds.starter_event("DEPARTURE", "06:02:00", train="101", station="ASH")
ARRIVAL = feeds.starter_event("ARRIVAL", "06:07:00", train="101", station="BRK")
PASSWORD = "password-for-tests"


def plant(url, **settings):
    return {"name": "my-plant", "url": url, "topics": [TOPIC], "reconnect_after": "0.2s", **settings}


@pytest.fixture
def read_only(new_broker, tmp_path):
    """`reader` may only read, and `writer` only write."""
    passwords, rights = tmp_path / "passwords", tmp_path / "rights"
    passwords.write_text(f"reader:{PASSWORD}\nwriter:{PASSWORD}\n")
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True)
    rights.write_text(f"user reader\ntopic read {TOPIC}\nuser writer\ntopic write {TOPIC}\n")
    return new_broker(f"password_file {passwords}\nacl_file {rights}\nlog_type all").start()


@pytest.fixture
def secure(new_broker, tmp_path_factory):
    """A broker, its address behind WebSocket and TLS, and its authority's certificate."""
    authority = Authority(tmp_path_factory.mktemp("authority"))
    certificate, key = authority.issue("broker")
    port, listener = sources.websocket_listener(f"certfile {certificate}", f"keyfile {key}")
    return new_broker(f"{OPEN}\n{listener}").start(), f"wss://127.0.0.1:{port}/mqtt", authority.certificate


def test_small_and_large_messages_come_by_websocket_and_again_after_a_restart(new_broker, new_listener):
    port, listener = sources.websocket_listener()
    broker = new_broker(f"{OPEN}\n{listener}").start()
    daemon = new_listener(plant(f"ws://127.0.0.1:{port}/mqtt", qos=0)).start()
    stream = [DEPARTURE, ARRIVAL + b" " * 200_000]

    for count, payload in enumerate(stream, 1):
        sources.await_subscriptions(broker, count)
        broker.publish([payload], TOPIC)
        daemon.await_events(count)
        broker.stop()
        broker.start()

    assert daemon.payloads() == stream


def test_events_come_by_websocket_over_tls(secure, new_listener):
    broker, url, authority = secure
    daemon = new_listener(plant(url, ca=authority)).start()
    sources.await_subscriptions(broker)

    broker.publish([DEPARTURE], TOPIC)

    daemon.await_events(1)
    assert daemon.counts() == {"applied": 1}


def test_a_broker_with_an_unknown_certificate_is_a_failing_source(secure, new_listener):
    _, url, _ = secure
    daemon = new_listener(plant(f"{url}?token={PASSWORD}")).start()

    assert "certificate" in wait_for("the fault", lambda: sources.fault(daemon, "my-plant"))
    assert PASSWORD not in daemon.log_file.read_text() + daemon.text("/v1/GetState")


@pytest.mark.parametrize("kept_in", ["file", "variable"])
def test_a_read_only_login_is_enough_and_its_password_is_not_kept(read_only, new_listener, tmp_path, kept_in):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    settings = {"password_file": "password"} if kept_in == "file" else {}
    daemon = new_listener(plant(read_only.url, user="reader", **settings))
    if kept_in == "variable":
        daemon.environment["POINTSMAN_MY_PLANT_PASSWORD"] = PASSWORD
    daemon.start()
    sources.await_subscriptions(read_only)

    read_only.peer(("writer", PASSWORD)).publish([DEPARTURE], TOPIC)
    daemon.await_events(1)
    daemon.client.call("ReportIncident", kind="LINE_BLOCKED", station="BRK", to_station="CLF", duration_s=600)
    assert daemon.stop() == 0

    assert sources.broker_log(read_only, "PUBLISH from pointsman") == []
    for path in (daemon.log_file, *daemon.data.iterdir()):
        assert PASSWORD.encode() not in path.read_bytes(), path


def test_a_wrong_password_is_a_failing_source(read_only, new_listener):
    daemon = new_listener(plant(read_only.url, user="reader")).start()

    assert "authori" in wait_for("the fault", lambda: sources.fault(daemon, "my-plant")).lower()
    assert (daemon.status("/healthz"), daemon.status("/readyz")) == (503, 200)


def test_at_qos_1_what_comes_while_the_daemon_is_down_is_not_lost(foreign, new_listener):
    daemon = new_listener(plant(foreign.url)).start()
    sources.await_subscriptions(foreign)
    foreign.publish([DEPARTURE], TOPIC)
    daemon.await_events(1)
    daemon.kill()

    foreign.publish([ARRIVAL], TOPIC)

    sources.await_progress(daemon.start(), 101, 3)
    assert list(dict.fromkeys(daemon.payloads())) == [DEPARTURE, ARRIVAL]


def test_several_sources_feed_one_railway_and_fail_apart(foreign, new_broker, new_agency, new_listener):
    other, agency = new_broker(OPEN).start(), new_agency(Answer(200, {}, siri.LATE_START))
    daemon = new_listener(
        plant(foreign.url),
        {"name": "ctc", "dialect": "json", "url": other.url, "topics": ["ctc/+"], "mapping": sources.MAPPING},
        {"name": "et", "dialect": "siri", "url": agency.url, "every": "0.2s"},
    ).start()
    sources.await_progress(daemon, 101, 2)
    sources.await_subscriptions(foreign)
    sources.await_subscriptions(other)

    foreign.publish([ARRIVAL], TOPIC)
    sources.await_progress(daemon, 101, 3)
    foreign.stop()
    wait_for("the fault", lambda: sources.fault(daemon, "my-plant"))
    other.publish([json.dumps(sources.ctc_record("D", "06:09:00")).encode()], "ctc/20")

    start, brook, *_ = sources.await_progress(daemon, 101, 4)["calls"]
    assert (sources.delay_s(start), sources.delay_s(brook, "arrival"), sources.delay_s(brook)) == (
        120,
        120,
        180,
    )
    failing = {source["name"]: bool(source["fault"]) for source in daemon.state()["sources"]}
    assert failing.items() >= {"my-plant": True, "ctc": False, "et": False}.items()
