"""What the daemon leaves at the broker for those who subscribe later."""

import json

from rig import feeds
from rig.system import wait_for


def retained(broker, topic):
    return json.loads(broker.retained(f"pointsman/main/{topic}").get(f"pointsman/main/{topic}", "{}"))


def test_an_alert_is_retained_as_it_is_raised_acknowledged_and_resolved(broker, daemon):
    def await_status(status):
        wait_for(status, lambda: retained(broker, f"alerts/{alert['id']}").get("status") == status)

    broker.publish([feeds.event("PASS", "05:00:00", train=f"x{number}", station="A") for number in range(20)])
    alert = daemon.client.call("WatchAlerts")
    assert alert["rule"] == "unmatched-feed"
    await_status("RAISED")

    daemon.client.call("AcknowledgeAlert", id=alert["id"], by="Mei")
    await_status("ACKNOWLEDGED")

    broker.publish([feeds.DEPARTURE])
    await_status("RESOLVED")


def test_a_decision_is_retained_and_given_again_to_a_broker_that_lost_it(broker, daemon):
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)
    daemon.client.call("AcceptPlan", measures=[feeds.HOLD], by="Mei")
    decision = wait_for("the decision", lambda: retained(broker, "decisions"))
    assert decision["by"] == "Mei"
    assert [measure["kind"] for measure in decision["plan"]["measures"]] == ["hold"]

    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()

    assert wait_for("the decision again", lambda: retained(broker, "decisions")) == decision
