"""The files in `deploy`, as far as they can be tried without Docker or a running systemd."""

import json
import shutil
import subprocess

import pytest

from rig import feeds
from rig.daemon import Daemon
from rig.system import BINARY, ROOT, wait_for

DEPLOY = ROOT / "deploy"


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def secrets(tmp_path):
    run(DEPLOY / "make-secrets.sh", tmp_path / "secrets")
    return tmp_path / "secrets"


@pytest.fixture
def broker(new_broker, secrets):
    files = f"password_file {secrets}/mosquitto-passwords\nacl_file {DEPLOY}/mosquitto/acl"
    return new_broker(f"allow_anonymous false\n{files}").start()


@pytest.fixture
def daemon(broker, secrets, tmp_path):
    """Runs from the configuration that goes with the systemd unit."""
    config = shutil.copy(DEPLOY / "systemd/pointsman.toml", secrets)
    shutil.copy(secrets / "pointsman-password", secrets / "mqtt-password")
    shutil.copytree(ROOT / "config/model-line", secrets / "railway")
    daemon = Daemon(tmp_path / "daemon", ["--config", config, "--mqtt", broker.url, "--no-plans"])
    daemon.token = (secrets / "dispatcher-token").read_text().strip()
    try:
        yield daemon.start()
    finally:
        daemon.kill()


def log_in(broker, secrets, user):
    return broker.peer((user, (secrets / f"{user}-password").read_text().strip()))


def test_the_acl_lets_only_daemons_write_decisions(broker, daemon, secrets):
    feed, display = (log_in(broker, secrets, user) for user in ("feed", "display"))
    display.subscribe("pointsman/main/decisions/#")
    incident = feeds.event("INCIDENT", "05:00:00", incident=feeds.BLOCKAGE)
    for peer in (feed, display):
        peer.publish([b'{"by": "Not a daemon"}'], "pointsman/main/decisions")
        peer.publish([incident], "pointsman/main/decisions/incidents/other")
        peer.publish([b'{"decision": {"by": "Not a daemon"}}'], "pointsman/main/decisions/log/other")
    display.publish([incident])
    feed.publish([feeds.DEPARTURE])
    daemon.await_events(1)

    received = [line["topic"] for line in daemon.exported("--all") if line["kind"] != "source"]
    assert [topic for topic in received if topic] == ["pointsman/main/events/test"]

    daemon.client.call("AcceptPlan", measures=[feeds.HOLD])
    wait_for("the decision", lambda: "pointsman/main/decisions" in display.heard)
    wait_for("its act", lambda: any("/log/" in topic for topic in display.heard))

    # The broker keeps order, so anything that it let through came before the daemon's decision.
    # The daemon's own marker may have been sent before or after the display subscribed.
    heard = [(topic, json.loads(payload)) for topic, payload in display.history if "/markers/" not in topic]
    assert len({topic for topic, _ in heard}) == 2
    assert {(told["decision"] if "/log/" in topic else told)["by"] for topic, told in heard} == {"Desk 1"}


def test_the_acl_lets_daemons_read_the_log(broker, daemon, new_daemon, secrets):
    log_in(broker, secrets, "feed").publish([feeds.DEPARTURE])
    daemon.await_events(1)
    reported = daemon.client.call("ReportIncident", **feeds.BLOCKAGE)
    login = ("--mqtt-user", "pointsman", "--mqtt-password-file", secrets / "pointsman-password")

    standby = new_daemon(broker.url, *login).start()
    log_in(broker, secrets, "feed").publish([feeds.event("HEARTBEAT", "05:04:00")])

    assert [each["id"] for each in wait_for("the log", lambda: standby.state()["incidents"])] == [
        reported["id"]
    ]


def test_events_wait_for_a_stopped_daemon_across_a_restart_of_the_broker(broker, daemon, secrets):
    stream = [feeds.DEPARTURE, feeds.event("HEARTBEAT", "05:04:00")]
    daemon.stop()
    log_in(broker, secrets, "feed").publish(stream[:1])
    broker.stop()
    log_in(broker.start(), secrets, "feed").publish(stream[1:])

    daemon.start().await_events(2)

    assert daemon.payloads() == stream


def test_a_wrong_broker_password_is_reported_and_not_logged(broker, new_daemon, secrets):
    password = secrets / "feed-password"
    daemon = new_daemon(broker.url, "--mqtt-user", "pointsman", "--mqtt-password-file", password)

    assert "NotAuthorized" in daemon.start(ready=False).await_log("no connection")
    assert daemon.status("/readyz") == 503
    assert password.read_text().strip() not in daemon.log_file.read_text()


def test_the_systemd_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "pointsman.service"
    text = (DEPLOY / "systemd/pointsman.service").read_text()
    unit.write_text(text.replace("/usr/local/bin/pointsman", str(BINARY)))

    assert "pointsman.service" not in run("systemd-analyze", "verify", unit)
    assert "OK" in run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_the_alert_rules_pass_their_unit_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    assert "SUCCESS" in run(
        "promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml"
    )
