"""What has happened can be read from the log and the metrics."""

import subprocess

from rig import feeds
from rig.system import wait_for


def test_each_happening_has_a_log_line_and_a_count(broker, new_planner):
    daemon = new_planner()
    strangers = [
        feeds.starter_event("DEPARTURE", "08:00:00", train=f"x{n}", station="ASH") for n in range(20)
    ]
    broker.publish([feeds.STARTER_BLOCKED, *strangers])
    [alert] = wait_for("the alert", lambda: daemon.alerts("unmatched-feed"))
    proposal = daemon.client.final_proposal()
    daemon.client.call("RejectProposal", proposal_id=proposal["id"], reason="No crew", by="Mei")
    daemon.client.call("AcknowledgeAlert", id=alert["id"], by="Ola")
    daemon.client.call("AcceptPlan", measures=[feeds.starter_hold("121", "11:15:00")], by="Mei")
    [withdrawn] = daemon.client.call("WithdrawInstructions", all=True)["instructions"]
    daemon.client.call("ReportIncident", id="points", cleared=True)
    daemon.await_log("an incident was cleared")

    def told(event, *fields):
        return [tuple(line.get(field) for field in fields) for line in daemon.happenings(event)]

    assert told("incident", "id", "change") == [("points", "reported"), ("points", "cleared")]
    assert told("decision", "kind", "by") == [
        ("rejected", "Mei"),
        ("acknowledged", "Ola"),
        ("accepted", "Mei"),
    ]
    assert told("instruction", "id", "status") == [(withdrawn["id"], "withdrawn")]
    assert (proposal["id"], True) in told("proposal", "id", "is_final")
    assert (alert["id"], "unmatched-feed") in told("alert", "id", "rule")
    assert ("unknown_train",) in told("refusal", "reason")
    metrics = daemon.metrics()
    once = [
        *(f'incidents_total{{change="{change}"}}' for change in ("reported", "cleared")),
        *(f'decisions_total{{kind="{kind}"}}' for kind in ("accepted", "rejected", "acknowledged")),
        'instructions_ended_total{status="withdrawn"}',
        'alerts_total{rule="unmatched-feed"}',
    ]
    assert {name: metrics[name] for name in once} == dict.fromkeys(once, 1)
    assert (
        metrics['setbacks_total{kind="plan-withheld"}']
        == metrics['setbacks_total{kind="search-failed"}']
        == 0
    )
    assert metrics["proposals_total"] >= proposal["id"]
    assert metrics["event_latency_seconds_count"] >= 1 + len(strangers)
    assert metrics["first_plan_seconds_count"] >= 1
    wait_for("the search to be timed", lambda: daemon.metrics()["final_ranking_seconds_count"])
    command = ["promtool", "check", "metrics"]
    done = subprocess.run(command, input=daemon.text("/metrics"), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_the_forecasts_error_is_measured_as_trains_arrive(broker, new_daemon):
    daemon = new_daemon(broker.url, railway=feeds.STARTER).start()
    reports = iter(feeds.ctc_day(daemon.client, 1))

    def samples():
        # The forecast is only sampled, so there is no telling which train will be followed.
        broker.publish([next(reports).payload])
        return daemon.metrics()["forecast_error_seconds_count"]

    wait_for("a sample", samples)

    metrics = daemon.metrics()
    assert metrics['forecast_error_seconds_bucket{le="120"}'] == metrics["forecast_error_seconds_count"]
