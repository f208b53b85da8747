"""The network that an import infers, how it is drawn, and how a stretch of it is corrected."""

from itertools import pairwise

import pytest

from kit.command import column, contents, refusal, result, rows, run, warnings, write
from kit.lines import disrupt, route, sections, series, table
from kit.samples import DATE, GTFS, gtfs_import, gtfs_railway, stop_times, trips

SINGLE, DOUBLE = ["both"], ["forward", "backward"]
KM_PER_DEGREE = 111.2
# Opposing trains wait for each other at C.
DOWN = "A 6:00, B 6:09/6:10, C 6:19/6:21, D 6:30"
UP = "D 6:11, C 6:20/6:22, B 6:31/6:32, A 6:41"
CROSSING_AT_C = series(101, DOWN, 12) | series(102, UP, 12)


def stops(**places: tuple[float, float]) -> dict[str, str]:
    """Each is so many kilometres east and north of a point near the equator."""
    lines = (
        f"{code},{code},{1 + north / KM_PER_DEGREE:.6f},{1 + east / KM_PER_DEGREE:.6f}"
        for code, (east, north) in places.items()
    )
    return {"stops.txt": table("stop_id,stop_name,stop_lat,stop_lon", lines)}


def test_a_line_whose_trains_cross_only_at_stations_is_single(tmp_path):
    railway = gtfs_railway(tmp_path, trips(**CROSSING_AT_C))
    assert sections(railway) == dict.fromkeys(["A-B", "B-C", "C-D"], SINGLE)
    assert [len(rows(railway / "tracks.csv", station=code)) for code in "BC"] == [1, 2]

    day = disrupt(railway, "8:00", "--delay", "106@D=20m", steps=1).do_nothing
    assert day["105"]["C"].departure >= day["106"]["C"].arrival


def test_a_line_whose_trains_pass_between_stations_is_double(tmp_path):
    passing = series(101, DOWN, 12) | series(102, "D 6:00, C 6:09/6:10, B 6:19/6:21, A 6:30", 12)
    assert sections(gtfs_railway(tmp_path, trips(**passing))) == dict.fromkeys(["A-B", "B-C", "C-D"], DOUBLE)


def test_a_few_trains_are_no_evidence_of_single_track(tmp_path):
    few = series(101, DOWN, 3) | series(102, UP, 3)
    assert sections(gtfs_railway(tmp_path, trips(**few)))["A-B"] == DOUBLE


def test_an_express_follows_locals_that_each_cover_part_of_its_way(tmp_path):
    calls = trips(west="A 7:00, B 7:07", east="B 7:20, C 7:27, D 7:35", express="A 8:00, D 8:15")
    railway = gtfs_railway(tmp_path, calls)
    assert route(railway, "express") == "A (B) (C) D"
    assert set(sections(railway)) == {"A-B", "B-C", "C-D"}


@pytest.mark.parametrize(("arrives", "way"), [("7:48", "A D"), ("8:20", "A (B) (C) D")])
def test_a_train_too_fast_for_the_locals_route_has_a_line_of_its_own(tmp_path, arrives, way):
    places = stops(A=(0, 0), B=(20, 14), C=(48, 14), D=(68, 0))
    calls = trips(local="A 5:00, B 5:28, C 5:59, D 6:30", fast=f"A 7:30, D {arrives}")
    assert route(gtfs_railway(tmp_path, places | calls), "fast") == way


def shaped(*corners: tuple[float, float]) -> dict[str, str]:
    """Gives `fast` a shape through these places, with a point every few hundred metres."""
    points = [
        (east + (to_east - east) * step / 40, north + (to_north - north) * step / 40)
        for (east, north), (to_east, to_north) in pairwise(corners)
        for step in range(41)
    ]
    lines = (
        f"s,{count},{1 + north / KM_PER_DEGREE:.6f},{1 + east / KM_PER_DEGREE:.6f}"
        for count, (east, north) in enumerate(points)
    )
    return stops(A=(0, 0), B=(8, 0), C=(16, 0)) | {
        "shapes.txt": table("shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon", lines),
        "trips.txt": "route_id,service_id,trip_id,shape_id\nR,daily,slow,\nR,daily,fast,s\n",
        "stop_times.txt": stop_times(slow="A 8:00, B 8:07, C 8:15", fast="A 9:00, C 9:14"),
    }


def test_a_shape_gives_a_trains_route_and_distance(tmp_path):
    assert route(gtfs_railway(tmp_path / "straight", shaped((0, 0), (16, 0))), "fast") == "A (B) C"

    railway = gtfs_railway(tmp_path / "round", shaped((0, 0), (8, 6), (16, 0)))
    assert route(railway, "fast") == "A C"
    assert max(map(float, column(railway / "lines.csv", "km"))) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("position", ["51.05,8.5", "8.5,50.05"], ids=["a wrong digit", "swapped"])
