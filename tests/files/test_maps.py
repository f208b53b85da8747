"""`import osm` on made-up maps."""

import gzip
import json

import osmium
import pytest

from kit.command import column, contents, edit, plan, result, rows, run, write
from kit.lines import route, sections
from kit.maps import Map, correct, guessed_railway, place, tracks
from kit.stretches import lines_along

STATIONS = {"Ash": place(0), "Brook": place(3000), "Cliff": place(6000), "Dale": place(9000)}


@pytest.fixture
def railway(tmp_path):
    return guessed_railway(tmp_path, STATIONS)


def double_line() -> Map:
    return Map().track(0).track(4)


def loop_at_brook() -> Map:
    """A single line. Only its own track, number 7, has a platform."""
    drawn = Map().track(0).way((2600, 0), (2700, 5), (3300, 5), (3400, 0), service="siding")
    drawn.node((3000, 0), railway="stop", name="Brook", local_ref="7")
    return drawn


def kinds(changes: list[dict]) -> set[tuple[str, str]]:
    return {(change["kind"], change["place"]) for change in changes}


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_section_gets_as_many_lines_as_lie_side_by_side(railway, count):
    drawn = Map()
    for track in range(count):
        drawn.track(4 * track)
    correct(railway, drawn.save(railway.parent))
    assert lines_along(railway, "Ash", "Dale") == [count] * 3
    assert rows(railway / "lines.csv", inferred="1") == []
    assert result("check", railway, "--strict")["forecast_equals_timetable"]


@pytest.mark.parametrize(
    "tags",
    [
        {"railway": "tram"},
        {"railway": "subway"},
        {"railway": "disused"},
        {"service": "yard"},
        {"service": "siding"},
        {"usage": "industrial"},
    ],
    ids=str,
)
def test_a_track_alongside_is_no_running_line(railway, tags):
    correct(railway, Map().track(0).track(4, **tags).save(railway.parent))
    assert lines_along(railway, "Ash", "Dale") == [1] * 3


@pytest.mark.parametrize("tag", ["tracks", "passenger_lines"])
def test_one_way_may_stand_for_two_lines(railway, tag):
    correct(railway, Map().track(0, **{tag: "2"}).save(railway.parent))
    assert lines_along(railway, "Ash", "Dale") == [2] * 3


def test_a_section_that_is_partly_single_is_single(railway):
    correct(railway, Map().track(0).track(4, end=4500).save(railway.parent))
    assert lines_along(railway, "Ash", "Dale") == [2, 1, 1]


def test_a_distance_follows_the_bends(railway):
    bend = [(-1000, 0), (700, 0), (1500, 600), (2300, 0), (10_000, 0)]
    correct(railway, Map().way(*bend).save(railway.parent))
    assert float(column(railway / "lines.csv", "km", to="Brook")[0]) == pytest.approx(3.4, abs=0.02)


def test_a_station_gets_its_tracks_with_their_numbers_and_platforms(railway):
    correct(railway, loop_at_brook().save(railway.parent))
    assert len(tracks(railway, "Brook")) == 2
    assert tracks(railway, "Brook", platform="1") == {"7"}
    assert len(tracks(railway, "Cliff")) == 1


def test_a_platform_serves_only_the_tracks_beside_it(railway):
    drawn = double_line().track(14).track(18).way((2800, 9), (3200, 9), railway="platform")
    correct(railway, drawn.save(railway.parent))
    assert (len(tracks(railway, "Brook")), len(tracks(railway, "Brook", platform="1"))) == (4, 2)


@pytest.mark.parametrize("tags", [{"service": "crossover"}, {}], ids=["tagged", "untagged"])
def test_a_crossover_goes_to_the_station_that_it_is_near(railway, tags):
    correct(railway, double_line().way((3400, 0), (3500, 4), **tags).save(railway.parent))
    assert column(railway / "stations.csv", "code", crossover="1") == ["Ash", "Brook", "Dale"]
    assert sorted(column(railway / "tracks.csv", "line", station="Cliff")) == ["down", "up"]


@pytest.mark.parametrize(
    "tags", [{"name": "Brook station"}, {"name": "Bäck", "railway:ref": "BROOK"}], ids=str
)
def test_a_misplaced_station_is_found_by_its_name_or_code(tmp_path, tags):
    railway = guessed_railway(tmp_path, STATIONS | {"Brook": place(3900, 500)})
    drawn = Map().track(0)
    drawn.node((3000, 30), railway="station", **tags)
    assert correct(railway, drawn.save(tmp_path))["stations_not_found"] == []
    assert float(*column(railway / "lines.csv", "km", to="Brook")) == pytest.approx(3, abs=0.3)


