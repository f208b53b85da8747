"""A daemon learns by itself, on a line on which every train loses three minutes between E and F."""

import json
from datetime import datetime, timedelta

import pytest

from rig import feeds
from rig.system import pointsman, wait_for

LOSS_S = 180
MORNING = datetime.fromisoformat(f"{feeds.DATE}T06:00Z")
# The last train has just left A when the feed ends.
LAST_TRAIN = 199
END = MORNING + timedelta(minutes=10 * (LAST_TRAIN - 100))
STEP = timedelta(minutes=5)
EXPERIENCE = "experience.json.gz"
CALLS = [
    (train, station, MORNING + timedelta(minutes=10 * (train - 100) + 5 * index))
    for train in range(100, LAST_TRAIN + 1)
    for index, station in enumerate("ABCDEFGH")
]


@pytest.fixture
def new_learner(tmp_path, broker, new_daemon):
    table, railway = tmp_path / "table.csv", tmp_path / "railway"
    rows = (f"{train},{station},{time:%H:%M},{time:%H:%M}\n" for train, station, time in CALLS)
    table.write_text("train,station,planned_arrival,planned_departure\n" + "".join(rows))
    pointsman("import", "actuals", table, "--timezone", "UTC", "--date", feeds.DATE, "--out", railway)
    return lambda *flags: new_daemon(broker.url, *flags, railway=railway)


def feed(broker, daemon):
    """A step at a time, so that the daemon sees the trains under way."""
    reports = sorted(
        (planned + timedelta(seconds=LOSS_S * (station >= "F")), kind, str(train), station)
        for train, station, planned in CALLS
        for kind in ("ARRIVAL", "DEPARTURE")
        if (station, kind) not in {("A", "ARRIVAL"), ("H", "DEPARTURE")}
    )
    sent, now = 0, MORNING
    while now <= END:
        payloads = [
            feeds.event(kind, time.isoformat(), train=train, station=station)
            for time, kind, train, station in reports
            if now - STEP < time <= now
        ]
        payloads.append(feeds.event("HEARTBEAT", now.isoformat()))
        now += STEP
        broker.publish(payloads)
        sent += len(payloads)
        daemon.await_events(sent)
    return daemon


def expected_loss(daemon):
    """The last train's forecast delay at G."""
    [train] = [train for train in daemon.client.trains() if train["number"] == str(LAST_TRAIN)]
    [call] = [call for call in train["calls"] if call["station"] == "G"]
    return call["arrival_s"] - call["planned_arrival_s"]


def await_learning(daemon):
    wait_for("the loss to be expected", lambda: abs(expected_loss(daemon) - LOSS_S) <= 30)
    return daemon


def kinds(daemon):
    return [entry["kind"] for entry in daemon.exported("--all")]


@pytest.fixture
def learner(broker, new_learner):
    return await_learning(feed(broker, new_learner().start()))


def killed(daemon):
    """Its state and its forecast as of the last entry in its journal."""

    def between_entries():
        entries = kinds(daemon)
        # An entry is journalled before it is applied. This call waits its turn at the engine.
        daemon.client.call("GetTrain", train=str(LAST_TRAIN))
        state = json.loads(pointsman("state", "--grpc", daemon.grpc, "--json").stdout)
        trains = daemon.client.trains()
        daemon.kill()
        if kinds(daemon) == entries:
            return state, trains
        daemon.start()
        return None

    return wait_for("a moment between two entries", between_entries)


def test_what_is_learned_is_journalled_and_scored(learner):
    accuracy, metrics = learner.state()["accuracy"], learner.metrics()

    assert "learned" in kinds(learner)
    assert accuracy["learned_from"] == feeds.DATE
    assert accuracy["cases"] > 100
    assert 0 < accuracy["baseline_error_s"] < LOSS_S
    assert accuracy["mean_error_s"] == pytest.approx(accuracy["ratio"] * accuracy["baseline_error_s"], abs=1)
    assert accuracy["ratio"] <= 1
    assert metrics["forecast_error_ratio"] == pytest.approx(accuracy["ratio"], abs=0.01)
    assert metrics["forecast_inside_interval_ratio"] == pytest.approx(accuracy["inside_interval"], abs=0.01)


def test_the_journal_alone_gives_the_same_forecast_after_a_kill(learner):
    state, trains = killed(learner)
    (learner.data / EXPERIENCE).unlink()

    assert json.loads(pointsman("replay", learner.data, "--no-plans", "--json").stdout)["state"] == state
    assert learner.start().client.trains() == trains


def test_a_backup_has_the_experience(learner, tmp_path):
    learner.stop()

    pointsman("backup", learner.data, tmp_path / "backup")

    assert (tmp_path / "backup" / EXPERIENCE).read_bytes() == (learner.data / EXPERIENCE).read_bytes()


def test_a_damaged_experience_is_set_aside(broker, new_learner):
    daemon = new_learner()
    daemon.data.mkdir()
    (daemon.data / EXPERIENCE).write_bytes(b"damaged")

    daemon.start()

    assert EXPERIENCE in daemon.await_log("learning begins afresh")
    await_learning(feed(broker, daemon))
    assert (daemon.data / "experience.json.unreadable").read_bytes() == b"damaged"


def test_learning_can_be_switched_off(broker, new_learner):
    daemon = feed(broker, new_learner("--set", "forecast.learning=false").start())

    assert daemon.state()["accuracy"]["learned_from"] == ""
    # The section is suspected of being slow, which accounts for a part of the loss.
    assert expected_loss(daemon) < LOSS_S - 30
    daemon.stop()
    assert "learned" not in kinds(daemon)
    assert not (daemon.data / EXPERIENCE).exists()
