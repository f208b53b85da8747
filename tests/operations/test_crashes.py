"""kill -9 and broker restarts in the middle of a QoS 1 stream."""

import os
import random
import time

from rig import feeds
from rig.system import wait_for

ROUNDS = 50
SEED = int(os.environ.get("CRASH_SEED", "1"))
# What is learned, and when, depends on how long a daemon has run.
NO_LEARNING = ("--set", "forecast.learning=false")


def morning(daemon):
    """Reports until 09:00, among which an incident is opened, revised and cleared, and another opened."""
    reports = [(each.time_s, each.payload) for each in feeds.ctc_day(daemon.client, SEED)]
    notices = {
        6: feeds.BLOCKAGE,
        7: {**feeds.BLOCKAGE, "duration_s": 7200},
        8: {"id": "points", "cleared": True},
        9: {**feeds.BLOCKAGE, "id": "signal"},
    }
    for hour, incident in notices.items():
        reports.append((hour * 3600, feeds.event("INCIDENT", f"{hour:02}:00:00", incident=incident)))
    return [payload for time_s, payload in sorted(reports) if time_s <= 9 * 3600]


def outcome(broker, daemon):
    """The state at 09:05, once all that was published has been applied."""
    broker.publish([feeds.event("HEARTBEAT", "09:05:00")])
    wait_for("the last heartbeat", lambda: daemon.state()["feed"].get("latest") == "2026-07-02T00:05:00Z")
    state = daemon.state()
    state["feed"]["counts"].pop("duplicate", None)
    return state["feed"]["counts"], state["incidents"], daemon.client.times()


def test_fifty_kills_lose_nothing_and_apply_nothing_twice(new_broker, new_daemon):
    calm_broker = new_broker().start()
    calm = new_daemon(calm_broker.url, *NO_LEARNING).start()
    stream = morning(calm)
    calm_broker.publish(stream)
    calm_counts, calm_incidents, calm_trains = outcome(calm_broker, calm)
    assert calm_counts["applied"] > len(stream) - 5
    calm.kill()

    chance, broker = random.Random(SEED), new_broker().start()
    daemon, feed = new_daemon(broker.url, *NO_LEARNING).start(), broker.peer()
    for number in range(ROUNDS):
        share = stream[len(stream) * number // ROUNDS : len(stream) * (number + 1) // ROUNDS]
        cut = chance.randrange(len(share))
        feed.send(share[:cut])
        if number % 10 == 3:
            feed.publish([])
            broker.stop()
            feed = broker.start().peer()
        time.sleep(chance.uniform(0, 0.008))
        daemon.kill()
        feed.publish(share[cut:])
        if number % 10 == 7:
            broker.stop()
            feed = broker.start().peer()
        if number % 5 == 0:
            daemon.spawn()
            time.sleep(chance.uniform(0, 0.3))
            daemon.kill()
        daemon.start()
    counts, incidents, trains = outcome(broker, daemon)

    # What was journalled and not yet acknowledged comes again, and is journalled again.
    journalled = daemon.payloads()[:-1]
    assert list(dict.fromkeys(journalled)) == stream
    assert len(journalled) > len(stream), "no kill fell between a commit and its acknowledgement"
    assert counts == calm_counts
    assert incidents == calm_incidents
    assert [train["number"] for train, calm in zip(trains, calm_trains, strict=True) if train != calm] == []
