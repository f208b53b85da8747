"""Starting a railway folder, correcting it, and importing into it again."""

import shlex

from kit.command import append, column, contents, edit, refusal, result, rows, run, warnings, write
from kit.samples import GTFS, gtfs_import, gtfs_railway, trips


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


def test_a_train_of_the_users_own_is_kept(tmp_path):
    railway = gtfs_railway(tmp_path)
    append(railway / "classes.csv", {"class": "freight", "passengers": "0"})
    append(railway / "trains.csv", {"train": "goods", "class": "freight"})
    for station, time in [("A", "11:00:00"), ("D", "11:30:00")]:
        append(railway / "calls.csv", {"train": "goods", "station": station, "arrival": time})

    gtfs_railway(tmp_path)
    assert column(railway / "trains.csv", "class", train="goods") == ["freight"]
    assert column(railway / "calls.csv", "arrival", train="goods", station="D") == ["11:30:00"]


def test_crews_are_kept_for_the_trains_that_are_still_there(tmp_path):
    railway = write(gtfs_railway(tmp_path), {"crews.csv": "duty,train\nD1,slow\nD2,fast\n"})
    only_slow = trips(slow="A 08:00:00, B 08:05:00, C 08:20:00, D 08:25:00")
    assert "crews.csv loses 1 row" in warnings(*gtfs_import(tmp_path, only_slow))
    assert [(row["duty"], row["train"]) for row in rows(railway / "crews.csv")] == [("D1", "slow")]


def test_another_railways_folder_is_replaced_only_when_asked(tmp_path):
    railway = tmp_path / "railway"
    assert run("init", railway).returncode == 0
    before = contents(railway)
    assert "holds another railway, `My railway`, so nothing is written" in refusal(*gtfs_import(tmp_path))
    assert contents(railway) == before

    gtfs_railway(tmp_path, {}, "--fresh")
    assert column(railway / "stations.csv", "code") == ["A", "B", "C", "D"]


def test_tables_that_are_of_no_railway_are_not_overwritten(tmp_path):
    folder = write(tmp_path / "railway", {"stations.csv": "mine\n"})
    assert "nothing is written" in refusal(*gtfs_import(tmp_path))
    assert contents(folder) == {"stations.csv": b"mine\n"}


def test_a_name_never_becomes_a_formula(tmp_path):
    tables = {"stops.txt": GTFS["stops.txt"].replace("Brook", "=1+1")}
    railway = gtfs_railway(tmp_path, tables)
    assert column(railway / "stations.csv", "name", code="B") == ["'=1+1"]
    proposal = result("plan", railway, "--at", "8:00", "--block", "B:C", "--for", "20m", "--steps", 1)
    assert proposal["causes"][0].startswith("=1+1–Cliff")