def test_a_position_that_no_train_could_reach_is_not_used(tmp_path, position):
    tables = {"stops.txt": GTFS["stops.txt"].replace("50.05,8.5", position)}
    assert "the position of Brook is not used" in warnings(*gtfs_import(tmp_path, tables))

    railway = tmp_path / "railway"
    assert route(railway, "fast") == "A (B) (C) D"
    assert column(railway / "stations.csv", "code", lat="") == ["B"]
    assert all(5 < float(km) < 7 for km in column(railway / "lines.csv", "km"))


@pytest.mark.parametrize("position", ["0,0", "50.0,8.5"])
def test_stops_that_all_have_one_position_stay_apart(tmp_path, position):
    same = table("stop_id,stop_name,stop_lat,stop_lon", (f"{code},{code},{position}" for code in "ABCD"))
    railway = gtfs_railway(tmp_path, {"stops.txt": same})
    assert route(railway, "fast") == "A (B) (C) D"
    assert column(railway / "stations.csv", "lat") == [""] * 4


def test_a_metro_shares_no_track_with_the_railway_at_its_stations(tmp_path):
    tables = {
        "routes.txt": "route_id,route_type\nR,2\nU,1\n",
        "stops.txt": "stop_id,parent_station\nP,\nP1,P\nPU,P\nM,\nQ,\nQ1,Q\nQU,Q\nE,\n",
        "trips.txt": "route_id,service_id,trip_id\nU,daily,metro\nR,daily,train\n",
        "stop_times.txt": stop_times(
            metro="PU 8:00, M 8:02/8:03, QU 8:05", train="P1 8:09, Q1 8:13/8:14, E 8:20"
        ),
    }
    railway = gtfs_railway(tmp_path, tables)
    assert (route(railway, "train"), route(railway, "metro")) == ("P Q E", "P/metro M Q/metro")


def test_one_command_makes_a_stretch_double_and_another_single_again(tmp_path):
    railway = gtfs_railway(tmp_path, trips(**CROSSING_AT_C))

    assert result("lines", railway, "Dale:Brook", "--double")["forecast_equals_timetable"]
    assert sections(railway) == {"A-B": SINGLE, "B-C": DOUBLE, "C-D": DOUBLE}
    assert column(railway / "lines.csv", "inferred") == ["1", "", "", "", ""]
    day = disrupt(railway, "8:00", "--delay", "106@D=20m", steps=1).do_nothing
    assert day["105"]["C"].departure < day["106"]["C"].arrival

    assert result("lines", railway, "B:D", "--single")["forecast_equals_timetable"]
    assert sections(railway) == dict.fromkeys(["A-B", "B-C", "C-D"], SINGLE)
    assert result("check", railway, "--strict")["operable"]


def test_a_stretch_is_changed_without_touching_the_demand(tmp_path):
    demand = f"date,origin,destination,passengers\n{DATE},A,D,70\n2026-07-03,A,D,10\n"
    railway = write(gtfs_railway(tmp_path), {"demand.csv": demand})
    result("lines", railway, "A:C", "--single")
    assert (railway / "demand.csv").read_text() == demand


def test_a_stretch_that_was_made_single_stays_so_on_the_next_import(tmp_path):
    result("lines", gtfs_railway(tmp_path), "A:C", "--single")
    assert sections(gtfs_railway(tmp_path)) == {"A-B": SINGLE, "B-C": SINGLE, "C-D": DOUBLE}


@pytest.mark.parametrize(
    ("stretch", "cause"), [("A:Z", "`A:Z` does not name two stations"), ("A:A", "no line joins")]
)
def test_a_stretch_that_is_not_there_changes_nothing(tmp_path, stretch, cause):
    railway = gtfs_railway(tmp_path)
    before = contents(railway)
    assert cause in refusal("lines", railway, stretch, "--single")
    assert contents(railway) == before


def drawing(railway) -> str:
    page = railway.parent / "network.html"
    assert run("check", railway, "--html", page).returncode == 0
    return page.read_text()


def test_the_drawing_tells_single_from_double_and_a_guess_from_a_fact(tmp_path):
    railway = gtfs_railway(tmp_path, trips(**CROSSING_AT_C))
    result("lines", railway, "C:D", "--double")
    page = drawing(railway)
    # Each is on the map, and once for each of its lines in the strip.
    assert page.count("<title>Ash–Brook: 1 line, 5.6 km, inferred</title>") == 2
    assert page.count("<title>Cliff–Dale: 2 lines, 5.6 km</title>") == 3


def test_a_network_without_positions_is_drawn_without_a_map(tmp_path):
    railway = gtfs_railway(tmp_path, {"stops.txt": "stop_id,stop_name\nA,Ash\nB,<b>Brook\nC,Cliff\nD,Dale\n"})
    page = drawing(railway)
    assert page.count("<svg") == 1
    assert "&lt;b&gt;Brook" in page
    assert "<b>Brook" not in page
