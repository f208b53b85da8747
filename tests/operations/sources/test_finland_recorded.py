"""Two real snapshots of Finland, published train by train to a daemon that was given only the first's timetable."""

import copy
import itertools

import pytest

from rig import digitraffic, sources
from rig.broker import Broker
from rig.daemon import Daemon
from rig.system import pointsman

pytestmark = pytest.mark.skipif(not digitraffic.RECORDED.is_dir(), reason="the snapshots are not here")

# It runs only between places that the first snapshot lacks.
OUTSIDE = ("2025-02-17", "63641")


def by_key(trains):
    return {(train["departureDate"], str(train["trainNumber"])): train for train in trains}


def forecast(daemon):
    return {(train["service_date"], train["number"]): train for train in daemon.client.trains()}


def past_times(trains):
    times = set()
    for key, train in trains.items():
        events = itertools.product(train["calls"], ("arrival", "departure"))
        done = itertools.islice(events, train["events_done"])
        times |= {(key, call["station"], side, call[f"{side}_s"]) for call, side in done}
    return times


@pytest.fixture(scope="module")
def first():
    return by_key(digitraffic.snapshot(0))


@pytest.fixture(scope="module")
def second():
    return by_key(digitraffic.snapshot(1))


@pytest.fixture(scope="module")
def fintraffic(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("fintraffic") / "broker", "allow_anonymous true\nlog_type all")
    yield broker.start()
    broker.stop()


