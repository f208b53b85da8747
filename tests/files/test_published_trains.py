"""One train as several trips, several trains as one, and trips that are no trains."""

import pytest

from kit.command import column, forecast, result, rows, warnings, write
from kit.lines import disrupt, later, route, seconds, table
from kit.realtime import at, message, update
from kit.samples import DATE, GTFS, gtfs_import, gtfs_railway, stop_times, trips

BRANCH = {"stops.txt": GTFS["stops.txt"] + "E,Elm,50.13,8.6\n"}
TRANSFERS = "from_trip_id,to_trip_id,transfer_type"


def listed(columns: str, *lines: str) -> dict[str, str]:
    """`trips.txt` of daily rail trips, with further columns."""
    return {"trips.txt": table(f"route_id,service_id,trip_id,{columns}", (f"R,daily,{row}" for row in lines))}


def test_portions_that_run_coupled_take_one_path_and_are_late_together(tmp_path):
    calls = trips(
        front="A 8:00, B 8:07/8:08, C 8:15/8:18, D 8:25", rear="A 8:00, B 8:07/8:08, C 8:15/8:20, E 8:28"
    )
    railway = gtfs_railway(tmp_path, BRANCH | calls)
    [link] = rows(railway / "connections.csv", station="C", kind="portion")
    assert route(railway, link["feeder"]).startswith("A B C")
    assert route(railway, link["onward"]) in ("C D", "C E")

    day = disrupt(railway, "7:55", "--delay", f"{link['feeder']}@A=12m", steps=1).do_nothing
    assert day[link["onward"]]["C"].departure == day[link["feeder"]]["C"].arrival + 120


@pytest.mark.parametrize(
    ("calls", "transfers", "late", "waiting"),
    [
        (
            {"trunk": "A 8:00, B 8:07, C 8:15", "main": "C 8:19, D 8:26", "branch": "C 8:22, E 8:30"},
            ["trunk,main,4", "trunk,branch,4"],
            ("trunk", "A"),
            "branch",
        ),
        (
            {"main": "D 8:00, C 8:10", "branch": "E 8:02, C 8:13", "trunk": "C 8:18, B 8:25, A 8:32"},
            ["main,trunk,4", "branch,trunk,4"],
            ("branch", "E"),
            "main",
        ),
    ],
    ids=["dividing", "joining"],
)
def test_no_portion_leaves_before_the_train_is_whole(tmp_path, calls, transfers, late, waiting):
    railway = gtfs_railway(tmp_path, BRANCH | trips(**calls) | {"transfers.txt": table(TRANSFERS, transfers)})
    outcome = disrupt(railway, "7:55", "--delay", "{}@{}=20m".format(*late))
    for day in [outcome.do_nothing, *outcome.plans]:
        assert day[waiting]["C"].departure > day[late[0]]["C"].arrival > seconds("8:30")


@pytest.mark.parametrize(("onward", "trains"), [("C", ["in"]), ("A", ["in", "on"])])
def test_trips_with_one_number_are_one_train_unless_it_turns_back(tmp_path, onward, trains):
    tables = listed("trip_short_name,block_id", "in,41,b", "on,41,b")
    tables["stop_times.txt"] = stop_times(**{"in": "A 8:00, B 8:05", "on": f"B 8:15, {onward} 8:20"})
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "trains.csv", "train", number="41") == trains
    assert column(railway / "calls.csv", "leg", station="B") == (["on"] if onward == "C" else ["", ""])


def test_a_train_whose_second_trip_alone_passes_midnight_is_whole_on_both_nights(tmp_path):
    tables = listed("trip_short_name", "in,41", "on,41")
    tables["stop_times.txt"] = stop_times(**{"in": "A 23:40, B 23:50", "on": "B 23:50, C 24:05"})
    [train] = rows(gtfs_railway(tmp_path, tables) / "trains.csv")
    assert (train["number"], train["dates"]) == ("41", f"2026-07-01..{DATE}")


