"""Trip updates in, and the forecast out. `slow` runs A 08:00, B 08:05 to 08:15, C 08:20, D 08:25."""

import time
from contextlib import contextmanager

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from kit.command import forecast, result, write
from kit.realtime import at, event, eventually, message, publishing, serving, update
from kit.samples import GTFS, gtfs_railway, stop_times, trips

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
def test_a_trip_with_neither_a_timetable_nor_stops_is_counted_and_moves_no_other(railway, trip):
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
        daemon.send(LATE_FROM_B)
        stops = daemon.stops("slow")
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


def timed(**clocks):
    return [
        {"stop_id": stop, "arrival": {"time": at(clock)}, "departure": {"time": at(clock)}}
        for stop, clock in clocks.items()
    ]


def skipped(*stops):
    return [{"stop_id": stop, "schedule_relationship": "SKIPPED"} for stop in stops]


@contextmanager
def told_of(railway, *updates):
    """A daemon that has been given these updates at 07:50, and has something to tell passengers."""
    body = message(at("07:50"), *updates)
    with publishing(body) as url, serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon:
        eventually(daemon.alerts)
        yield daemon


def test_an_added_trip_runs_and_is_published(railway):
    added = update("extra", *timed(A="10:00", C="10:11", D="10:17"), schedule_relationship="ADDED")
    with told_of(railway, added) as daemon:
        trip, stops, alerts = daemon.trips()["extra"].trip, daemon.stops("extra"), daemon.alerts()
    assert trip.schedule_relationship == trip.ADDED
    assert (list(stops), stops["D"].arrival.time) == (["A", "C", "D"], at("10:17"))
    assert alerts == {
        "extra": "The 10:00 train from Ash to Dale is an extra train, and calls at Ash, Cliff and Dale."
    }


def test_an_added_trip_is_followed_as_its_stops_drop_out_of_the_feed(railway):
    def added(now, **clocks):
        return message(at(now), update("extra", *timed(**clocks), schedule_relationship="ADDED"))

    messages = [added("09:50", A="10:00", C="10:11", D="10:17"), added("10:12", D="10:22")]
    assert set(counts(railway, *messages)) <= {"applied", "duplicate"}
    late = delays(railway, "extra", *messages)
    assert (late["A"], late["D"]) == (0, 300)


def test_a_duplicated_trip_is_a_copy_at_another_time(railway):
    properties = {"trip_id": "relief", "start_date": "20260702", "start_time": "10:00:00"}
    copy = update("slow", schedule_relationship="DUPLICATED") | {"trip_properties": properties}
    with told_of(railway, copy) as daemon:
        arrivals = [daemon.stops(trip)["D"].arrival.time for trip in ("slow", "relief")]
    assert arrivals == [at("08:25"), at("10:25")]


def test_a_replacement_has_just_the_stops_that_it_lists(railway):
    stops = timed(A="09:00", B="09:06", C="09:12")
    with told_of(railway, update("fast", *stops, schedule_relationship="REPLACEMENT")) as daemon:
        assert daemon.course("fast") == "A B C"
        assert daemon.stops("fast")["C"].arrival.time == at("09:12")
        text = daemon.alerts()["fast"]
    assert "ends at Cliff" in text and "also stops at Brook" in text


def test_a_replacements_extra_stops_go_when_the_trip_is_scheduled_again(railway):
    stops = timed(A="09:00", B="09:06", C="09:12")
    with serving(railway, "--no-plans") as daemon:
        daemon.send(message(at("08:30"), update("fast", *stops, schedule_relationship="REPLACEMENT")))
        daemon.send(message(at("08:31"), update("fast", *timed(A="09:00"))))
        assert (daemon.course("fast"), daemon.alerts()) == ("A (B) (C) D", {})


@pytest.fixture
def with_two_routes(tmp_path):
    tables = trips(main="A 08:00:00, B 08:05:00, D 08:15:00", loop="A 10:00:00, E 10:09:00, D 10:18:00")
    return gtfs_railway(tmp_path, tables | {"stops.txt": GTFS["stops.txt"] + "E,Elm,50.07,8.6\n"})


BY_ELM = update("main", *timed(A="08:00", E="08:09", D="08:18"), schedule_relationship="REPLACEMENT")


