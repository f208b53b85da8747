"""Real feeds, as published."""

from itertools import combinations

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from kit.command import column, forecast, plan, result, rows
from kit.realtime import eventually, publishing, serving

# The date, the trains and stations on it, and a section to block in the peak.
FEEDS = {
    "caltrain-2017": ("2017-10-03", 92, 29, "70171:70161"),
    "caltrain-2023": ("2023-11-07", 104, 29, "palo_alto:menlo_park"),
    "bart-2016": ("2016-03-31", 1101, 45, "WOAK:EMBR"),
}


@pytest.fixture(scope="module")
def railways(data, tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) / "railway" for name in FEEDS}
    for name, (date, *_) in FEEDS.items():
        demand = ["--demand", data / "gtfs/bart-od-2016-03-31.csv"] if name == "bart-2016" else []
        result("import", "gtfs", data / f"gtfs/{name}.zip", "--date", date, *demand, "--out", folders[name])
    return folders


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_passes_check_and_forecasts_its_timetable(railways, name):
    report = result("check", railways[name], "--strict")
    assert (report["trains"], report["stations"]) == FEEDS[name][1:3]
    assert report["forecast_equals_timetable"]


@pytest.mark.parametrize("name", FEEDS)
def test_a_peak_blockage_gets_a_checked_plan_that_beats_keeping_the_order(railways, name):
    proposal = plan(railways[name], "--at", "08:00", "--block", FEEDS[name][3], "--for", "30m")
    assert proposal["plans"][0]["loss"] < proposal["keep_order"]["loss"]


def test_bart_has_its_real_demand_less_the_trips_that_end_where_they_began(railways):
    assert result("check", railways["bart-2016"])["passengers"] == 417_864 - 1_950
    assert column(railways["bart-2016"] / "stations.csv", "other_codes", code="MCAR") == ["MCAR_S"]


def test_septas_through_trains_are_whole(data, tmp_path):
    report = result("import", "gtfs", data / "gtfs/septa-2023.zip", "--date", "2023-03-07", "--out", tmp_path)
    assert report["trains"] == 381
    assert rows(tmp_path / "connections.csv", kind="portion") == []


def test_caltrain_keeps_its_weekday_overtakes(railways):
    stops = {}
    for call in rows(railways["caltrain-2017"] / "calls.csv", stops="1"):
        stops.setdefault(call["train"], {})[call["stop_id"]] = call["departure"]

    def swap_places(one, other):
        # Each direction has stop ids of its own.
        shared = [stop for stop in one.keys() & other.keys() if one[stop] != other[stop]]
        return len({one[stop] < other[stop] for stop in shared}) == 2

    assert sum(swap_places(*pair) for pair in combinations(stops.values(), 2)) == 17


def test_caltrains_trip_updates_move_the_forecast(railways, data):
    late = forecast(railways["caltrain-2023"], data / "gtfs/caltrain-2023-trip-updates.pb")
    # The message expects 310 at Hillsdale at 17:09:38, and the timetable at 16:55.
    assert late["310", "hillsdale"] == 878
    assert late["408", "gilroy"] == 0


def test_the_official_bindings_read_our_caltrain_feed(railways, data):
    body = (data / "gtfs/caltrain-2023-trip-updates.pb").read_bytes()
    [theirs] = [
        e.trip_update for e in FeedMessage.FromString(body).entity if e.trip_update.trip.trip_id == "310"
    ]
    with (
        publishing(body) as url,
        serving(railways["caltrain-2023"], "--no-plans", "--gtfs-rt-url", url) as daemon,
    ):
        ours = eventually(lambda: daemon.stops("310"))
    following = theirs.stop_time_update[0]
    assert ours[following.stop_id].departure.time == following.departure.time