def test_a_through_train_is_no_portion_of_one_that_runs_beside_it(tmp_path):
    tables = listed("trip_short_name", "in,41", "on,41", "beside,77")
    tables["stop_times.txt"] = stop_times(
        **{"in": "F 7:50, A 8:00"},
        on="A 8:00, B 8:04, C 8:08, E 8:15",
        beside="G 7:52, A 8:00, B 8:04, C 8:08, D 8:15",
    )
    tables["stops.txt"] = BRANCH["stops.txt"] + "F,Fir,49.95,8.45\nG,Glen,49.95,8.55\n"
    railway = gtfs_railway(tmp_path, tables)
    assert (route(railway, "in"), route(railway, "beside")) == ("F A B C E", "G A B C D")


def test_trains_that_part_in_no_time_were_never_coupled(tmp_path):
    calls = trips(one="A 8:00, B 8:07, C 8:15, D 8:25", other="A 8:00, B 8:07, C 8:15, E 8:28")
    railway = gtfs_railway(tmp_path, BRANCH | calls)
    assert (route(railway, "one"), route(railway, "other")) == ("A B C D", "A B C E")


def test_a_train_that_changes_its_number_answers_to_both(tmp_path):
    tables = listed("trip_short_name", "first,41", "second,43") | {
        "stop_times.txt": stop_times(first="A 8:00, B 8:05", second="B 8:07, C 8:12"),
        "transfers.txt": table(TRANSFERS, ["first,second,4"]),
    }
    day = disrupt(gtfs_railway(tmp_path, tables), "8:00", "--delay", "43@B=10m", steps=1).do_nothing
    assert list(day) == ["41"]
    assert day["41"]["B"].departure == seconds("8:17")


def test_a_trip_that_a_feed_has_twice_is_one_train(tmp_path):
    calls = "A 8:00, B 8:07/8:08, C 8:15"
    tables = listed("trip_short_name", "north-1,41", "south-7,41", "north-2,43")
    tables["stop_times.txt"] = stop_times(**{"north-1": calls, "south-7": calls, "north-2": later(calls, 30)})
    assert "another's stops and times are left out: 1 trip" in warnings(*gtfs_import(tmp_path, tables))
    assert column(tmp_path / "railway/trains.csv", "number") == ["41", "43"]


def with_column(name: str, cells: list[str], text: str) -> str:
    header, *lines = text.splitlines()
    return table(f"{header},{name}", (f"{line},{cell}" for line, cell in zip(lines, cells, strict=True)))


BY_ROAD = stop_times(train="A 8:00, B 8:07", bus="A 21:00, E 21:16, B 21:35")


@pytest.mark.parametrize(
    "tables",
    [
        listed("trip_route_type", "train,", "bus,3"),
        listed("trip_route_type", "train,106", "bus,714"),
        listed("block_id", "train,", "bus,")
        | {"stop_times.txt": with_column("track", ["1", "1", "BUS", "BUS", "BUS"], BY_ROAD)},
        {
            "routes.txt": "route_id,route_long_name,route_type\nR,ICE 126,2\nX,Bus 126,2\n",
            "trips.txt": "route_id,service_id,trip_id\nR,daily,train\nX,daily,bus\n",
        },
    ],
    ids=["a bus", "a replacement bus", "by its track", "by its route's name"],
)
def test_a_replacement_bus_and_its_stops_are_left_out(tmp_path, tables):
    log = warnings(*gtfs_import(tmp_path, BRANCH | {"stop_times.txt": BY_ROAD} | tables))
    assert "replacement buses are left out: 1 trip" in log
    assert column(tmp_path / "railway/trains.csv", "train") == ["train"]
    assert column(tmp_path / "railway/stations.csv", "code") == ["A", "B"]


