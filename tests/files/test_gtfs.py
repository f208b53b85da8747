"""`import gtfs`, on small feeds."""

import gzip
import zipfile

import pytest

from kit.command import column, contents, plan, refusal, result, rows, warnings
from kit.samples import DATE, GTFS, gtfs_import, gtfs_railway, stop_times, trips

SATURDAY = "2026-07-04"


def test_an_express_passes_the_stations_that_a_local_calls_at(tmp_path):
    railway = gtfs_railway(tmp_path)
    calls = rows(railway / "calls.csv", train="fast")
    assert [(call["station"], call["stops"], "time" in call["inferred"]) for call in calls] == [
        ("A", "1", False),
        ("B", "0", True),
        ("C", "0", True),
        ("D", "1", False),
    ]
    lines = rows(railway / "lines.csv")
    assert {(line["from"], line["to"], line["inferred"]) for line in lines} == {
        ("A", "B", "1"),
        ("B", "C", "1"),
        ("C", "D", "1"),
    }


def test_an_overtake_gets_the_track_that_it_needs(tmp_path):
    railway = gtfs_railway(
        tmp_path,
        trips(slow="A 08:00:00, B 08:05:00/08:15:00, C 08:20:00", fast="A 08:05:00, B 08:09:00, C 08:13:00"),
    )
    assert len(set(column(railway / "calls.csv", "track", station="B"))) == 2
    assert column(railway / "tracks.csv", "inferred", station="B") == ["1"] * 3


@pytest.mark.parametrize(("inner", "gzipped"), [("", False), ("google_transit/", False), ("", True)])
def test_a_zip_gives_the_same_railway_as_a_folder(tmp_path, inner, gzipped):
    path = tmp_path / "feed.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in GTFS.items():
            archive.writestr(inner + name, text)
            archive.writestr(f"__MACOSX/{inner}._{name}", b"\0\5\26\7")
    if gzipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    result("import", "gtfs", path, "--date", DATE, "--out", tmp_path / "zipped")
    assert contents(tmp_path / "zipped") == contents(gtfs_railway(tmp_path))


@pytest.mark.parametrize(
    ("date", "exception", "trains"),
    [
        (DATE, "", ["slow", "fast"]),
        (SATURDAY, "", ["slow"]),
        (DATE, "weekday,20260702,2", ["slow"]),
        (SATURDAY, "weekday,20260704,1", ["slow", "fast"]),
    ],
)
def test_calendars_and_their_exceptions_choose_the_trains(tmp_path, date, exception, trains):
    tables = {"calendar_dates.txt": f"service_id,date,exception_type\n{exception}\n"}
    assert column(gtfs_railway(tmp_path, tables, date=date) / "trains.csv", "train") == trains


def test_a_range_of_dates_gives_each_day_its_trains(tmp_path):
    railway = gtfs_railway(tmp_path, {}, "--until", "2026-07-06")
    assert column(railway / "trains.csv", "dates", train="fast") == ["2026-07-02..2026-07-03 2026-07-06"]
    assert [result("check", railway, "--date", date)["trains"] for date in (SATURDAY, "2026-07-06")] == [1, 2]


def test_a_date_outside_the_calendar_is_refused_with_its_span(tmp_path):
    assert "runs from 2021-01-01 to 2026-12-31" in refusal(*gtfs_import(tmp_path, date="2030-01-01"))


@pytest.mark.parametrize(("flags", "trains"), [([], ["slow"]), (["--routes", "Bus"], ["fast"])])
def test_buses_are_left_out_unless_named(tmp_path, flags, trains):
    tables = {"trips.txt": "route_id,service_id,trip_id\nR,daily,slow\nX,daily,fast\n"}
    assert column(gtfs_railway(tmp_path, tables, *flags) / "trains.csv", "train") == trains


def test_frequencies_give_a_train_for_each_start(tmp_path):
    tables = {"frequencies.txt": "trip_id,start_time,end_time,headway_secs\nfast,10:00:00,11:00:00,1200\n"}
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "calls.csv", "arrival", station="D") == [
        "08:25:00",
        "10:12:00",
        "10:32:00",
        "10:52:00",
    ]
    proposal = plan(railway, "--at", "10:15", "--delay", "fast@10:20:00@A=25m")
    assert proposal["keep_order"]["loss"] > 0


def test_stations_with_colons_in_their_ids_can_be_blocked(tmp_path):
    tables = {name: GTFS[name].replace("B,", "de:06:2,").replace("C,", "de:06:3,") for name in GTFS}
    proposal = plan(
        gtfs_railway(tmp_path, tables), "--at", "08:00", "--block", "de:06:2,de:06:3", "--for", "30m"
    )
    assert proposal["causes"][0].startswith("Brook–Cliff")


