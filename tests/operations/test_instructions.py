"""A plan is its instructions, and those that are accepted add up in one book."""

import json

from rig import feeds
from rig.system import wait_for

DECISIONS = "pointsman/main/decisions"


def announced(broker):
    return json.loads(broker.retained(DECISIONS).get(DECISIONS, "{}"))


def test_every_plan_sent_back_as_published_gives_its_own_loss(broker, new_planner):
    daemon = new_planner()
    broker.publish([feeds.STARTER_BLOCKED])
    proposal = daemon.client.final_proposal()

    for plan in proposal["plans"]:
        answer = daemon.client.call("WhatIf", measures=plan["measures"])
        assert answer["obstacle"] == ""
        assert answer["plan"]["loss"] == plan["loss"] < proposal["do_nothing"]["loss"]
        assert answer["plan"]["trains"] == plan["trains"]


def test_acceptances_add_up_and_survive_a_kill(broker, daemon):
    broker.publish([feeds.event("HEARTBEAT", "05:00:00")])
    daemon.await_events(1)
    daemon.client.call("AcceptPlan", measures=[{"kind": "cancel", "train": "1005"}])
    first = daemon.state()["instructions"]
    decision = daemon.client.call("AcceptPlan", measures=[feeds.HOLD])

    before, trains = daemon.state(), daemon.client.trains()
    book = before["instructions"]
    assert book[:1] == first
    assert [(each["measure"]["kind"], each["status"], each["in_force"]) for each in book] == [
        ("cancel", "DUE", True),
        ("hold", "DUE", True),
    ]
    ids = sorted(each["id"] for each in book)
    assert len(set(ids) - {""}) == 2
    wait_for("the announcement", lambda: announced(broker).get("request_id") == decision["request_id"])
    for told in (decision, before["accepted"], announced(broker)):
        assert sorted(measure["id"] for measure in told["plan"]["measures"]) == ids

    daemon.kill()
    after = daemon.start().state()

    assert (after["instructions"], after["accepted"]) == (book, before["accepted"])
    assert daemon.client.trains() == trains


def test_the_second_part_of_a_turned_train_may_be_reported_before_the_first(broker, daemon):
    broker.publish([feeds.event("HEARTBEAT", "07:00:00")])
    daemon.await_events(1)
    period = {"since": f"{feeds.DATE}T07:55:00+09:00", "until": f"{feeds.DATE}T08:30:00+09:00"}
    turning = {"kind": "turn_both_sides", "station": "F", "to_station": "M", "class": "local"}
    daemon.client.call("AcceptPlan", measures=[turning | period])
    train = next(each for each in daemon.client.trains() if any(call["run"] for call in each["calls"]))
    first, second = train["calls"][0], next(call for call in train["calls"] if call["run"])

    def leaves(call, time_s):
        clock = f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"
        return feeds.event("DEPARTURE", clock, train=train["number"], station=call["station"])

    broker.publish([leaves(second, second["departure_s"]), leaves(first, second["departure_s"] + 60)])
    daemon.await_events(3)

    assert daemon.counts() == {"applied": 3}
