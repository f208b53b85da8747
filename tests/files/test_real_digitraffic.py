"""Two snapshots of all Finland's trains, and one finished run."""

import gzip
import json
import shutil
from collections import Counter, defaultdict

import pytest

from kit.command import column, result, rows
from kit.maps import numbered, tracks
from kit.stretches import lines_along

SINGLE = ["KKN-KUT", "TL-TKU", "LLH-PKO", "OV-JY", "MI-PM", "KEM-ROI"]
# On these the timetable has opposing trains together on a section or two.
MOSTLY_SINGLE = ["PM-KUO", "OL-KEM"]


def snapshots(data) -> list:
    return sorted((data / "digitraffic").glob("trains-*"))


@pytest.fixture(scope="module")
def trains(data) -> dict[str, dict]:
    """The latest version of each, by its key in the railway."""
    found = [
        json.loads(line)
        for path in snapshots(data)
        for line in gzip.decompress(path.read_bytes()).splitlines()
    ]
    return {f"{train['trainNumber']}@{train['departureDate']}": train for train in found}


@pytest.fixture(scope="module")
def finland(data, tmp_path_factory):
    railway, stations = tmp_path_factory.mktemp("finland"), data / "digitraffic/stations-2022.json.gz"
    flags = ["--stations", stations, "--date", "2025-02-17", "--out", railway]
    result("import", "digitraffic", *snapshots(data), *flags)
    return railway


def test_567_trains_run_at_492_places(finland):
    report = result("check", finland, "--strict")
    assert (len(rows(finland / "trains.csv")), report["stations"]) == (567, 492)
    assert report["forecast_equals_timetable"]


def test_every_place_of_every_train_is_a_call_and_a_passed_one_is_no_stop(finland, trains):
    calls = defaultdict(list)
    for call in rows(finland / "calls.csv"):
        calls[call["train"]].append(call)
    for key, train in trains.items():
        places = [train["timeTableRows"][0], *train["timeTableRows"][1::2]]
        # The import adds the places that a train passes without listing them, with inferred times.
        onward = iter(calls[key])
        for row in places:
            call = next((own for own in onward if own["station"] == row["stationShortCode"]), None)
            assert call, (key, row)
            if row not in (places[0], places[-1]):
                assert row["trainStopping"] or call["stops"] == "0", (key, row)
                assert not row.get("commercialStop") or call["stops"] == "1", (key, row)


def test_the_types_of_train_are_the_classes(finland, trains):
    classes = Counter(column(finland / "trains.csv", "class"))
    assert classes == Counter(train["trainType"] for train in trains.values())
    assert (classes["HL"] + classes["HV"], classes["T"]) == (254, 127)
    assert set(column(finland / "classes.csv", "class", passengers="1")) == {
        "HL",
        "IC",
        "S",
        "PYO",
        "HDM",
        "H",
    }


def test_helsinki_and_pasila_have_their_tracks(finland):
    assert tracks(finland, "HKI") == numbered(19) | {"415"}
    assert tracks(finland, "PSL") == numbered(11)


def test_only_places_newer_than_the_list_have_no_position(finland):
    newer = "HYT ILH KOM KPP KSN LHS MKN NUA PVL R742 RLA SHS"
    assert " ".join(sorted(column(finland / "stations.csv", "code", lat=""))) == newer
    assert column(finland / "stations.csv", "name", code="LÄ") == ["Luumäki"]


@pytest.mark.parametrize("line", SINGLE)
def test_a_single_line_is_single(finland, line):
    assert set(lines_along(finland, *line.split("-"))) == {1}


@pytest.mark.parametrize("line", MOSTLY_SINGLE)
def test_a_single_line_on_which_trains_overlap_is_mostly_single(finland, line):
    counts = lines_along(finland, *line.split("-"))
    assert counts.count(1) >= 0.75 * len(counts)


@pytest.mark.parametrize("line", ["KE-LH", "LH-KV", "KUV-LÄ"])
def test_a_double_line_is_double(finland, line):
    assert set(lines_along(finland, *line.split("-"))) == {2}


def test_a_few_hours_show_only_part_of_a_quieter_double_line(finland):
    assert lines_along(finland, "KV", "LÄ").count(2) >= 8
    assert sum(count > 1 for count in lines_along(finland, "KOK", "YV")) >= 4


def test_the_main_line_has_four_tracks_and_then_two_or_more(finland):
    assert set(lines_along(finland, "PSL", "SAV")) == {4}
    assert min(lines_along(finland, "SAV", "KE") + lines_along(finland, "RI", "TPE")) >= 2


def test_a_replay_of_the_snapshots_uses_their_times(data, finland, tmp_path):
    for path in snapshots(data):
        shutil.copy(path, tmp_path)
    events = result("replay", finland, tmp_path, "--no-plans")["events"]
    used = events.pop("applied")
    assert used >= 6006 + 641
    assert events.pop("corrected") == 7
    events.pop("duplicate", None)
    assert sum(events.values()) <= 0.02 * (6006 + 641), events


def test_a_finished_run_is_a_timetable_and_a_recording(data, tmp_path):
    run = data / "digitraffic/train-5-2025-02-10.json.gz"
    assert result("import", "digitraffic", run, "--date", "2025-02-10", "--out", tmp_path)["stations"] == 69
    replay = result("replay", tmp_path, run, "--no-plans")
    assert list(replay["events"]) == ["applied"]
    assert replay["events"]["applied"] >= 128
    assert replay["punctuality"]["trains"] == replay["punctuality"]["within_5_min"] == 1
