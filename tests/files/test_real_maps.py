"""Real extracts of OpenStreetMap, against tracks that were counted on them."""

import gzip
import json

import pytest

from kit.command import contents, plan, result, rows
from kit.maps import correct, guessed_railway, numbered, tracks
from kit.stretches import lines_along

COLOGNE = {
    "Köln West": (50.9436, 6.9340),
    "Köln Hbf": (50.9430, 6.9587),
    "Köln Messe/Deutz": (50.9409, 6.9750),
    "Köln-Mülheim": (50.9580, 7.0133),
}
# The extract has no stations, so these are points on the tracks, either side of where they were counted.
ST_POELTEN = {
    "Leobersdorfer Bahn": ((48.13, 15.61282), (48.15, 15.61447), 1),
    "Kremser Bahn": ((48.32, 15.62747), (48.34, 15.62059), 1),
    "Westbahn": ((48.19464, 15.49), (48.1997, 15.51), 2),
}


def test_helsinki_has_19_numbered_tracks(data, tmp_path):
    railway = guessed_railway(tmp_path, {"Helsinki": (60.1721, 24.9412), "Pasila": (60.1987, 24.9335)})
    report = correct(railway, data / "osm/helsinki.osm.pbf")
    assert tracks(railway, "Helsinki") == numbered(19)
    assert report["stations_not_found"] == ["Pasila"]


def test_helsinkis_tracks_are_those_that_digitraffic_names(data, tmp_path):
    trains, stations = (data / "digitraffic").glob("trains-*"), data / "digitraffic/stations-2022.json.gz"
    result(
        "import", "digitraffic", *trains, "--stations", stations, "--date", "2025-02-17", "--out", tmp_path
    )
    before = rows(tmp_path / "tracks.csv")
    assert correct(tmp_path, data / "osm/helsinki.osm.pbf")["stations_found"] == 1
    assert rows(tmp_path / "tracks.csv") == before


def test_skoyen_has_4_tracks(data, tmp_path):
    stations = {
        "Lysaker": (59.9135, 10.6357),
        "Skøyen stasjon": (59.9222, 10.6789),
        "Oslo S": (59.9108, 10.7531),
    }
    railway = guessed_railway(tmp_path, stations)
    correct(railway, data / "osm/skoyen.osm.gz")
    assert len(tracks(railway, "Skøyen_stasjon")) == 4


@pytest.fixture(scope="module")
def cologne(data, tmp_path_factory):
    railway = guessed_railway(tmp_path_factory.mktemp("cologne"), COLOGNE)
    correct(railway, data / "osm/cologne.osm.pbf")
    return railway


def test_koln_hbf_has_11_platform_tracks(cologne):
    assert tracks(cologne, "Köln_Hbf") == tracks(cologne, "Köln_Hbf", platform="1") == numbered(11)


def test_the_hohenzollern_bridge_has_6_lines(cologne):
    assert lines_along(cologne, "Köln_Hbf", "Köln_Messe/Deutz") == [6]


def test_cologne_a_second_time_changes_nothing(data, cologne):
    before = contents(cologne)
    assert correct(cologne, data / "osm/cologne.osm.pbf")["changes"] == []
    assert contents(cologne) == before


def test_deutsche_bahn_still_checks_and_plans_on_colognes_tracks(data, tmp_path):
    feed = data / "gtfs/db-long-distance-2019.zip"
    result("import", "gtfs", feed, "--date", "2019-03-12", "--out", tmp_path)
    correct(tmp_path, data / "osm/cologne.osm.pbf")
    [main], [deutz] = (
        rows(tmp_path / "stations.csv", name=name) for name in ("Köln Hbf", "Köln Messe/Deutz")
    )
    assert tracks(tmp_path, main["code"]) == numbered(11)
    assert result("check", tmp_path, "--strict")["forecast_equals_timetable"]
    proposal = plan(tmp_path, "--at", "08:00", "--block", f"{main['code']}:{deutz['code']}", "--for", "30m")
    assert proposal["plans"][0]["loss"] <= proposal["keep_order"]["loss"]


@pytest.mark.parametrize("is_tagged", [True, False], ids=["passenger_lines", "geometry"])
@pytest.mark.parametrize("line", ST_POELTEN)
def test_the_lines_round_st_poelten(data, tmp_path, line, is_tagged):
    first, last, count = ST_POELTEN[line]
    extract = data / "osm/st-poelten.json.gz"
    if not is_tagged:
        answer = json.loads(gzip.decompress(extract.read_bytes()))
        for element in answer["elements"]:
            element.get("tags", {}).pop("passenger_lines", None)
        extract = tmp_path / "stripped.json"
        extract.write_text(json.dumps(answer))
    railway = guessed_railway(tmp_path, {"A": first, "B": last})
    assert correct(railway, extract)["sections_found"] == 1
    assert lines_along(railway, "A", "B") == [count]
