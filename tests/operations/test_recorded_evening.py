"""The whole path, on a real disrupted evening."""

import json

import pytest

from rig import feeds
from rig.system import pointsman


@pytest.mark.skipif(not feeds.RECORDED_DAY.is_dir(), reason="the recorded days are not here")
def test_a_recorded_evening_brings_ranked_proposals(broker, new_daemon, tmp_path):
    railway = feeds.import_recorded_day(tmp_path / "railway")
    # With no incident only the final ranking is published, so the whole search is waited for.
    daemon = new_daemon(broker.url, railway=railway, search_s=15).start()
    evening = feeds.live_board("17:00", "20:00")
    proposals = daemon.client.stream("WatchProposals")

    broker.publish(evening)
    daemon.await_events(len(evening))

    proposal = next(each for each in proposals if each["plans"])
    losses = [plan["loss"] for plan in proposal["plans"]]
    assert [plan["rank"] for plan in proposal["plans"]] == list(range(1, len(losses) + 1))
    assert losses == sorted(losses)
    assert losses[0] < proposal["do_nothing"]["loss"]
    assert proposal["causes"]
    assert all(measure["text"] for measure in proposal["plans"][0]["measures"])
    assert daemon.payloads() == evening
    assert "malformed" not in daemon.counts()
    assert json.loads(pointsman("watch", "--grpc", daemon.grpc, "--count", 1, "--json").stdout)["plans"]
