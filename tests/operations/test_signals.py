"""SIGHUP reloads, and SIGTERM stops."""

import shutil
import signal
import time

import pytest

from rig import feeds
from rig.system import ROOT, edit, wait_for


@pytest.fixture
def railway(tmp_path):
    return shutil.copytree(ROOT / "config/model-line", tmp_path / "railway")


@pytest.fixture
def daemon(broker, new_daemon, railway):
    daemon = new_daemon(broker.url, railway=railway).start()
    broker.publish([feeds.DEPARTURE, feeds.event("INCIDENT", "05:03:10", incident=feeds.BLOCKAGE)])
    daemon.await_events(2)
    return daemon


def first_call(daemon):
    return daemon.client.call("GetTrain", train="1001", service_date=feeds.DATE)["train"]["calls"][0]


def test_a_new_timetable_is_taken_up_with_what_is_known(daemon, railway):
    before = first_call(daemon)
    edit(railway / "calls.csv", "1001,A,05:01:15,05:02:00", "1001,A,05:01:15,05:01:55")

    daemon.process.send_signal(signal.SIGHUP)
    daemon.await_log("reloaded")

    after = first_call(daemon)
    assert after["planned_departure_s"] == before["planned_departure_s"] - 5
    assert after["departure_s"] == before["departure_s"]
    assert [incident["id"] for incident in daemon.state()["incidents"]] == ["points"]
    daemon.kill()
    assert first_call(daemon.start()) == after


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("calls.csv", "1001,A,05:01:15", "1001,A,soon"),
        ("calls.csv", "1001,B,", "1001,nowhere,"),
        ("railway.toml", "arrival_headway_s = 120", "arrival_headway_s = -1"),
        ("railway.toml", "[rules]", "[rules"),
    ],
)
def test_a_bad_railway_is_refused_and_the_old_one_carries_on(broker, daemon, railway, name, old, new):
    before = first_call(daemon)
    edit(railway / name, old, new)

    daemon.process.send_signal(signal.SIGHUP)

    assert name in daemon.await_log("refused")
    assert first_call(daemon) == before
    broker.publish([feeds.event("PASS", "05:05:00", train="1001", station="B")])
    daemon.await_events(3)
    assert daemon.counts() == {"applied": 3}


def test_sigterm_ends_open_streams_and_a_search_within_five_seconds(broker, new_daemon):
    daemon = new_daemon(broker.url, search_s=60).start()
    unread = [daemon.client.stream(name) for name in ("Watch", "WatchForecast", "WatchAlerts")]
    unread += [daemon.open("/v1/Watch") for _ in range(3)]
    broker.publish([feeds.event("INCIDENT", "07:00:00", incident=feeds.BLOCKAGE)])
    proposals = daemon.client.stream("WatchProposals")
    assert not next(proposals)["final"]
    wait_for(
        "every stream", lambda: f"\npointsman_subscribers {len(unread) + 1}\n" in daemon.text("/metrics")
    )

    asked = time.monotonic()

    assert daemon.stop() == 0
    assert time.monotonic() - asked < 5