def test_a_replacement_by_another_route_holds_until_the_trip_is_scheduled_again(with_two_routes):
    with told_of(with_two_routes, BY_ELM) as daemon:
        trip = daemon.trips()["main"].trip
        assert (trip.schedule_relationship, list(daemon.stops("main"))) == (trip.REPLACEMENT, ["A", "E", "D"])
        assert "takes another route" in daemon.alerts()["main"]

    restored = message(at("07:55"), update("main", *timed(A="08:00")))
    assert "B" in delays(with_two_routes, "main", message(at("07:50"), BY_ELM), restored)


def test_a_train_that_was_seen_on_another_route_stays_on_it(with_two_routes):
    with serving(with_two_routes, "--no-plans") as daemon:
        daemon.send(message(at("07:50"), BY_ELM))
        daemon.send(message(at("08:10"), BY_ELM))
        daemon.send(message(at("08:11"), update("main", *timed(D="08:18"))))
        assert daemon.course("main") == "A E D"


@pytest.mark.parametrize(
    ("lost", "words"),
    [
        ("CD", "ends at Brook"),
        ("A", "starts from Brook"),
        ("AD", "starts from Brook. It ends at Cliff"),
        ("C", "does not stop at Cliff"),
        ("ABCD", "is cancelled"),
    ],
)
def test_skipped_stops_at_either_end_cut_the_run(railway, lost, words):
    with told_of(railway, update("slow", *skipped(*lost))) as daemon:
        assert daemon.alerts() == {"slow": f"The 08:00 train from Ash to Dale {words}."}


def test_a_running_train_passes_a_skipped_stop_and_ends_before_its_last(railway):
    body = message(at("08:02"), update("slow", LEFT_A, *skipped("B", "D")))
    with publishing(body) as url, serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon:
        eventually(daemon.alerts)
        assert daemon.course("slow") == "A (B) C"


def test_a_train_that_starts_short_leaves_on_time(railway):
    with told_of(railway, update("slow", *skipped("A", "B"), *timed(C="08:20"))) as daemon:
        assert daemon.course("slow") == "C D"
        assert daemon.stops("slow")["C"].departure.time == at("08:20")


@pytest.mark.parametrize(("leaves", "course"), [("09:07", "A B (C) D"), ("09:05", "A (B) (C) D")])
def test_a_dwell_at_a_station_that_is_passed_is_an_extra_stop(railway, leaves, course):
    at_b = {"stop_id": "B", "arrival": {"time": at("09:05")}, "departure": {"time": at(leaves)}}
    with told_of(railway, update("fast", at_b), update("slow", *skipped("C"))) as daemon:
        assert daemon.course("fast") == course


@pytest.fixture
def with_platforms(tmp_path):
    stops = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station,platform_code
