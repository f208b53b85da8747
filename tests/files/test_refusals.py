"""What is wrong, ambiguous or too large is refused with its cause."""

import gzip
import zipfile

import pytest

from kit.command import refusal, write
from kit.samples import DATE, GTFS, RAILWAY

STATIONS = "code,name\n0900,{}\n0990,{}\n1000,{}\n"
SETTINGS = RAILWAY["railway.toml"]
RULE = SETTINGS + "[[planning.policy]]\n"

CASES = {
    "GBK is not taken for Big5": (
        {"stations.csv": STATIONS.format("北京", "保定", "沧县").encode("gbk")},
        "stations.csv: line 2 is not UTF-8",
    ),
    "nor is Korean": (
        {"stations.csv": STATIONS.format("서울", "대전", "부산").encode("cp949")},
        "stations.csv: line 2 is not UTF-8",
    ),
    "a workbook": ({"stations.csv": b"PK\3\4\24\0"}, "it is a workbook"),
    "a thousands comma": (
        {"demand.csv": 'origin,destination,passengers\n0900,1000,"4,000"\n'},
        "line 2: passengers: `4,000` could be a decimal",
    ),
    "a thousands point": (
        {"demand.csv": "origin;destination;passengers\n0900;1000;4.000\n"},
        "line 2: passengers: `4.000` could be a decimal",
    ),
    "a decimal comma between commas": (
        {"demand.csv": "origin,destination,passengers\n0900,1000,4,5\n"},
        "line 2: it has 4 cells",
    ),
    "a date that could be either": (
        {"trains.csv": "train,class,dates\n101,local,02/07/2026\n102,local,\n501,express,\n"},
        "line 2: dates: `02/07/2026` could have its day or its month first",
    ),
    "a time as a fraction of a day": (
        {"calls.csv": RAILWAY["calls.csv"].replace("08:05:00", "0.3368")},
        "line 3: arrival: `0.3368` is not a time",
    ),
    "a time that goes back": (
        {"calls.csv": RAILWAY["calls.csv"].replace("08:05:00", "07:05:00")},
        "line 3: train 101 goes back in time",
    ),
    "an open quotation mark near the end": (
        {"stations.csv": STATIONS.format("Ash", "Brook", "Cliff") + '1100,"Dale\n1200,Elm'},
        "line 5: a quotation mark is not closed",
    ),
    "a misspelt column": (
        {"tracks.csv": RAILWAY["tracks.csv"].replace("platform", "platfrom")},
        "`platfrom`: is `platform` meant?",
    ),
    "a misspelt setting": (
        {"railway.toml": SETTINGS + "[rules]\nturnround_s = 300\n"},
        "line 6: `turnround_s` is unknown: is `turn_round_s` meant?",
    ),
    "a negative number of instructions": (
        {"railway.toml": SETTINGS + "[planning]\nmost_instructions = -1\n"},
        "railway.toml, line 6: invalid value: integer `-1`",
    ),
    "too many instructions": (
        {"railway.toml": SETTINGS + "[planning]\nmost_instructions = 501\n"},
        "railway.toml, line 6: `planning.most_instructions` is 501, but must be from 0 to 500",
    ),
    "an unknown way of arriving": (
        {"railway.toml": SETTINGS + '[passengers]\narrivals = "random"\n'},
        "railway.toml, line 6: unknown variant `random`, expected `timetable` or `uniform`",
    ),
    "a misspelt kind of measure": (
        {"railway.toml": RULE + 'kinds = ["cancle"]\nforbidden = true\n'},
        "railway.toml, line 6: `cancle` is unknown: is `cancel` meant?",
    ),
    "too few durations": (
        {"railway.toml": SETTINGS + "[durations]\ncow = [1, 2, 3]\n"},
        "railway.toml, line 6: a cause needs nine times",
    ),
    "a later format": ({"railway.toml": "format = 2\n"}, "its format is 2"),
    "empty settings": ({"railway.toml": ""}, "railway.toml is empty"),
    "an empty table": ({"calls.csv": ""}, "calls.csv: it is empty"),
    "settings nested without end": ({"railway.toml": "name = " + "[" * 100_000}, "railway.toml, line 1"),
    "a gzip bomb": ({"calls.csv": gzip.compress(bytes(40 << 20))}, "it unpacks to more than 32 MiB"),
}