@pytest.fixture(scope="module")
def finland(fintraffic, first, second, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finland")
    railway, stations = folder / "railway", digitraffic.RECORDED / "stations-2022.json.gz"
    flags = ("--stations", stations, "--date", "2025-02-17", "--out", railway)
    pointsman("import", "digitraffic", digitraffic.SNAPSHOTS[0], *flags)
    source = {"name": "finland", "dialect": "digitraffic", "url": fintraffic.url, "qos": 0}
    config = sources.write_config(folder / "sources.toml", source)
    flags = ("--broker", "127.0.0.1:0", "--threads", 1, "--time-limit", "10s")
    daemon = Daemon(folder / "daemon", ["--config", config, "--railway", railway, *flags])
    try:
        daemon.start()
        sources.await_subscriptions(fintraffic)
        peer, trains = fintraffic.peer(), [*first.values(), *second.values()]
        for start in range(0, len(trains), 50):
            digitraffic.publish(peer, trains[start : start + 50])
            sources.flush_trains(daemon, peer)
        yield daemon
    finally:
        daemon.kill()


@pytest.fixture(scope="module")
def trains(finland):
    return forecast(finland)


def test_at_least_98_percent_of_the_actual_times_are_the_trains_own(finland, trains, first, second):
    day_start = finland.client.call("GetRailway")["day_start"]
    sent = {
        (key, row["stationShortCode"], row["type"].lower(), sources.seconds_of_day(time, day_start))
        for key, train in [*first.items(), *second.items()]
        for row in train["timeTableRows"]
        if (time := row.get("actualTime"))
    }
    past = past_times(trains)

    print(f"{len(sent & past)} of {len(sent)} actual times are used")
    assert len(sent) > 6600
    assert len(sent & past) >= 0.98 * len(sent)


def test_new_trains_are_added_where_the_railway_has_their_places(finland, trains, first, second):
    new = second.keys() - first.keys()
    places = {station["code"] for station in finland.client.call("GetRailway")["stations"]}

    assert len(new) == 61
    assert {key for key, train in trains.items() if train["added"]} == new - {OUTSIDE}
    assert places.isdisjoint(row["stationShortCode"] for row in second[OUTSIDE]["timeTableRows"])
    assert finland.counts()["unknown_station"] == 1


def test_cancelled_trains_are_cancelled_and_no_others(trains, first, second):
    cancelled = {key for key, train in (first | second).items() if train["cancelled"]}

    assert len(cancelled) == 24
    assert {
        key for key, own in trains.items() if all(call["cancelled"] for call in own["calls"])
    } == cancelled


def test_trains_that_are_cancelled_in_part_lose_those_stops(trains, first, second):
    in_part = {
        key: train["timeTableRows"]
        for key, train in (first | second).items()
        if not train["cancelled"] and any(row["cancelled"] for row in train["timeTableRows"])
    }

    assert len(in_part) == 14
    for key, rows in in_part.items():
        visits = [list(own) for _, own in itertools.groupby(rows, lambda row: row["stationShortCode"])]
        lost = {own[0]["stationShortCode"] for own in visits if all(row["cancelled"] for row in own)}
        served = {row["stationShortCode"] for row in rows if not row["cancelled"]}
        calls = trains[key]["calls"]
        kept = {call["station"] for call in calls if not call["cancelled"]}
        stops = {call["station"] for call in calls if call["stops"] and not call["cancelled"]}
        assert stops.isdisjoint(lost - served), key
        assert served <= kept, key


def test_changes_of_track_show_where_the_station_has_the_track(finland, trains, first, second):
    stations = finland.client.call("GetRailway")["stations"]
    tracks = {(station["code"], track["name"]) for station in stations for track in station["tracks"]}
    changes = [
        (key, (new["stationShortCode"], new["commercialTrack"]))
        for key in first.keys() & second.keys()
        for old, new in zip(first[key]["timeTableRows"], second[key]["timeTableRows"])
        if "" != old["commercialTrack"] != new["commercialTrack"] != ""
    ]

    shown = [
        track in {(call["station"], call["track"]) for call in trains[key]["calls"]} for key, track in changes
    ]

    assert (len(changes), sum(shown)) == (10, 8)
    assert shown == [track in tracks for _, track in changes]
    assert finland.counts()["unknown_track"] == 2


def test_an_older_or_repeated_version_changes_nothing(finland, fintraffic, first, second):
    older = [first[key] for key in first.keys() & second.keys() if first[key] != second[key]]
    repeated = copy.deepcopy([train for train in second.values() if train["runningCurrently"]])
    for train in repeated:
        train["cancelled"] = True
    counts, messages, peer = finland.counts(), len(finland.exported()), fintraffic.peer()

    digitraffic.publish(peer, older + repeated)
    sources.flush_trains(finland, peer)

    assert (len(older), len(repeated)) == (96, 53)
    assert finland.counts() == counts | {"malformed": counts["malformed"] + 1}
    assert len(finland.exported()) == messages


def test_a_blockage_on_single_track_gets_a_plan_that_beats_both_standing_rules(finland):
    sections = finland.client.call("GetRailway")["sections"]
    [section] = [own for own in sections if {own["from_station"], own["to_station"]} == {"KKN", "STI"}]
    assert len(section["lines"]) == 1

    blockage = {"kind": "LINE_BLOCKED", "station": "KKN", "to_station": "STI", "duration_s": 5400}
    cause = finland.client.call("ReportIncident", **blockage)["description"]
    proposals = finland.client.stream("WatchProposals")
    proposal = next(each for each in proposals if each["final"] and cause in each["causes"])

    assert proposal["plans"][0]["loss"] < min(proposal[rule]["loss"] for rule in ("keep_order", "first_come"))
    assert proposal["withheld"] == []


def test_nothing_is_published_to_the_foreign_broker(finland, fintraffic):
    incident = {
        "id": "points",
        "kind": "LINE_BLOCKED",
        "station": "IKO",
        "to_station": "STI",
        "duration_s": 60,
    }
    finland.client.call("ReportIncident", **incident)
    sources.flush_trains(finland, fintraffic.peer())

    subscription = sources.broker_log(fintraffic, "Received SUBSCRIBE from ")[0]
    published = sources.broker_log(fintraffic, "Received PUBLISH from ")
    assert len(published) > 1000
    assert [line for line in published if subscription.split()[-1] in line] == []
    assert sources.broker_log(fintraffic, "Will message specified") == []


def test_after_a_kill_the_trains_and_their_past_are_the_same(finland):
    before, counts = forecast(finland), finland.counts()
    finland.kill()

    after = forecast(finland.start())

    assert finland.counts() == counts
    assert after.keys() == before.keys()
    assert past_times(after) == past_times(before)
