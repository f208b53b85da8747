"""Starting a railway folder, correcting it, and importing into it again."""

import shlex

from kit.command import column, contents, edit, refusal, result, rows, run, write
from kit.samples import GTFS, gtfs_import, gtfs_railway


def test_the_commands_that_init_suggests_work(tmp_path):
    advice = run("init", "mine", cwd=tmp_path).stdout
    commands = [shlex.split(line)[1:] for line in advice.splitlines() if line.startswith("  pointsman ")]
    assert [command[0] for command in commands] == ["check", "plan"]
    checked, planned = (run(*command, cwd=tmp_path) for command in commands)
    assert (checked.returncode, planned.returncode) == (0, 0)
    assert "Plan 1" in planned.stdout


def test_init_overwrites_nothing(tmp_path):
    assert "is not empty" in refusal("init", write(tmp_path, {"notes.txt": "mine"}))


def test_a_second_import_changes_nothing(tmp_path):
    first = contents(gtfs_railway(tmp_path))
    assert contents(gtfs_railway(tmp_path)) == first


def correct(railway):
    edit(railway / "stations.csv", {"name": "Brook Junction", "crossover": "1"}, code="B")
    edit(railway / "lines.csv", {"km": "7.5", "inferred": ""}, to="B")
    edit(railway / "classes.csv", {"capacity": "450"})
    passing = {"arrival": "09:05:00", "departure": "09:05:00", "track": "loop", "inferred": ""}
    edit(railway / "calls.csv", passing, train="fast", station="B")
    with (railway / "tracks.csv").open("a") as tracks:
        tracks.write("B,loop,,0,,\n")
    write(railway, {"demand.csv": "origin,destination,passengers\nA,D,77\n"})
    settings = (railway / "railway.toml").read_text()
    (railway / "railway.toml").write_text(settings.replace("[rules]", "[rules]\nturn_round_s = 480"))


def assert_is_corrected(railway):
    assert column(railway / "stations.csv", "name", code="B", crossover="1") == ["Brook Junction"]
    assert column(railway / "lines.csv", "km", to="B") == ["7.5", "7.5"]
    assert column(railway / "classes.csv", "capacity") == ["450"]
    [call] = rows(railway / "calls.csv", train="fast", station="B")
    assert (call["arrival"], call["track"], call["inferred"]) == ("09:05:00", "loop", "")
    assert column(railway / "demand.csv", "passengers") == ["77"]
    assert "turn_round_s = 480" in (railway / "railway.toml").read_text()


def test_corrections_survive_the_same_feed(tmp_path):
    correct(gtfs_railway(tmp_path))
    assert_is_corrected(gtfs_railway(tmp_path))


def test_corrections_survive_a_change_to_another_train(tmp_path):
    correct(gtfs_railway(tmp_path))
    railway = gtfs_railway(tmp_path, {"stop_times.txt": GTFS["stop_times.txt"].replace("08:25", "08:27")})
    assert_is_corrected(railway)
    assert column(railway / "calls.csv", "arrival", train="slow", station="D") == ["08:27:00"]


def test_a_corrected_vehicle_link_survives_a_change_to_another_train(tmp_path):
    tables = {
        "trips.txt": GTFS["trips.txt"] + "R,daily,back\n",
        "stop_times.txt": GTFS["stop_times.txt"] + "back,1,D,10:00:00,10:00:00\nback,2,A,10:12:00,10:12:00\n",
    }
    edit(gtfs_railway(tmp_path, tables) / "trains.csv", {"next": "back"}, train="fast")
    tables["stop_times.txt"] = tables["stop_times.txt"].replace("08:25", "08:27")
    assert column(gtfs_railway(tmp_path, tables) / "trains.csv", "next", train="fast") == ["back"]


def test_fresh_forgets_corrections(tmp_path):
    first = contents(gtfs_railway(tmp_path))
    correct(tmp_path / "railway")
    assert contents(gtfs_railway(tmp_path, {}, "--fresh")) == first


def test_a_folder_that_cannot_be_read_is_left_as_it_is(tmp_path):
    railway = gtfs_railway(tmp_path)
    edit(railway / "lines.csv", {"km": "far"}, to="B")
    before = contents(railway)
    assert "`far` is not a number" in refusal(*gtfs_import(tmp_path))
    assert contents(railway) == before


def test_a_name_never_becomes_a_formula(tmp_path):
    tables = {"stops.txt": GTFS["stops.txt"].replace("Brook", "=1+1")}
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "stations.csv", "name", code="B") == ["'=1+1"]
    proposal = result("plan", railway, "--at", "8:00", "--block", "B:C", "--for", "20m", "--steps", 1)
    assert proposal["causes"][0].startswith("=1+1–Cliff")
