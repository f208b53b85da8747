"""Trip updates in, and the forecast out. `slow` runs A 08:00, B 08:05 to 08:15, C 08:20, D 08:25."""

import time

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage
from paho.mqtt import publish

from kit.command import forecast, result, write
from kit.realtime import at, eventually, message, publishing, serving, update
from kit.samples import gtfs_railway, trips

# Without slack, a delay carries on to the second.
NO_SLACK = ("--set", "rules.running_slack_percent=0", "--set", "rules.longest_least_dwell_s=60")
STOP_COSTS_S = 40
LEFT_A = {"stop_id": "A", "departure": {"time": at("08:00")}}
LATE_FROM_B = message(at("08:31"), update("slow", {"stop_id": "B", "departure": {"time": at("08:30")}}))


@pytest.fixture
def railway(tmp_path):
    return gtfs_railway(tmp_path)


def record(railway, *messages):
    return write(railway.parent / "recording", {f"{n}.pb": body for n, body in enumerate(messages)})


def delays(railway, train, *messages):
    everything = forecast(railway, record(railway, *messages), *NO_SLACK)
    return {station: delay for (number, station), delay in everything.items() if number == train}


def counts(railway, *messages):
    return result("replay", railway, record(railway, *messages), "--no-plans")["events"]


@pytest.mark.parametrize(
    "stop",
    [
        {"stop_id": "B", "departure": {"time": at("08:21")}},
        {"stop_id": "B", "departure": {"delay": 360}},
        {"stop_sequence": 20, "departure": {"delay": 360}},
    ],
)
def test_a_delay_carries_on_however_it_is_given(railway, stop):
    late = delays(railway, "slow", message(at("08:22"), update("slow", stop)))
    assert [late[station] for station in "BCD"] == [360] * 3


def test_an_observation_replaces_a_prediction(railway):
    predicted = message(at("08:02"), update("slow", LEFT_A, {"stop_id": "B", "departure": {"delay": 900}}))
    observed = message(at("08:17"), update("slow", {"stop_id": "B", "departure": {"time": at("08:16")}}))
    assert delays(railway, "slow", predicted)["D"] == 900
    assert delays(railway, "slow", predicted, observed)["D"] == 60


def test_a_late_arrival_at_a_long_stop_leaves_the_departure_on_time(railway):
    arrived = message(at("08:09:30"), update("slow", {"stop_id": "B", "arrival": {"time": at("08:09")}}))
    late = delays(railway, "slow", arrived)
    assert (late["B"], late["D"]) == (0, 0)


def test_a_delay_carries_on_past_a_skipped_stop(railway):
    stops = (
        {"stop_id": "B", "departure": {"delay": 900}},
        {"stop_id": "C", "schedule_relationship": "SKIPPED"},
    )
    skipping = message(at("08:31"), update("slow", *stops))
    assert set(counts(railway, skipping)) == {"applied"}
    late = delays(railway, "slow", skipping)
    assert "C" not in late
    assert (late["B"], late["D"]) == (900, 900 - STOP_COSTS_S)


@pytest.mark.parametrize(
    "cancellation",
    [
        update("slow", schedule_relationship="CANCELED"),
        update("slow", {"stop_id": "C", "schedule_relationship": "SKIPPED"}),
    ],
)
def test_what_is_reinstated_is_as_if_never_cancelled(railway, cancellation):
    cancelled = message(at("07:50"), cancellation)
    reinstated = message(at("07:58"), update("slow", {"stop_id": "C", "arrival": {"delay": 0}}))
    assert "C" not in delays(railway, "slow", cancelled)
    assert delays(railway, "slow", cancelled, reinstated) == {"A": 0, "B": 0, "C": 0, "D": 0}


def test_a_departure_before_its_arrival_is_refused(railway):
    stop = {"stop_id": "B", "arrival": {"time": at("08:16")}, "departure": {"time": at("08:15")}}
    assert counts(railway, message(at("08:17"), update("slow", stop)))["out_of_sequence"] == 1


@pytest.mark.parametrize(
    "trip",
    [{"trip_id": "ghost"}, *({"trip_id": "slow", "schedule_relationship": s} for s in ("DUPLICATED", "ADDED"))],
)
def test_a_trip_in_no_timetable_is_counted_and_moves_no_other(railway, trip):
    stranger = message(at("07:59"), {"trip": trip, "delay": 600})
    assert counts(railway, stranger)["unknown_train"] == 1
    assert set(delays(railway, "slow", stranger).values()) == {0}


def test_a_prediction_for_the_second_call_at_a_station_leaves_the_first_alone(tmp_path):
    railway = gtfs_railway(tmp_path, trips(ring="A 08:00:00, B 08:05:00, C 08:10:00, A 08:20:00, D 08:30:00"))
    late = delays(
        railway,
        "ring",
        message(at("07:58"), update("ring", {"stop_sequence": 40, "departure": {"delay": 300}})),
    )
    assert (late["B"], late["D"]) == (0, 300)


