"""The stated limits, and health that follows the age of the data."""

import resource
import socket
import subprocess
from contextlib import ExitStack, suppress

from rig import feeds
from rig.system import PATIENCE_S, wait_for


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


def test_idle_connections_are_limited_and_leave_the_feed_and_the_other_port_alone(broker, daemon):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    host, port = daemon.http.split(":")

    def answers(connection):
        with suppress(ConnectionError):
            connection.sendall(b"GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return connection.recv(64).startswith(b"HTTP/1.1 200")
        return False

    def connect():
        return socket.create_connection((host, int(port)), PATIENCE_S)

    # The MQTT library cannot use a socket that is opened after a thousand others.
    feed = broker.peer()
    with ExitStack() as held:
        served = sum(answers(held.enter_context(connect())) for _ in range(2010))
        # A probe of the daemon's readiness may not have been seen to close.
        assert 1995 <= served <= 2000
        daemon.await_log("connections are open")
        feed.publish([feeds.DEPARTURE])
        daemon.await_events(1)

    wait_for("room", lambda: answers(connect()))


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
