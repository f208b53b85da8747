"""Importing into a folder that an earlier release wrote, and that has been corrected since."""

import shutil

import pytest

from kit.command import ROOT, append, column, edit, result, rows, write
from kit.lines import sections, table
from kit.samples import DATE, gtfs_import

STORED = ROOT / "tests/commands/stored/format-1/railway"
CORRECTED, RETIMED, ONWARD = (f"{number}@{DATE}" for number in (101, 103, 108))


def published(retimed: bool) -> list[dict[str, str]]:
    """The stored calls. The source now names platforms, which that release did not read."""
    calls = rows(STORED / "calls.csv")
    for call in calls:
        call["number"], call["date"] = call["train"].split("@")
        if retimed and (call["train"], call["station"]) == (RETIMED, "D"):
            call |= {"arrival": "08:30:00", "departure": "08:31:00"}
    return calls


def as_actuals(folder, calls):
    lines = ("{date},{number},{station},{arrival},{departure},{track}".format(**call) for call in calls)
    log = table("date,train,station,planned_arrival,planned_departure,platform", lines)
    path = write(folder, {"log.csv": log}) / "log.csv"
    return ["import", "actuals", path, "--timezone", "UTC", "--date", DATE, "--out", folder / "railway"]


def as_gtfs(folder, calls):
    calls = [call for call in calls if call["date"] == DATE]
    trips = sorted({"R,daily,{train},{number}".format(**call) for call in calls})
    times = ("{train},{order},{station},{arrival},{departure},{track}".format(**call) for call in calls)
    tables = {
        "trips.txt": table("route_id,service_id,trip_id,trip_short_name", trips),
        "stop_times.txt": table("trip_id,stop_sequence,stop_id,arrival_time,departure_time,track", times),
    }
    return gtfs_import(folder, tables)


def correct(railway):
    edit(railway / "stations.csv", {"name": "Brook Junction", "crossover": "1"}, code="B")
    edit(railway / "lines.csv", {"km": "7.5", "inferred": ""}, to="B")
    edit(railway / "classes.csv", {"capacity": "450"})
    append(railway / "tracks.csv", {"station": "B", "track": "loop", "platform": "1"})
    for train in (CORRECTED, RETIMED):
        changes = {"track": "loop", "least_dwell_s": "45", "inferred": ""}
        edit(railway / "calls.csv", changes, train=train, station="B")
    edit(railway / "trains.csv", {"number": "S1", "next": ONWARD}, train=CORRECTED)
    connection = f"C,{CORRECTED},104@{DATE},90"
    write(railway, {"connections.csv": table("station,feeder,onward,least_s", [connection])})
    write(railway, {"demand.csv": "origin,destination,passengers\nA,D,77\n"})
    with (railway / "railway.toml").open("a") as settings:
        settings.write("turn_round_s = 480\n")


@pytest.mark.parametrize("retimed", [False, True], ids=["the same times", "one train retimed"])
@pytest.mark.parametrize("source", [as_actuals, as_gtfs])
def test_corrections_are_kept(tmp_path, source, retimed):
    railway = shutil.copytree(STORED, tmp_path / "railway")
    correct(railway)

    assert result(*source(tmp_path, published(retimed)))["forecast_equals_timetable"]

    assert column(railway / "stations.csv", "name", code="B", crossover="1") == ["Brook Junction"]
    assert column(railway / "lines.csv", "km", to="B", inferred="") == ["7.5", "7.5"]
    assert list(sections(railway)) == ["A-B", "B-C", "C-D"]
    assert column(railway / "classes.csv", "capacity", **{"class": "train"}) == ["450"]
    assert column(railway / "calls.csv", "train", track="loop", least_dwell_s="45") == [CORRECTED, RETIMED]
    [train] = rows(railway / "trains.csv", train=CORRECTED)
    assert (train["class"], train["number"], train["next"]) == ("train", "S1", ONWARD)
    assert column(railway / "connections.csv", "least_s", feeder=CORRECTED) == ["90"]
    assert column(railway / "demand.csv", "passengers") == ["77"]
    assert "turn_round_s = 480" in (railway / "railway.toml").read_text()
    arrives = column(railway / "calls.csv", "arrival", train=RETIMED, station="D")
    assert arrives == ["08:30:00" if retimed else "08:28:00"]
