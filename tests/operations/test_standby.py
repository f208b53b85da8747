"""Two daemons on one broker."""

import json
import subprocess
import time

import pytest

from rig import feeds
from rig.system import BINARY, ENVIRONMENT, pointsman, wait_for

DECISIONS = "pointsman/main/decisions"
LOG = f"{DECISIONS}/log/+"


@pytest.fixture
def pair(broker, new_daemon):
    daemons = [new_daemon(broker.url).start() for _ in range(2)]
    broker.publish([feeds.event("HEARTBEAT", "05:00:00")])
    for daemon in daemons:
        daemon.await_events(1)
    return daemons


def accept_a_plan(broker, daemon):
    broker.publish([feeds.STARTER_BLOCKED])
    daemon.client.call("AcceptPlan", proposal_id=daemon.client.final_proposal()["id"], by="Mei")
    wait_for("the decision at the broker", lambda: broker.retained(DECISIONS))
    return daemon.state()["accepted"]


def test_the_standby_serves_the_same_accepted_plan_within_five_seconds(broker, new_planner):
    first, second = new_planner(), new_planner()
    command = ("state", "--grpc", f"{first.grpc},{second.grpc}", "--json")
    accept_a_plan(broker, first)
    before = json.loads(pointsman(*command).stdout)["accepted"]

    killed = time.monotonic()
    first.kill()
    after = wait_for("the accepted plan", lambda: json.loads(pointsman(*command).stdout).get("accepted"))

    assert time.monotonic() - killed < 5
    assert before["plan"]["measures"]
    assert after == before


def test_watch_changes_over_within_five_seconds(broker, new_planner):
    first, second = new_planner(), new_planner()
    broker.publish([feeds.STARTER_BLOCKED])
    first.client.final_proposal()
    second.client.final_proposal()
    command = ["timeout", "60", BINARY, "watch", "--grpc", f"{first.grpc},{second.grpc}", "--json"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE) as watch:
        try:
            assert json.loads(watch.stdout.readline())["plans"]
            killed = time.monotonic()
            first.kill()
            assert json.loads(watch.stdout.readline())["plans"]
            wait_for("the change-over", lambda: "\npointsman_subscribers 1\n" in second.text("/metrics"))
            assert time.monotonic() - killed < 5
        finally:
            watch.terminate()


def test_a_standby_that_starts_late_is_given_the_accepted_plan(broker, new_planner, new_daemon):
    first = new_planner()
    accepted = accept_a_plan(broker, first)

    late = new_daemon(broker.url, railway=feeds.STARTER).start()
    broker.publish([feeds.event("HEARTBEAT", f"{feeds.DATE}T08:00:20+01:00")])
    late.await_events(1)

    assert late.state().get("accepted") == accepted
    ids = [[each["id"] for each in daemon.state()["instructions"]] for daemon in (first, late)]
    assert ids[0] == ids[1] != []


def test_an_incident_reported_to_one_daemon_reaches_the_other(pair):
    first, second = pair

    reported = first.client.call("ReportIncident", **feeds.BLOCKAGE)
    assert wait_for("the incident", lambda: second.state()["incidents"]) == [reported]

    second.client.call("ReportIncident", id=reported["id"], cleared=True)
    wait_for("the end of the incident", lambda: not first.state()["incidents"])


def test_plans_accepted_on_both_daemons_without_a_broker_are_settled_alike(broker, pair):
    broker.stop()
    for daemon, minute in zip(pair, (14, 15), strict=True):
        hold = {**feeds.HOLD, "until": f"{feeds.DATE}T05:{minute}:00+09:00"}
        daemon.client.call("AcceptPlan", measures=[hold])

    broker.start()

    wait_for("agreement", lambda: len({each.state()["accepted"]["request_id"] for each in pair}) == 1)


def test_a_daemon_that_catches_up_does_not_announce_its_superseded_plan(broker, pair):
    first, second = pair
    first.client.call("AcceptPlan", measures=[feeds.HOLD])
    wait_for("the first plan", lambda: second.state().get("accepted"))
    first.stop()
    broker.publish([feeds.event("HEARTBEAT", "05:00:01")] * 10_000)
    later = second.client.call(
        "AcceptPlan", measures=[{**feeds.HOLD, "until": f"{feeds.DATE}T05:16:00+09:00"}]
    )
    announced, display = [], broker.peer()
    wait_for("the later plan", lambda: later["request_id"].encode() in broker.retained(DECISIONS)[DECISIONS])
    display.client.on_message = lambda _, __, got: announced.append(json.loads(got.payload)["request_id"])
    display.subscribe(DECISIONS)

    first.start()

    wait_for("the announcement", lambda: len(announced) > 1)
    assert set(announced) == {later["request_id"]}


