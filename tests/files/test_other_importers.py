"""Taiwan Railway's forms, planned-and-actual tables and demand, on small files."""

import json

import pytest

from kit.command import column, forecast, refusal, result, rows, write
from kit.samples import ACTUALS, DATE, TRA_STOPS, gtfs_import, gtfs_railway, tra_json, tra_snapshot, tra_xml

FORMER_CODES = {"0990": "1007", "1000": "1008", "1010": "1009"}
FORMER_STOPS = [(FORMER_CODES[code], *times) for code, *times in TRA_STOPS]


def tdx(date):
    stops = [
        {"StationID": code, "StopSequence": order, "ArrivalTime": arrives, "DepartureTime": leaves}
        for order, (code, arrives, leaves) in enumerate(TRA_STOPS, 1)
    ]
    train = {"TrainInfo": {"TrainNo": "1287", "TrainTypeID": "1131"}, "StopTimes": stops}
    return json.dumps({"TrainDate": date, "TrainTimetables": [train]})


FORMS = {
    "open data": tra_json(),
    "former codes": tra_json(FORMER_STOPS, "ArrTime", "DepTime"),
    "codes as numbers": tra_json([(int(code), *times) for code, *times in TRA_STOPS]),
    "XML": tra_xml(FORMER_STOPS).encode("utf-8-sig"),
    "TDX": tdx(DATE),
}


def tra_import(folder, content):
    path = write(folder, {"timetable": content}) / "timetable"
    return ["import", "tra", path, "--date", DATE, "--out", folder / "railway"]


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_taiwanese_form_gives_the_same_calls(tmp_path, content):
    result(*tra_import(tmp_path, content))
    calls = rows(tmp_path / "railway/calls.csv", train="1287")
    assert [(call["station"], call["arrival"], call["departure"]) for call in calls] == [
        ("0990", "23:50:00", "23:51:00"),
        ("1000", "23:59:30", "24:00:30"),
        ("1010", "24:05:00", "24:06:00"),
    ]


def test_another_days_timetable_is_refused(tmp_path):
    assert "is the timetable of 2026-03-05" in refusal(*tra_import(tmp_path, tdx("2026-03-05")))


def test_snapshots_are_replayed_by_their_stamps_and_not_their_names(tmp_path):
    result(*tra_import(tmp_path, tra_json()))
    board = write(
        tmp_path / "board", {"b.json": tra_snapshot("23:53:00", 2), "a.json": tra_snapshot("23:58:00", 7)}
    )
    late = forecast(tmp_path / "railway", board)
    assert column(tmp_path / "forecasts.csv", "issued_at", station="0990") == [
        f"{DATE}T23:53:00+08:00",
        f"{DATE}T23:58:00+08:00",
    ]
    assert late["1287", "0990"] >= 7 * 60


def test_a_planned_and_actual_table_is_a_railway_and_a_recording(tmp_path):
    path = write(tmp_path, {"log.csv": ACTUALS.replace("train,", "Zugnummer,")}) / "log.csv"
    railway, mapping = tmp_path / "railway", ["--column", "train=Zugnummer"]
    command = ["import", "actuals", path, "--timezone", "Europe/Berlin", "--date", DATE, "--out", railway]
    assert "the column `train` is missing" in refusal(*command)
    assert result(*command, *mapping)["trains"] == 2
    assert column(railway / "calls.csv", "departure", train="12") == ["23:50:00", "24:00:30", "24:10:00"]
    punctuality = result("replay", railway, path, *mapping, "--no-plans")["punctuality"]
    assert punctuality == {"trains": 2, "within_5_min": 1, "total_delay_s": 360 + 60}


def test_runs_of_one_train_on_two_days_stay_apart_without_a_date_column(tmp_path):
    calls = [(day, *call) for day in (DATE, "2026-07-03") for call in [("A", "08:00"), ("B", "08:10")]]
    table = "train,station,planned_arrival,planned_departure\n" + "".join(
        f"11,{station},{day} {clock},{day} {clock}\n" for day, station, clock in calls
    )
    path = write(tmp_path, {"log.csv": table}) / "log.csv"
    result("import", "actuals", path, "--timezone", "UTC", "--date", DATE, "--out", tmp_path / "railway")
    assert column(tmp_path / "railway/trains.csv", "dates") == [
        f"{day}..{day}" for day in (DATE, "2026-07-03")
    ]


@pytest.mark.parametrize(
    ("table", "flows"),
    [
        ("from,to,trips\nAsh,D,70\nB,B,5\n", [("A", "D", "", "70")]),
        (
            "origin,destination,hour,passengers\nA,D,7,30\nA,D,08:00,40\n",
            [("A", "D", "7", "30"), ("A", "D", "8", "40")],
        ),
        (f"date,origin,destination,trips\n{DATE},A,D,70\n2026-07-03,A,D,10\n", [("A", "D", "", "70")]),
        ("date,origin,destination,trips\n2026-06-01,A,D,70\n2026-06-02,A,D,10\n", [("A", "D", "", "40")]),
    ],
    ids=["daily, by name", "hourly", "the day itself", "the mean of other days"],
)
def test_an_origin_destination_table_becomes_the_demand(tmp_path, table, flows):
    railway = gtfs_railway(tmp_path, {}, "--demand", write(tmp_path, {"od.csv": table}) / "od.csv")
    assert [tuple(row.values()) for row in rows(railway / "demand.csv")] == flows


def test_demand_for_an_unknown_station_is_refused(tmp_path):
    path = write(tmp_path, {"od.csv": "from,to,trips\nA,Z,70\n"}) / "od.csv"
    assert "line 2: destination: there is no station `Z`" in refusal(*gtfs_import(tmp_path), "--demand", path)


def actuals_import(folder, table):
    path = write(folder, {"log.csv": table}) / "log.csv"
    return ["import", "actuals", path, "--timezone", "UTC", "--date", DATE, "--out", folder / "railway"]


@pytest.mark.parametrize(
    "dates", [("02/07/2026", "25/07/2026"), ("7/2/2026", "7/25/2026"), ("2.7.2026", "25.7.2026")]
)
def test_a_date_may_end_in_its_year_if_the_file_leaves_no_doubt(tmp_path, dates):
    table = ACTUALS.replace(f"11,{DATE}", f"11,{dates[0]}").replace(f"12,{DATE}", f"12,{dates[1]}")
    result(*actuals_import(tmp_path, table))
    assert column(tmp_path / "railway/trains.csv", "dates") == [f"{DATE}..{DATE}", "2026-07-25..2026-07-25"]


def test_a_date_that_could_be_either_is_refused(tmp_path):
    message = refusal(*actuals_import(tmp_path, ACTUALS.replace(DATE, "02/07/2026")))
    assert "line 2: date: `02/07/2026` could have its day or its month first" in message


def test_a_tables_platforms_are_the_tracks(tmp_path):
    table = "train,station,planned_arrival,planned_departure,platform\n11,A,,8:00,7\n11,B,8:10,,2a\n"
    result(*actuals_import(tmp_path, table))
    assert column(tmp_path / "railway/calls.csv", "track", inferred="") == ["7", "2a"]


def test_a_station_is_the_same_in_either_letter_case(tmp_path):
    result(*actuals_import(tmp_path, ACTUALS.replace(",A,00:10", ",a,00:10")))
    assert column(tmp_path / "railway/stations.csv", "code") == ["A", "B", "C"]
