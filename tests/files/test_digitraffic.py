"""`import digitraffic` on made-up trains."""

import json

from kit.command import column, contents, forecast, refusal, write
from kit.foreign import FINNISH_TRAINS, finnish_train, imported
from kit.lines import route
from kit.samples import DATE


def railway_of(folder, trains: list[dict], *flags: object):
    return imported("digitraffic", folder, json.dumps(trains), *flags)


def test_a_train_has_local_times_passing_points_and_tracks(tmp_path):
    railway = railway_of(tmp_path, FINNISH_TRAINS)
    assert route(railway, f"1@{DATE}") == "HKI (KÄP) TKL"
    assert column(railway / "calls.csv", "departure", train=f"1@{DATE}") == [
        "08:00:00",
        "08:05:00",
        "08:10:00",
    ]
    assert column(railway / "calls.csv", "track", train=f"2@{DATE}") == ["1", "2", "7"]
    assert column(railway / "classes.csv", "class", passengers="0") == ["T"]


def test_an_array_and_a_train_a_line_give_the_same(tmp_path):
    lines = imported("digitraffic", tmp_path / "a", "\n".join(map(json.dumps, FINNISH_TRAINS)))
    assert contents(lines) == contents(railway_of(tmp_path / "b", FINNISH_TRAINS))


def test_the_highest_version_is_taken_and_a_deleted_train_is_not(tmp_path):
    newer = finnish_train(1, "HKI 05:00 8, KÄP 05:05 1", version=3)
    railway = railway_of(
        tmp_path, [newer, *FINNISH_TRAINS, FINNISH_TRAINS[1] | {"version": 2, "deleted": True}]
    )
    assert column(railway / "trains.csv", "number") == ["1"]
    assert route(railway, f"1@{DATE}") == "HKI KÄP"


def test_importing_again_adds_a_newly_named_track_to_the_published_ones(tmp_path):
    railway = railway_of(tmp_path, FINNISH_TRAINS)
    railway_of(tmp_path, [*FINNISH_TRAINS, finnish_train(3, "HKI 07:00 12, KÄP 07:05, TKL 07:10 3")])
    assert set(column(railway / "tracks.csv", "track", station="HKI")) == {"7", "8", "12"}
    assert column(railway / "calls.csv", "track", train=f"3@{DATE}", station="HKI") == ["12"]


def test_passengers_cannot_use_a_stop_that_is_not_commercial(tmp_path):
    train = finnish_train(1, "HKI 05:00 8, KÄP 05:05 1, TKL 05:10 3")
    for row in train["timeTableRows"][1:3]:
        row["commercialStop"] = False
    assert route(railway_of(tmp_path, [train]), f"1@{DATE}") == "HKI (KÄP) TKL"


def test_the_list_of_stations_names_those_that_it_has(tmp_path):
    places = [
        {"stationShortCode": "HKI", "stationName": "Helsinki asema", "latitude": 60.17, "longitude": 24.94}
    ]
    listed = write(tmp_path, {"stations.json": json.dumps(places)}) / "stations.json"
    railway = railway_of(tmp_path, FINNISH_TRAINS, "--stations", listed)
    assert column(railway / "stations.csv", "name") == ["Helsinki", "KÄP", "TKL"]
    assert column(railway / "stations.csv", "code", lat="") == ["KÄP", "TKL"]


def test_a_day_without_trains_is_refused(tmp_path):
    file = write(tmp_path, {"trains.json": json.dumps(FINNISH_TRAINS)}) / "trains.json"
    message = refusal("import", "digitraffic", file, "--date", "2026-08-01", "--out", tmp_path / "railway")
    assert "no train runs on 2026-08-01" in message


def test_a_replay_forecasts_from_an_actual_time(tmp_path):
    railway = railway_of(tmp_path, FINNISH_TRAINS)
    late = finnish_train(1, "HKI 05:00 8, KÄP 05:05, TKL 05:10 3")
    late["timeTableRows"][0]["actualTime"] = f"{DATE}T05:10:00.000Z"
    recording = write(tmp_path, {"late.json": json.dumps(late)}) / "late.json"
    assert 540 <= forecast(railway, recording)["1", "TKL"] <= 600
