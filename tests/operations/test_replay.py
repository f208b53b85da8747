"""A journal gives again what the live run gave."""

import json

import pytest

from rig import feeds
from rig.system import pointsman, wait_for


@pytest.fixture
def live(broker, new_planner):
    """A daemon that has taken two hours of reports, a bad message and a blockage."""
    daemon = new_planner()
    stream = [each.payload for each in feeds.ctc_day(daemon.client, 1) if each.time_s < 8 * 3600]
    stream += [b"{", feeds.STARTER_BLOCKED]
    broker.publish(stream)
    daemon.await_events(len(stream))
    return daemon


def replay(recording, *flags):
    done = pointsman("replay", feeds.STARTER, recording, "--date", feeds.DATE, "--json", *flags)
    return json.loads(done.stdout)


def last_state(daemon):
    """Kills the daemon, and gives its state as of the last entry in its journal."""

    def settled():
        entries = len(daemon.exported("--all"))
        # An entry is journalled before it is applied. This call waits its turn at the engine.
        daemon.client.call("GetTrain", train="101")
        state = json.loads(pointsman("state", "--grpc", daemon.grpc, "--json").stdout)
        daemon.kill()
        if len(daemon.exported("--all")) == entries:
            return state
        daemon.start()
        return None

    return wait_for("a moment between two entries", settled)


def test_a_journal_replays_to_the_same_state_and_proposals(live):
    seen = []
    for proposal in live.client.stream("WatchProposals"):
        seen += [proposal] if proposal["plans"] else []
        if seen and proposal["final"]:
            break
    live.client.call("AcceptPlan", proposal_id=seen[-1]["id"], by="Mei")
    state = last_state(live)

    replayed = replay(live.data)

    assert state["accepted"]["by"] == "Mei"
    assert replayed["state"] == state
    proposals = {proposal["id"]: proposal for proposal in replayed["proposals"]}
    for proposal in seen:
        # A renewal is listed under the proposal that first had its instructions.
        best, again = proposal["plans"][0], proposals[proposal["renews"] or proposal["id"]]
        assert again["loss"] == best["loss"]
        assert again["measures"] == [measure["text"] for measure in best["measures"]]


def test_an_export_replays_to_the_same_events_and_incidents(live, tmp_path):
    state, export = last_state(live), tmp_path / "export.jsonl"
    export.write_text(pointsman("export", live.data).stdout)

    replayed = replay(export, "--no-plans")["state"]

    assert replayed["feed"] == state["feed"]
    assert replayed["incidents"] == state["incidents"]


def test_a_restart_keeps_the_accepted_plan(live):
    live.client.call("AcceptPlan", proposal_id=live.client.final_proposal()["id"], by="Mei")
    accepted = live.state()["accepted"]
    live.kill()

    assert live.start().state()["accepted"] == accepted
