"""The stated limits, and health that follows the age of the data."""

import subprocess

from rig import feeds
from rig.system import wait_for


def test_a_request_over_one_mebibyte_is_refused(daemon):
    assert daemon.client.status("ReportIncident", note="x" * (1 << 20)) == "OUT_OF_RANGE"
    assert daemon.status("/v1/GetState", b"{}".ljust((1 << 20) + 1)) == 413
    assert daemon.status("/v1/GetState", b"{}".ljust(1 << 20)) == 200


def test_subscribers_are_limited_and_those_that_vanish_make_room(daemon):
    streams = [daemon.open("/v1/WatchAlerts") for _ in range(500)]
    assert {stream.status for stream in streams} == {200}
    assert daemon.status("/v1/WatchAlerts") == 429
    assert daemon.client.status("Watch") == "RESOURCE_EXHAUSTED"

    for stream in streams:
        stream.close()

    wait_for("room", lambda: "\npointsman_subscribers 0\n" in daemon.text("/metrics"))
    assert daemon.client.status("Watch") == "OK"


def test_what_ifs_are_limited_after_a_burst(daemon):
    statuses = [daemon.status("/v1/WhatIf", b"{}") for _ in range(100)]

    assert 429 not in statuses[:20]
    assert 429 in statuses


def test_a_silent_feed_is_unhealthy_until_it_speaks(broker, new_daemon):
    daemon = new_daemon(broker.url, "--set", "forecast.stale_after_s=2").start()
    broker.publish([feeds.DEPARTURE])

    daemon.await_status("/healthz", 503)
    assert daemon.status("/readyz") == 200
    assert "\npointsman_feed_stale 1\n" in daemon.text("/metrics")

    broker.publish([feeds.event("HEARTBEAT", "05:04:00")])
    daemon.await_status("/healthz", 200)


def test_the_metrics_pass_promtool(broker, daemon):
    broker.publish([feeds.DEPARTURE, b"{}", feeds.event("HEARTBEAT", "05:04:00")])
    daemon.await_events(3)
    metrics = daemon.text("/metrics")

    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    assert '\npointsman_events_total{outcome="malformed"} 1\n' in metrics
