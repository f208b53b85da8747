"""Reports between stations, on the starter railway with signals from Ash to Brook.

101 stops at Ash 06:00, Brook 06:05 to 06:06, Cliff 06:10 to 06:11 and Dale 06:17. 501 leaves Ash at 06:10,
for Dale only. Both repeat every half hour.
"""

import json
import signal
from itertools import pairwise

import pytest

from rig import feeds, sources
from rig.system import pointsman, wait_for

SIGNALS = """from,to,line,km,signal,other_names
ASH,BRK,down,1.5,S1,T1|T2
ASH,BRK,down,3,S3,
ASH,BRK,down,4.5,HOME,
ASH,BRK,up,2.5,WRONG,
BRK,ASH,up,4.5,S2,
"""
MAPPING = {
    "train": "headcode",
    "block": "berth",
    "kind": {"field": "step", "codes": {"in": "block_entry", "out": "block_clear"}},
    "time": "at",
}


@pytest.fixture
def railway(starter):
    (starter / "signals.csv").write_text(SIGNALS)
    settings = starter / "railway.toml"
    settings.write_text(f'date = "{feeds.DATE}"\n{settings.read_text()}')
    return starter


@pytest.fixture
def daemon(broker, new_daemon, railway):
    return new_daemon(broker.url, railway=railway).start()


@pytest.fixture
def send(broker, daemon):
    """Gives the outcome that the event is counted under."""

    def send(kind, clock, train="101", **fields):
        before = daemon.counts()
        broker.publish([feeds.starter_event(kind, clock, train=train, **fields)])
        daemon.await_events(sum(before.values()) + 1)
        [outcome] = [name for name, count in daemon.counts().items() if count > before.get(name, 0)]
        return outcome

    return send


@pytest.fixture
def new_listener(broker, new_broker, new_daemon, railway, tmp_path):
    """Starts a daemon with one source, and gives it with that source's broker."""

    def start(**source):
        foreign = new_broker("allow_anonymous true\nlog_type all").start()
        config = sources.write_config(
            tmp_path / "sources.toml", {"name": "ctc", "url": foreign.url, **source}
        )
        daemon = new_daemon(broker.url, "--config", config, railway=railway).start()
        sources.await_subscriptions(foreign)
        return daemon, foreign

    return start


def seconds(clock):
    return sources.seconds_of_day(f"{feeds.DATE}T{clock}", f"{feeds.DATE}T00:00:00")


def position(daemon, train=101):
    return sources.train(daemon, train).get("position")


def late_at_brook_s(daemon, train=101):
    return sources.delay_s(sources.train(daemon, train)["calls"][1], "arrival")


def stairways(daemon, train):
    answer = daemon.client.call("GetStairways", train=train)
    return {stairway["train"]: stairway["blocks"] for stairway in answer["stairways"]}


def suspected(daemon):
    return [own["train"] for own in daemon.state()["incidents"] if own["suspected"] and not own["cleared"]]


def tracking(kind, clock, section):
    """`clock` is in UTC, an hour behind the railway's."""
    train = {"id": 1, "version": 1, "trainNumber": "101", "departureDate": feeds.DATE}
    stamp = f"{feeds.DATE}T{clock}.000Z"
    return train | {"timestamp": stamp, "trackSection": section, "station": "ASH", "type": kind}


def test_a_train_is_placed_at_the_signal_that_it_passed_until_it_arrives(daemon, send):
    send("DEPARTURE", "06:00:00", station="ASH")
    assert position(daemon) is None

    assert send("BLOCK_ENTRY", "06:01:35", block="S1") == "applied"
    assert position(daemon) == {"call": 0, "km": 1.5, "time_s": seconds("06:01:35")}

    send("ARRIVAL", "06:05:00", station="BRK")
    assert position(daemon) is None


def test_time_lost_between_stations_shows_before_the_arrival(daemon, send):
    send("DEPARTURE", "06:00:00", station="ASH")
    send("BLOCK_ENTRY", "06:01:35", block="S1")
    assert late_at_brook_s(daemon) == pytest.approx(0, abs=5)

    send("BLOCK_ENTRY", "06:04:55", block="S3")
    assert late_at_brook_s(daemon) == pytest.approx(120, abs=10)


def test_a_train_that_has_cleared_a_block_is_its_own_length_beyond_it(daemon, send):
    send("BLOCK_CLEAR", "06:03:10", block="S1")
    assert position(daemon)["km"] == 3.2