def test_a_short_cut_gives_way_to_the_stations_that_its_trains_pass(tmp_path):
    bend = [(-800, -600), (0, 0), (4000, 3000), (4000, 5000), (0, 8000), (-800, 8600)]
    stations = {"Ash": place(0), "Brook": place(4000, 4000), "Cliff": place(0, 8000)}
    calls = {"slow": "Ash 08:00:00, Brook 08:30:00, Cliff 09:00:00", "fast": "Ash 10:00:00, Cliff 10:03:00"}
    railway = guessed_railway(tmp_path, stations, **calls)
    assert "Ash-Cliff" in sections(railway)
    changes = correct(railway, Map().way(*bend).save(tmp_path))["changes"]
    assert ("section", "Ash–Cliff") in kinds(changes)
    assert set(sections(railway)) == {"Ash-Brook", "Brook-Cliff"}
    assert route(railway, "fast") in ("Ash Cliff", "Ash (Brook) Cliff")
    assert result("check", railway, "--strict")["forecast_equals_timetable"]


def test_a_section_on_which_trains_meet_is_not_made_single(tmp_path):
    out = "Ash 08:00:00, Brook 08:05:00, Cliff 08:10:00, Dale 08:15:00"
    back = "Dale 08:00:00, Cliff 08:05:00, Brook 08:10:00, Ash 08:15:00"
    railway = guessed_railway(tmp_path, STATIONS, out=out, back=back)
    report = correct(railway, Map().track(0).save(tmp_path))
    assert lines_along(railway, "Ash", "Dale") == [1, 2, 1]
    assert kinds(report["kept"]) == {("lines", "Brook–Cliff")}


def test_what_is_confirmed_is_kept(railway):
    result("lines", railway, "Ash:Brook", "--double")
    edit(railway / "lines.csv", {"km": "3.5"}, to="Brook")
    edit(railway / "tracks.csv", {"inferred": ""}, station="Ash")
    before = rows(railway / "lines.csv", to="Brook"), rows(railway / "tracks.csv", station="Ash")
    report = correct(railway, loop_at_brook().save(railway.parent))
    assert (rows(railway / "lines.csv", to="Brook"), rows(railway / "tracks.csv", station="Ash")) == before
    assert kinds(report["kept"]) == {("lines", "Ash–Brook"), ("tracks", "Ash")}


def test_what_the_map_does_not_cover_is_left_alone(railway):
    def beyond() -> list:
        wanted = [("lines", {"to": "Dale"}), ("tracks", {"station": "Dale"}), ("stations", {"code": "Dale"})]
        return [rows(railway / f"{name}.csv", **cells) for name, cells in wanted]

    before = beyond()
    report = correct(railway, Map().track(0, end=4000).save(railway.parent))
    assert report["stations_not_found"] == ["Cliff", "Dale"]
    assert (report["stations_found"], report["sections_found"]) == (2, 1)
    assert lines_along(railway, "Ash", "Dale") == [1, 2, 2]
    assert beyond() == before


def test_a_second_import_changes_nothing(railway):
    extract = loop_at_brook().save(railway.parent)
    assert correct(railway, extract)["changes"]
    before = contents(railway)
    assert correct(railway, extract)["changes"] == []
    assert contents(railway) == before


def test_the_timetable_can_be_imported_again_without_losing_the_map(railway):
    correct(railway, loop_at_brook().save(railway.parent))
    guessed_railway(railway.parent, STATIONS)
    assert lines_along(railway, "Ash", "Dale") == [1] * 3
    assert tracks(railway, "Brook", platform="1") == {"7"}


def test_a_dry_run_says_the_same_and_writes_nothing(railway):
    extract, before = loop_at_brook().save(railway.parent), contents(railway)
    said = run("import", "osm", extract, "--into", railway, "--dry-run").stdout
    assert "would change  Ash–Brook: 1 line, not 2" in said
    report = correct(railway, extract, "--dry-run")
    assert contents(railway) == before
    assert correct(railway, extract) == report


def test_a_corrected_railway_gets_checked_plans(railway):
    correct(railway, double_line().way((3400, 0), (3500, 4)).save(railway.parent))
    proposal = plan(railway, "--at", "07:50", "--block", "Brook:Cliff", "--for", "50m")
    assert proposal["plans"][0]["loss"] < proposal["keep_order"]["loss"]


def test_every_format_gives_the_same(railway, tmp_path):
    drawn = loop_at_brook()
    expected = correct(railway, drawn.save(tmp_path), "--dry-run")
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for element in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(element)
    nodes = {node["id"]: node for node in drawn.nodes.values()}
    ways = [way | {"geometry": [nodes[node] | {"tags": {}} for node in way["nodes"]]} for way in drawn.ways]
    files = {
        "map.json": drawn.overpass(),
        "map.osm.gz": gzip.compress(drawn.xml().encode()),
        "geometry.json": json.dumps({"elements": ways + [node for node in nodes.values() if node["tags"]]}),
    }
    write(tmp_path, files)
    for name in [*files, "map.osm.pbf"]:
        assert correct(railway, tmp_path / name, "--dry-run") == expected, name
