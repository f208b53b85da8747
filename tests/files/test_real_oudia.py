"""Real OuDia files, against their own counts and what is known of their lines."""

from collections import Counter

import pytest

from kit.command import column, plan, result, rows
from kit.lines import sections
from kit.stretches import lines_along

# The trains and the stations of each file's first timetable.
FILES = {
    "keihan.oud2": (810, 46),
    "sample-small.oud2": (23, 53),
    "sagano-2005.oud": (236, 28),
    "utsube-2004.oud": (150, 9),
    "kobe-ao.oud": (163, 20),
}
KEIHAN, SAMPLE, SAGANO, UTSUBE, AO = FILES


def load(data, name: str, out, *flags: str) -> dict:
    return result("import", "oudia", data / f"oudia/{name}.gz", "--date", "2025-02-17", "--out", out, *flags)


@pytest.fixture(scope="module")
def railways(data, tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp("oudia") for name in FILES}
    for name, folder in folders.items():
        load(data, name, folder)
    return folders


@pytest.mark.parametrize("name", FILES)
def test_a_file_passes_check_and_forecasts_its_timetable(railways, name):
    report = result("check", railways[name], "--strict")
    assert (report["trains"], report["stations"]) == FILES[name]
    assert report["forecast_equals_timetable"]


def test_keihan_has_11_classes_and_88_empty_trains(railways):
    classes = railways[KEIHAN] / "classes.csv"
    assert len(rows(classes)) == 11
    assert column(classes, "class", passengers="0") == ["回送"]
    assert len(rows(railways[KEIHAN] / "trains.csv", **{"class": "回送"})) == 88


def test_keihans_down_trains_have_odd_numbers(railways):
    assert Counter(int(key) % 2 for key in column(railways[KEIHAN] / "trains.csv", "train")) == {
        1: 401,
        0: 409,
    }


def test_keihans_turn_rounds(railways):
    ends = {call["train"]: call["station"] for call in rows(railways[KEIHAN] / "calls.csv")}
    linked = [train for train in rows(railways[KEIHAN] / "trains.csv") if train["next"]]
    in_platform = Counter(ends[train["train"]] for train in linked if not train["siding"])
    by_siding = Counter(ends[train["train"]] for train in linked if train["siding"])
    assert [in_platform[station] for station in ("淀屋橋", "出町柳", "中之島")] == [234, 202, 112]
    assert by_siding["出町柳"] == 7
    assert not any(train["inferred"] for train in linked)
    # Of the 701 that continue from another, the pattern of running times has no train before it.
    assert len(linked) == 700


def test_keihan_has_four_tracks_from_temmabashi_to_kayashima(railways):
    assert lines_along(railways[KEIHAN], "天満橋", "萱島") == [4] * 13


@pytest.mark.parametrize(
    "ends", [("中之島", "天満橋"), ("淀屋橋", "天満橋"), ("寝屋川市", "出町柳")], ids="–".join
)
def test_keihan_has_two_tracks_elsewhere(railways, ends):
    assert set(lines_along(railways[KEIHAN], *ends)) == {2}


def test_keihan_gets_the_loops_that_its_track_lists_lack(railways):
    for station in ("守口市", "香里園", "丹波橋"):
        assert len(rows(railways[KEIHAN] / "tracks.csv", station=station)) == 4, station


def test_the_samples_trains_divide_and_couple(railways):
    portions = rows(railways[SAMPLE] / "connections.csv", kind="portion", station="団扇町")
    dividing = {("001", "101"), ("003", "303"), ("005", "205"), ("007", "107")}
    coupling = {("102", "002"), ("304", "004"), ("306", "006"), ("108", "008"), ("209", "009")}
    assert {(row["feeder"], row["onward"]) for row in portions} == dividing | coupling


def test_utsube_is_all_single_and_branches_at_hinaga(railways):
    found = sections(railways[UTSUBE])
    assert list(found.values()) == [["both"]] * 8
    assert sum("日永" in ends.split("-") for ends in found) == 3


def test_a_blockage_at_utsube_gets_a_checked_plan(railways):
    proposal = plan(railways[UTSUBE], "--at", "08:00", "--block", "日永:赤堀", "--for", "30m")
    assert proposal["plans"][0]["loss"] < proposal["keep_order"]["loss"]


def test_the_ao_line_is_single_beyond_oshibedani(railways):
    assert lines_along(railways[AO], "西鈴蘭台", "藍那") == [2]
    assert lines_along(railways[AO], "木津", "押部谷") == [2] * 3
    assert lines_along(railways[AO], "押部谷", "粟生") == [1] * 12


def test_the_ao_line_has_a_holiday_timetable(data, tmp_path):
    assert load(data, AO, tmp_path, "--timetable", "休日")["trains"] == 151


def test_waits_in_saganos_loops_are_mostly_not_taken_for_meets(railways):
    for ends in [("二条", "花園"), ("嵯峨嵐山", "馬堀"), ("綾部", "福知山")]:
        assert set(lines_along(railways[SAGANO], *ends)) == {2}, ends
    single = lines_along(railways[SAGANO], "亀岡", "綾部")
    assert single.count(1) >= 0.8 * len(single)