def test_last_nights_sleeper_is_on_the_railway_in_the_morning(tmp_path):
    calls = trips(sleeper="A 23:10, B 26:00/26:05, C 29:50/29:55, D 30:40", local="C 7:10, D 7:58")
    railway = gtfs_railway(tmp_path, calls)
    assert column(railway / "trains.csv", "dates") == [f"{DATE}..{DATE}", f"2026-07-01..{DATE}"]

    left = update("sleeper", {"stop_id": "C", "departure": {"time": at("06:10")}}, start_date="20260701")
    recording = write(tmp_path / "recording", {"0.pb": message(at("06:11"), left)})
    assert forecast(railway, recording, "--set", "rules.running_slack_percent=0")["sleeper", "D"] == 900


def test_times_settle_the_order_of_stops_with_one_sequence_number(tmp_path):
    tables = trips(odd="A 8:00, C 8:15, B 8:07, D 8:23")
    tables["stop_times.txt"] = tables["stop_times.txt"].replace("odd,30", "odd,20")
    assert route(gtfs_railway(tmp_path, tables), "odd") == "A B C D"


def test_each_agencys_times_are_in_its_own_zone(tmp_path):
    tables = {
        "agency.txt": "agency_id,agency_timezone\nwest,Europe/Berlin\neast,Europe/Vilnius\n",
        "routes.txt": "route_id,agency_id,route_type\nR,west,2\nV,east,2\n",
        "trips.txt": "route_id,service_id,trip_id\nR,daily,home\nV,daily,abroad\n",
        "stop_times.txt": stop_times(home="A 8:00, B 8:07", abroad="B 9:30, C 9:40"),
    }
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "calls.csv", "departure", station="B") == ["08:07:00", "08:30:00"]


NUMBERS = [str(2201 + 2 * run) for run in range(12)]


@pytest.mark.parametrize(
    ("trip", "route_name", "numbers"),
    [
        ("NSB:Journey:1-{number}", "Local", NUMBERS),
        ("{count}", "ICE {number}", NUMBERS),
        ("trip-{count}", "Local", [""] * 12),
    ],
    ids=["ending the trip's id", "ending the route's name", "only a count"],
)
def test_a_train_number_is_found_where_the_feed_keeps_it(tmp_path, trip, route_name, numbers):
    words = [{"count": count, "number": number} for count, number in enumerate(NUMBERS, 1)]
    ids = [trip.format(**each) for each in words]
    names = (f"{route},{route_name.format(**each)},2" for route, each in enumerate(words))
    tables = {
        "routes.txt": table("route_id,route_long_name,route_type", names),
        "trips.txt": table("route_id,trip_id,service_id", (f"{n},{id},daily" for n, id in enumerate(ids))),
        "stop_times.txt": stop_times(**{id: later("A 6:00, B 6:07", 30 * n) for n, id in enumerate(ids)}),
    }
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "trains.csv", "number") == numbers
    assert column(railway / "classes.csv", "class") == [route_name.split()[0]]


def test_a_track_column_names_the_tracks(tmp_path):
    tables = trips(one="A 8:00, B 8:07", two="A 9:00, B 9:07")
    tables["stop_times.txt"] = with_column("track", ["24", "1", "112", "1"], tables["stop_times.txt"])
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "calls.csv", "track", inferred="") == ["24", "1", "112", "1"]
    assert set(column(railway / "tracks.csv", "track", station="A", inferred="")) == {"24", "112"}


def test_the_sectors_of_a_swiss_platform_are_one_track(tmp_path):
    ids = ["8502204:0:6", "8502204:0:6CD", "8502204:0:7"]
    tables = trips(**{f"t{n}": later(f"A 8:00, {id} 8:07", 30 * n) for n, id in enumerate(ids)})
    tables["stops.txt"] = GTFS["stops.txt"] + "".join(f"{id},Zug,50.05,8.51\n" for id in ids)
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "calls.csv", "track", order="2") == ["6", "6", "7"]
    assert result("check", railway)["stations"] == 2