def test_platforms_become_the_tracks_of_their_parent_station(tmp_path):
    stops = """stop_id,stop_name,stop_lat,stop_lon,parent_station,platform_code
A,Ash,50.0,8.5,,
B,Brook,50.05,8.5,,
B7,Brook 7,50.05,8.5,B,7
B8,Brook 8,50.05,8.5,B,8
C,Cliff,50.1,8.5,,
"""
    calls = trips(out="A 08:00:00, B7 08:05:00, C 08:10:00", back="C 08:00:00, B8 08:05:00, A 08:10:00")
    railway = gtfs_railway(tmp_path, calls | {"stops.txt": stops})
    assert column(railway / "stations.csv", "other_codes", code="B") == ["B7|B8"]
    at_brook = rows(railway / "calls.csv", station="B")
    assert {(call["train"], call["track"], call["inferred"]) for call in at_brook} == {
        ("out", "7", ""),
        ("back", "8", ""),
    }


@pytest.mark.parametrize(("block", "mark"), [("b1", ""), ("", "next")])
def test_a_vehicle_link_is_marked_as_inferred_unless_a_block_gives_it(tmp_path, block, mark):
    tables = {
        "trips.txt": f"route_id,service_id,trip_id,block_id\nR,daily,out,{block}\nR,daily,back,{block}\n",
        "stop_times.txt": stop_times(out="A 08:00:00, B 08:05:00", back="B 08:20:00, A 08:25:00"),
    }
    trains = rows(gtfs_railway(tmp_path, tables) / "trains.csv")
    assert [(train["next"], train["inferred"]) for train in trains] == [("back", mark), ("", "")]


def test_a_timed_transfer_is_a_connection_even_between_calendars(tmp_path):
    tables = {
        "stop_times.txt": stop_times(slow="A 08:00:00, B 08:05:00", fast="B 08:09:00, C 08:15:00"),
        "transfers.txt": "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
        "B,B,slow,fast,1,120\n",
    }
    assert rows(gtfs_railway(tmp_path, tables) / "connections.csv") == [
        {"station": "B", "feeder": "slow", "onward": "fast", "least_s": "120", "kind": ""}
    ]


def test_a_trip_that_runs_backwards_is_left_out_by_name(tmp_path):
    tables = trips(good="A 08:00:00, B 08:05:00", bad="A 09:00:00, B 08:55:00")
    assert "trip bad is left out: its times run backwards" in warnings(*gtfs_import(tmp_path, tables))
    assert column(tmp_path / "railway/trains.csv", "train") == ["good"]


@pytest.mark.parametrize(
    ("trip", "cause"),
    [
        ("R,7,fast", "service `7` is in no calendar"),
        ("7,daily,fast", "route `7` is not in"),
        ("R,daily,FAST", "trip `fast` is not in trips.txt"),
    ],
)
def test_a_trip_is_not_lost_silently_to_an_undefined_id(tmp_path, trip, cause):
    tables = {"trips.txt": f"route_id,service_id,trip_id\nR,daily,slow\n{trip}\n"}
    assert cause in warnings(*gtfs_import(tmp_path, tables))


def test_a_missing_table_is_named(tmp_path):
    assert "has no stops.txt" in refusal(*gtfs_import(tmp_path, {"stops.txt": ""}))


def test_a_long_layover_leaves_its_platform_to_other_trains(tmp_path):
    tables = {
        "stops.txt": "stop_id,stop_name,platform_code\nA,Ash,\nB,Brook,1\n",
        "trips.txt": "route_id,service_id,trip_id,block_id\nR,daily,out,1\nR,daily,back,1\nR,daily,other,2\n",
        "stop_times.txt": stop_times(
            out="A 08:00:00, B 08:05:00", other="A 08:30:00, B 08:35:00", back="B 09:20:00, A 09:25:00"
        ),
    }
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "calls.csv", "track", station="B") == ["1"] * 3
    assert result("check", railway, "--strict")["operable"]


def test_linked_trips_may_both_have_the_dwell(tmp_path):
    tables = trips(out="A 08:00:00, B 08:05:00/08:07:00", on="B 08:05:00/08:07:00, C 08:12:00")
    tables["transfers.txt"] = "from_trip_id,to_trip_id,transfer_type\nout,on,5\n"
    assert column(gtfs_railway(tmp_path, tables) / "trains.csv", "next", train="out") == ["on"]


@pytest.mark.parametrize(("exception", "connections"), [("", 1), ("B,B,slow,fast,3\n", 0)])
def test_the_most_specific_transfer_holds(tmp_path, exception, connections):
    tables = trips(slow="A 08:00:00, B 08:05:00", fast="B 08:09:00, C 08:15:00")
    header = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
    tables["transfers.txt"] = f"{header}B,B,,fast,1\n{exception}"
    assert len(rows(gtfs_railway(tmp_path, tables) / "connections.csv")) == connections