def test_a_start_time_tells_the_runs_of_a_frequency_apart(tmp_path):
    tables = {"frequencies.txt": "trip_id,start_time,end_time,headway_secs\nfast,10:00:00,11:00:00,1200\n"}
    railway = gtfs_railway(tmp_path, tables)
    late = message(
        at("10:15"), update("fast", {"stop_id": "A", "departure": {"delay": 120}}, start_time="10:20:00")
    )
    assert [delays(railway, f"fast@10:{start}:00", late)["D"] for start in (20, 40)] == [120, 0]


def test_an_undated_update_after_midnight_is_for_yesterdays_run(tmp_path):
    railway = gtfs_railway(tmp_path, trips(night="A 25:20:00, B 25:40:00"), "--until", "2026-07-03")
    left = {"stop_id": "A", "departure": {"time": at("01:23", "2026-07-03")}}
    body = message(at("01:23", "2026-07-03"), update("night", left))
    with publishing(body) as url, serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon:
        [entity] = eventually(lambda: daemon.feed().entity)
    assert entity.trip_update.trip.start_date == "20260702"
    assert entity.trip_update.stop_time_update[0].departure.delay == 180


def test_updates_over_mqtt_come_out_as_a_forecast_that_the_official_bindings_read(railway):
    with serving(railway, "--no-plans", *NO_SLACK) as daemon:
        began = time.monotonic()
        publish.single(
            "pointsman/main/events/gtfs-rt", LATE_FROM_B, 1, hostname="127.0.0.1", port=daemon.broker_port
        )
        stops = eventually(lambda: daemon.stops("slow"))
        # Between reports, the railway's clock runs on with the wall's.
        assert 0 <= daemon.feed().header.timestamp - at("08:31") <= time.monotonic() - began
        assert list(daemon.stops("fast")) == ["A", "D"]
    observed, predicted = stops["B"].departure, stops["D"].arrival
    assert (observed.time, observed.delay, observed.uncertainty) == (at("08:30"), 900, 0)
    assert (stops["D"].stop_sequence, predicted.time, predicted.delay) == (40, at("08:40"), 900)
    assert predicted.uncertainty > 0


def test_a_cancellation_is_published(railway):
    body = message(at("08:50"), update("fast", schedule_relationship="CANCELED"))
    with publishing(body) as url, serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon:
        entities = eventually(lambda: daemon.feed().entity)
    [trip] = [entity.trip_update.trip for entity in entities if entity.trip_update.trip.trip_id == "fast"]
    assert trip.schedule_relationship == trip.CANCELED


@pytest.mark.parametrize(
    "stop",
    [{"stop_id": "B", "departure": {"delay": 900}}, {"stop_id": "C", "schedule_relationship": "SKIPPED"}],
)
def test_an_update_replaces_the_one_before(railway, stop):
    before = message(at("08:02"), update("slow", LEFT_A, stop))
    after = message(at("08:07"), update("slow", LEFT_A))
    assert delays(railway, "slow", before, after) == dict.fromkeys("ABCD", 0)


def test_a_predicted_arrival_delays_the_arrival(railway):
    body = message(at("08:02"), update("slow", {"stop_id": "D", "arrival": {"delay": 600}}))
    with publishing(body) as url, serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon:
        assert eventually(lambda: daemon.stops("slow"))["D"].arrival.delay == 600
        assert daemon.feed().header.HasField("incrementality")


def test_a_bus_trip_is_not_the_train_of_that_number(tmp_path):
    listed = "route_id,service_id,trip_id,trip_short_name\nR,daily,slow,101\nR,daily,fast,102\n"
    bus = message(at("07:50"), update("101", schedule_relationship="CANCELED"))
    assert counts(gtfs_railway(tmp_path, {"trips.txt": listed}), bus)["unknown_train"] == 1


def test_a_start_off_the_headway_is_the_nearest_run(tmp_path):
    tables = {"frequencies.txt": "trip_id,start_time,end_time,headway_secs\nfast,10:00:00,11:00:00,1200\n"}
    stop = {"stop_id": "A", "departure": {"time": at("10:22")}}
    late = message(at("10:15"), update("fast", stop, start_time="10:22:00"))
    assert delays(gtfs_railway(tmp_path, tables), "fast@10:20:00", late)["D"] == 120


def test_a_header_may_have_a_long_extension(railway):
    feed = FeedMessage.FromString(LATE_FROM_B)
    feed.header.MergeFromString(b"\xc2\x3e\x80\x01" + bytes(128))
    assert delays(railway, "slow", feed.SerializeToString())["D"] == 900


def test_a_trips_delay_holds_until_a_stop_has_its_own(railway):
    skipping = update("slow", {"stop_id": "C", "schedule_relationship": "SKIPPED"}) | {"delay": 600}
    assert delays(railway, "slow", message(at("07:59"), skipping))["A"] == 600


def test_a_newer_update_outdates_a_prediction_for_a_stop_that_it_leaves_out(railway):
    late = [{"stop_id": stop, "departure": {"delay": 1200}} for stop in "BC"]
    before = message(at("08:10"), update("slow", *late))
    after = message(at("08:17"), update("slow", {"stop_id": "C", "arrival": {"delay": 0}}))
    assert delays(railway, "slow", before)["D"] == 1200
    assert delays(railway, "slow", before, after)["D"] == 0