def test_a_signal_is_known_by_any_of_its_names_in_either_case(send):
    outcomes = [send("BLOCK_ENTRY", "06:01:35", block=name) for name in ("t2", "T1", "s1")]
    assert outcomes == ["applied", "duplicate", "duplicate"]


def test_a_report_that_comes_late_does_not_move_the_train_back(daemon, send):
    send("BLOCK_ENTRY", "06:02:55", block="S3")
    send("BLOCK_ENTRY", "06:01:35", block="S1")
    assert position(daemon)["km"] == 3


def test_a_report_tells_the_line_and_that_the_train_has_left(daemon, send):
    send("BLOCK_ENTRY", "06:05:00", block="WRONG")
    train = sources.train(daemon, 101)
    assert (train["events_done"], train["calls"][0]["line"]) == (2, "up")
    assert sources.delay_s(train["calls"][0]) == pytest.approx(150, abs=15)


def test_a_report_that_cannot_be_true_is_refused(daemon, send):
    send("DEPARTURE", "06:04:00", station="ASH")
    before = daemon.client.times()

    assert send("BLOCK_ENTRY", "06:04:00", block="S9") == "unknown_block"
    assert "`S9`" in daemon.state()["feed"]["last_refusal"]
    assert send("BLOCK_ENTRY", "06:04:00", block="S2") == "unknown_block"
    assert send("BLOCK_ENTRY", "06:04:00", block="S1", station="DAL") == "unknown_block"
    assert send("BLOCK_ENTRY", "06:04:00", train="9", block="S1") == "unknown_train"
    assert send("BLOCK_ENTRY", "06:04:00") == "malformed"
    assert send("BLOCK_ENTRY", "06:01:00", block="S1") == "out_of_sequence"
    assert daemon.client.times() == before


def test_stairways_cover_the_signalled_section_for_a_train_and_its_neighbours(daemon, send):
    send("HEARTBEAT", "05:55:00")

    found = stairways(daemon, "501")

    assert next(iter(found)) == "501"
    assert set(found) == {"101", "501", "103"}
    blocks = found["101"]
    assert [(own["start_km"], own["end_km"]) for own in blocks] == list(pairwise([0, 1.5, 3, 4.5, 5]))
    assert [bool(own["track"]) for own in blocks] == [False, False, False, True]
    # The route is set and the signal sighted before it leaves, and its track is held until it has left again.
    assert blocks[0]["from_s"] == seconds("06:00:00") - 6 - 12
    assert blocks[-1]["until_s"] > seconds("06:06:00")
    assert daemon.client.status("GetStairways", train="9") == "NOT_FOUND"


def test_a_follower_is_forecast_to_wait_for_the_blocks_of_a_late_train(daemon, send):
    send("DEPARTURE", "06:09:00", station="ASH")

    found = stairways(daemon, "501")

    gaps = [
        second["from_s"] - first["until_s"] for first, second in zip(found["101"], found["501"], strict=True)
    ]
    assert gaps[0] >= 0
    assert sources.delay_s(sources.train(daemon, 501)["calls"][0]) > 60


def test_a_railway_without_signals_has_no_stairways(broker, new_daemon):
    daemon = new_daemon(broker.url, railway=feeds.STARTER).start()
    assert stairways(daemon, "101") == {}


def follow_103(send, signals):
    """The daemon learns from 103 which signals report. 105 then passes S1, and is due at S3 80 s later."""
    # Only what is due after the first report counts.
    send("ARRIVAL", "06:17:00", station="DAL")
    send("DEPARTURE", "06:30:00", "103", station="ASH")
    for block, clock in zip(signals, ["06:31:35", "06:32:55", "06:34:15"], strict=False):
        send("BLOCK_ENTRY", clock, "103", block=block)
    send("ARRIVAL", "06:35:00", "103", station="BRK")
    send("ARRIVAL", "06:47:00", "103", station="DAL")
    send("DEPARTURE", "07:00:00", "105", station="ASH")
    send("BLOCK_ENTRY", "07:01:35", "105", block="S1")


def test_a_stopped_train_is_overdue_and_then_suspected_until_it_moves(daemon, send):
    follow_103(send, ["S1", "S3", "HOME"])

    send("HEARTBEAT", "07:03:50")
    wait_for("105 to be overdue", lambda: late_at_brook_s(daemon, 105) >= 50)
    assert suspected(daemon) == []

    send("HEARTBEAT", "07:04:30")
    assert wait_for("a suspected incident", lambda: suspected(daemon)) == ["105"]

    send("BLOCK_ENTRY", "07:05:55", "105", block="S3")
    wait_for("the suspicion to end", lambda: not suspected(daemon))
    assert late_at_brook_s(daemon, 105) == pytest.approx(180, abs=10)