def test_a_new_daemon_on_a_later_day_is_no_rival_to_an_old_plan(broker, new_daemon):
    old = new_daemon(broker.url).start()
    broker.publish([feeds.DEPARTURE])
    old.await_events(1)
    old.client.call("AcceptPlan", measures=[feeds.HOLD])
    new = new_daemon(broker.url, "--set", "date=2026-07-03").start()
    broker.publish([feeds.event("HEARTBEAT", "2026-07-03T05:00:00+09:00")])
    wait_for(
        "the next day", lambda: all(each.state().get("time", "") > "2026-07-02T19" for each in (old, new))
    )

    hold = {**feeds.HOLD, "until": "2026-07-03T05:14:00+09:00"}
    decision = new.client.call("AcceptPlan", measures=[hold], request_id="today")

    wait_for("agreement", lambda: old.state().get("accepted", {}).get("request_id") == decision["request_id"])


def test_a_standby_that_starts_after_the_primary_has_died_catches_up(broker, new_daemon):
    first = new_daemon(broker.url, railway=feeds.STARTER).start()
    broker.publish([feeds.STARTER_BLOCKED])
    first.await_events(1)
    blockage = {"kind": "LINE_BLOCKED", "station": "CLF", "to_station": "DAL", "duration_s": 600}
    standing = first.client.call("ReportIncident", **blockage)
    first.client.call("ReportIncident", id="points", cleared=True)
    holds = [feeds.starter_hold("111", "08:45:00"), feeds.starter_hold("113", "09:15:00")]
    first.client.call("AcceptPlan", measures=holds)
    first.client.call("WithdrawInstructions", ids=[first.state()["instructions"][0]["id"]])
    book = first.state()["instructions"]
    wait_for("the log at the broker", lambda: b"WITHDRAWN" in b"".join(broker.retained(LOG).values()))
    wait_for("all four subjects", lambda: len(broker.retained(LOG)) == 4)
    first.kill()

    late = new_daemon(broker.url, railway=feeds.STARTER).start()
    # The feed repeats what a dispatcher has cleared.
    broker.publish([feeds.STARTER_BLOCKED, feeds.starter_event("HEARTBEAT", "08:02:00")])
    wait_for("the feed", lambda: late.state()["feed"].get("latest") == f"{feeds.DATE}T07:02:00Z")

    wait_for("the book", lambda: late.state()["instructions"] == book)
    assert late.state()["incidents"] == [standing]


def test_incidents_entered_on_both_daemons_without_a_broker_are_both_kept(broker, pair):
    broker.stop()
    reported = [
        daemon.client.call("ReportIncident", **{**feeds.BLOCKAGE, "id": "", "station": end, "to_station": to})
        for daemon, (end, to) in zip(pair, ("FG", "BC"), strict=True)
    ]
    ids = {incident["id"] for incident in reported}
    assert len(ids) == 2

    broker.start()

    wait_for(
        "both at both", lambda: all({own["id"] for own in each.state()["incidents"]} == ids for each in pair)
    )


def test_an_alert_is_acknowledged_at_both_daemons(broker, new_daemon):
    first, second = (new_daemon(broker.url, railway=feeds.STARTER).start() for _ in range(2))
    strangers = [{"train": f"x{number}", "station": "ASH"} for number in range(20)]
    broker.publish([feeds.starter_event("HEARTBEAT", "05:00:00")])
    broker.publish(feeds.starter_event("DEPARTURE", "05:00:00", **each) for each in strangers)
    [alert] = wait_for("the alert", lambda: first.alerts("unmatched-feed"))

    first.client.call("AcknowledgeAlert", id=alert["id"], by="Mei")

    wait_for("Mei", lambda: [each["acknowledged_by"] for each in second.alerts("unmatched-feed")] == ["Mei"])


def test_a_rejection_withdraws_the_standbys_proposal_too(broker, new_planner):
    first, second = new_planner(), new_planner()
    broker.publish([feeds.STARTER_BLOCKED])
    second.client.final_proposal()

    first.client.call(
        "RejectProposal", proposal_id=first.client.final_proposal()["id"], reason="No crew", by="Mei"
    )

    withdrawn = next(each for each in second.client.stream("WatchProposals") if not each["plans"])
    assert withdrawn["withdrawn"] == "Mei rejected it: No crew"