@pytest.mark.parametrize(("files", "cause"), CASES.values(), ids=CASES)
def test_the_cause_is_named(tmp_path, files, cause):
    assert cause in refusal("check", write(tmp_path, RAILWAY | files))


UNSOUND_SETTINGS = {
    "a rule that says nothing": (RULE + 'kinds = ["cancel"]', "rule 1: it needs `forbidden`"),
    "a saving beyond the whole": (RULE + "least_saving_percent = 101", "must be from 0 to 100"),
    "an unknown station": (RULE + 'stations = ["Elm"]\nforbidden = true', "there is no station `Elm`"),
    "an unknown class": (RULE + 'classes = ["goods"]\nforbidden = true', "there is no class `goods`"),
    "durations that fall": (SETTINGS + "[durations]\ncow = [9, 2, 3, 4, 5, 6, 7, 8, 9]", "that never fall"),
}


@pytest.mark.parametrize(("settings", "cause"), UNSOUND_SETTINGS.values(), ids=UNSOUND_SETTINGS)
def test_an_unsound_rule_or_duration_is_named(tmp_path, settings, cause):
    message = refusal("check", write(tmp_path, RAILWAY | {"railway.toml": settings}))
    assert "railway.toml" in message
    assert cause in message


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("cause,minutes\ncow,5\ncow,long\n", "log.csv, line 3: minutes: `long` is not a number"),
        ("cause,minutes\ncow,-4\n", "log.csv, line 2: minutes: `-4` is not from 0"),
        ("cause,length\ncow,5\n", "log.csv, line 1: the column `minutes` is missing"),
        ("cause,minutes\ncow,\n", "log.csv has no incident with a duration"),
        ("cause,minutes\ncow,5\n", "log.csv: a fit needs 30 incidents, and it has 1"),
    ],
)
def test_a_bad_log_of_incidents(tmp_path, log, cause):
    assert cause in refusal("durations", write(tmp_path, {"log.csv": log}) / "log.csv")


def test_all_of_a_files_faults_are_listed_by_line(tmp_path):
    calls = (
        RAILWAY["calls.csv"].replace("101,0990", "101,0991").replace("08:34:00", "8h34")
        + "9,0900,9:00,9:00\n"
    )
    faults = refusal("check", write(tmp_path, RAILWAY | {"calls.csv": calls})).splitlines()
    assert [fault.partition("calls.csv, ")[2] for fault in faults] == [
        "line 3: station: `0991` is not in stations.csv",
        "line 6: arrival: `8h34` is not a time such as 8:05, 08:05:00 or 25:10",
        "line 10: train: `9` is not in trains.csv",
    ]


def test_a_file_beyond_the_size_limit(tmp_path):
    with (write(tmp_path, RAILWAY) / "calls.csv").open("r+b") as file:
        file.truncate((1 << 30) + 1)
    assert "larger than the limit of 1024 MiB" in refusal("check", tmp_path)


def test_a_zip_bomb(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (GTFS | {"stop_times.txt": bytes(40 << 20)}).items():
            archive.writestr(name, content)
    message = refusal("import", "gtfs", tmp_path / "feed.zip", "--date", DATE, "--out", tmp_path / "railway")
    assert "stop_times.txt: it unpacks to more than 32 MiB" in message


def test_json_nested_without_end(tmp_path):
    path = write(tmp_path, {"day.json": '{"TrainInfos": [{"Train": ' + "[" * 100_000}) / "day.json"
    assert "recursion limit" in refusal("import", "tra", path, "--date", DATE, "--out", tmp_path / "railway")