def test_silence_at_signals_that_do_not_report_means_nothing(daemon, send):
    follow_103(send, ["S1"])

    send("HEARTBEAT", "07:04:30")
    send("HEARTBEAT", "07:04:50")

    assert (suspected(daemon), late_at_brook_s(daemon, 105)) == ([], pytest.approx(0, abs=5))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_a_restart_keeps_the_position_and_what_signals_report(daemon, send, how):
    follow_103(send, ["S1", "S3", "HOME"])
    before = daemon.client.times()

    daemon.stop(how)
    daemon.start()

    assert daemon.client.times() == before
    assert position(daemon, 105)["km"] == 1.5
    send("BLOCK_ENTRY", "07:02:55", "105", block="S3")
    send("HEARTBEAT", "07:05:50")
    assert wait_for("a suspected incident", lambda: suspected(daemon)) == ["105"]


def test_block_reports_alone_carry_a_delay_along_the_line(broker, new_daemon, starter):
    pointsman("signals", starter)
    daemon = new_daemon(broker.url, railway=starter).start()
    passed = {"06:03:35": "ASH-BRK/down/1", "06:06:15": "ASH-BRK/down/3", "06:09:15": "BRK-CLF/down/1"}

    broker.publish(feeds.starter_event("BLOCK_ENTRY", at, train="101", block=passed[at]) for at in passed)

    ash, brook, cliff, _ = sources.await_progress(daemon, 101, 4)["calls"]
    delays = [sources.delay_s(ash), sources.delay_s(brook), sources.delay_s(cliff, "arrival")]
    assert delays == pytest.approx([120] * 3, abs=15)
    assert position(daemon)["call"] == 1


def test_a_dry_run_shows_train_tracking_as_block_reports(railway, tmp_path):
    source = {
        "name": "fi",
        "dialect": "digitraffic",
        "url": "mqtt://127.0.0.1",
        "topics": ["train-tracking/#"],
    }
    config = sources.write_config(tmp_path / "sources.toml", source)
    messages = [
        tracking("OCCUPY", "05:01:35", "T1"),
        tracking("RELEASE", "05:03:10", "T1"),
        tracking("OCCUPY", "05:03:20", "V613"),
    ]
    (tmp_path / "sample").write_text(json.dumps(messages))

    flags = ["--config", config, "--railway", railway, "--json"]
    entered, cleared, unknown = json.loads(
        pointsman("dry-run", tmp_path / "sample", *flags, check=False).stdout
    )

    assert [(own["event"]["kind"], own["event"]["block"], own["refused"]) for own in (entered, cleared)] == [
        ("BLOCK_ENTRY", "T1", None),
        ("BLOCK_CLEAR", "T1", None),
    ]
    assert "V613" in unknown["refused"]


def test_a_source_takes_train_tracking(new_listener):
    daemon, foreign = new_listener(dialect="digitraffic", topics=["train-tracking/#"])
    messages = [tracking("OCCUPY", "05:02:35", "T1"), tracking("OCCUPY", "05:02:50", "V613")]

    foreign.publish((json.dumps(own).encode() for own in messages), f"train-tracking/{feeds.DATE}/101")
    daemon.await_events(2)

    assert position(daemon) == {"call": 0, "km": 1.5, "time_s": seconds("06:02:35")}
    assert daemon.counts() == {"applied": 1, "unknown_block": 1}


def test_a_mapping_gives_the_block_and_needs_no_station(new_listener):
    daemon, foreign = new_listener(dialect="json", topics=["berths"], mapping=MAPPING)
    records = [
        {"headcode": 101, "step": "in", "berth": "S1", "at": f"{feeds.DATE}T06:01:35+01:00"},
        {"headcode": 101, "step": "out", "berth": "S1", "at": f"{feeds.DATE}T06:03:10+01:00"},
        {"headcode": 101, "step": "in", "at": f"{feeds.DATE}T06:04:15+01:00"},
    ]

    foreign.publish((json.dumps(record).encode() for record in records), "berths")
    daemon.await_events(3)

    assert position(daemon)["km"] == 3.2
    assert daemon.counts() == {"applied": 2, "malformed": 1}
    assert "`block`" in daemon.state()["feed"]["last_refusal"]
