"""A checkpoint changes nothing, for the daemon that writes it or for one that starts from it."""

from rig import feeds
from rig.system import edit, wait_for


def work_until_a_checkpoint(broker, daemon, clock):
    """Heartbeats that bring no news, until to recover without one would take too long."""
    batch = b"[%s]" % b",".join([feeds.starter_event("HEARTBEAT", clock)] * 2000)
    before = daemon.checkpoints()

    def is_written():
        counted = sum(daemon.counts().values())
        broker.publish([batch] * 5)
        daemon.await_events(counted + 10_000)
        return daemon.checkpoints() > before

    wait_for("a checkpoint", is_written)


def test_the_proposal_stays_open(broker, new_planner):
    daemon = new_planner()
    broker.publish([feeds.STARTER_BLOCKED])
    daemon.client.final_proposal()
    proposals = daemon.client.stream("WatchProposals")
    assert next(proposals)["plans"]

    work_until_a_checkpoint(broker, daemon, "08:00:00")
    daemon.client.call("AcceptPlan", proposal_id=daemon.client.final_proposal()["id"], by="Mei")

    assert next(each for each in proposals if not each["plans"])["withdrawn"] == "Mei accepted a plan"
    # A stream may skip what lasts only a moment, but the log does not.
    assert {line["why"] for line in daemon.happenings("proposal") if "why" in line} <= {"Mei accepted a plan"}


def test_a_delay_stays_with_the_second_of_two_calls_at_a_station(broker, new_daemon, starter):
    stops = ["ASH", "BRK", "CLF", "BRK", "ASH"]
    calls = "".join(f"901,{stop},04:{index}0,04:{index}1\n" for index, stop in enumerate(stops))
    edit(starter / "calls.csv", "501,ASH", f"{calls}501,ASH")
    edit(starter / "trains.csv", "501,express", "901,local,,,\n501,express")
    daemon = new_daemon(broker.url, railway=starter).start()

    def delays_s():
        calls = daemon.client.call("GetTrain", train="901")["train"]["calls"]
        return [call["departure_s"] - call["planned_departure_s"] for call in calls[:-1]]

    broker.publish([feeds.starter_update("03:50:00", "901", *zip(stops, [0, 0, 0, 600, 600], strict=True))])
    daemon.await_events(1)
    assert delays_s() == [0, 0, 0, 600]

    work_until_a_checkpoint(broker, daemon, "03:50:00")
    assert delays_s() == [0, 0, 0, 600]
    daemon.kill()
    daemon.start()
    assert delays_s() == [0, 0, 0, 600]