A,Ash,50.0,8.5,,,
B,Brook,50.05,8.5,1,,
B1,Brook,50.05,8.5,0,B,1
B2,Brook,50.05,8.5,0,B,2
C,Cliff,50.1,8.5,,,
"""
    tables = trips(one="A 08:00:00, B1 08:05:00, C 08:10:00", two="A 09:00:00, B2 09:05:00, C 09:10:00")
    return gtfs_railway(tmp_path, tables | {"stops.txt": stops})


@pytest.mark.parametrize(
    "moved",
    [{"stop_time_properties": {"assigned_stop_id": "B2"}}, {"stop_id": "B2", "arrival": {"delay": 0}}],
    ids=["assigned", "named"],
)
def test_another_stop_of_a_station_is_another_platform(with_platforms, moved):
    with told_of(with_platforms, update("one", {"stop_sequence": 20, **moved})) as daemon:
        assert daemon.calls("one")["B"]["track"] == "2"
        assert daemon.stops("one")["B2"].stop_time_properties.assigned_stop_id == "B2"
        assert daemon.alerts() == {"one": "The 08:00 train from Ash to Cliff uses platform 2 at Brook."}


@pytest.mark.parametrize(
    ("stop", "track"),
    [({"stop_id": "B1"}, "2"), ({"stop_time_properties": {"assigned_stop_id": "B1"}}, "1")],
    ids=["repeated", "assigned"],
)
def test_the_timetables_platform_undoes_a_change_only_if_it_is_assigned(with_platforms, stop, track):
    with serving(with_platforms, "--no-plans") as daemon:
        daemon.send(message(at("07:50"), update("one", {"stop_sequence": 20, "stop_id": "B2"})))
        daemon.send(message(at("07:55"), update("one", {"stop_sequence": 20, **stop})))
        assert daemon.calls("one")["B"]["track"] == track


@pytest.mark.parametrize(
    ("change", "course"),
    [
        ({"kind": "CANCELLATION"}, ""),
        ({"kind": "CANCELLATION", "station": "C"}, "A B (C) D"),
        ({"kind": "ENDS_SHORT", "station": "C"}, "A B C"),
        ({"kind": "STARTS_SHORT", "station": "B"}, "B C D"),
    ],
    ids=["cancelled", "skips", "ends short", "starts short"],
)
def test_a_feed_that_goes_on_listing_a_trip_does_not_undo_a_dispatchers_change(railway, change, course):
    with serving(railway, "--no-plans") as daemon:
        daemon.send(message(at("07:45")))
        daemon.call("ChangeTrain", event={"train": "slow", **change})
        assert daemon.course("slow") == course
        daemon.send(message(at("07:50"), update("slow", *timed(A="08:00"))))
        assert daemon.course("slow") == course


def test_a_number_that_two_trips_share_means_the_one_that_is_due(tmp_path):
    tables = {
        "trips.txt": "route_id,service_id,trip_id,trip_short_name\nR,daily,early,81\nR,daily,late,81\n",
        "stop_times.txt": stop_times(early="A 06:00:00, B 06:05:00", late="A 18:00:00, B 18:05:00"),
    }
    with serving(gtfs_railway(tmp_path, tables), "--no-plans", *NO_SLACK) as daemon:
        daemon.send(event("DEPARTURE", "18:10", train="81", station="A"))
        assert daemon.stops("late")["B"].arrival.time == at("18:15")
        daemon.call("ChangeTrain", event={"kind": "CANCELLATION", "train": "81", "station": "B"})
        assert list(daemon.alerts()) == ["late"]


@pytest.fixture
def with_portions(tmp_path):
    """`main` and `branch` run coupled as far as C, and `home` and `feeder` from there."""
    tables = trips(
        main="A 08:00:00, B 08:05:00, C 08:10:00/08:13:00, D 08:18:00",
        branch="A 08:00:00, B 08:05:00, C 08:10:00/08:16:00, E 08:24:00",
        home="D 09:00:00, C 09:05:00/09:12:00, B 09:17:00, A 09:22:00",
        feeder="E 09:00:00, C 09:08:00/09:12:00, B 09:17:00, A 09:22:00",
    )
    return gtfs_railway(tmp_path, tables | {"stops.txt": GTFS["stops.txt"] + "E,Elm,50.14,8.6\n"})


@pytest.mark.parametrize("trip", ["main", "branch"])
def test_a_train_that_divides_makes_both_portions_late_by_either_name(with_portions, trip):
    late = message(at("08:21"), update(trip, {"stop_id": "A", "departure": {"time": at("08:20")}}))
    assert min(delays(with_portions, each, late)[end] for each, end in [("main", "D"), ("branch", "E")]) > 900


@pytest.mark.parametrize(("trip", "origin", "leaves"), [("home", "D", "09:26"), ("feeder", "E", "09:30")])
def test_portions_that_join_wait_for_each_other(with_portions, trip, origin, leaves):
    """`home` reaches C at 09:25 and stands for a minute; `feeder` at 09:28, and takes two to couple."""
    late = message(at("09:21"), update(trip, {"stop_id": origin, "departure": {"time": at("09:20")}}))
    joined = delays(with_portions, "home", late)
    assert joined["C"] == joined["A"] == at(leaves) - at("09:12")


@pytest.fixture
def in_two_trips(tmp_path):
    tables = {
        "trips.txt": "route_id,service_id,trip_id,trip_short_name,block_id\n"
        "R,daily,first,77,b\nR,daily,second,77,b\n",
        "stop_times.txt": stop_times(
            first="A 08:00:00, B 08:05:00", second="B 08:06:00, C 08:11:00, D 08:16:00"
        ),
    }
    return gtfs_railway(tmp_path, tables)


def test_a_delay_carries_on_into_a_trains_next_trip(in_two_trips):
    late = message(at("07:59"), update("first", {"stop_id": "A", "departure": {"delay": 600}}))
    assert delays(in_two_trips, "77", late)["D"] == 600


def test_a_train_whose_last_trip_is_cancelled_ends_short(in_two_trips):
    with told_of(in_two_trips, update("second", schedule_relationship="CANCELED")) as daemon:
        second = daemon.trips()["second"].trip
        assert second.schedule_relationship == second.CANCELED
        assert daemon.stops("first")["B"].arrival.time == at("08:05")
        assert "ends at Brook" in daemon.alerts()["first"]
