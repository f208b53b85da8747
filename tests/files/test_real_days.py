"""Taiwan Railway's and Israel Railways' recorded days, as published."""

import os

import pytest

from kit.command import column, result

# Replaying all 32 days takes minutes, so it is done only on request.
REPLAYED = None if os.environ.get("POINTSMAN_ALL_DAYS") else {"2026-06-18", "2026-07-02"}


def import_day(day, railway):
    return result("import", "tra", day / "timetable.json.gz", "--date", day.name, "--out", railway)


def test_every_taiwanese_day_imports_and_forecasts_its_timetable(data, tmp_path):
    reports = {day.name: import_day(day, tmp_path / day.name) for day in (data / "tra/days").iterdir()}
    assert len(reports) == 32
    assert [date for date, report in reports.items() if not report["forecast_equals_timetable"]] == []
    assert (reports["2026-07-02"]["trains"], reports["2026-07-02"]["stops"]) == (359, 5768)


def test_taiwanese_days_replay(data, tmp_path):
    days = [day for day in (data / "tra/days").iterdir() if REPLAYED is None or day.name in REPLAYED]
    assert len(days) >= 2
    for day in days:
        trains = import_day(day, tmp_path / day.name)["trains"]
        report = result("replay", tmp_path / day.name, day / "live.jsonl.gz", "--no-plans")
        assert report["punctuality"]["trains"] > trains / 2, day.name
        assert "malformed" not in report["events"], day.name


@pytest.mark.parametrize(
    ("name", "date", "trains"),
    [
        ("open-data-2014-06-10.xml.gz", "2014-06-10", 313),
        ("open-data-2018.json.gz", "2018-06-10", 338),
        ("tdx-daily-2026-03-05.json.gz", "2026-03-05", 358),
    ],
)
def test_the_other_taiwanese_forms_import_with_todays_codes(data, tmp_path, name, date, trains):
    report = result("import", "tra", data / "tra/formats" / name, "--date", date, "--out", tmp_path)
    assert (report["trains"], report["forecast_equals_timetable"]) == (trains, True)
    # Keelung was 1001, which is now Taipei. As a terminus, it has far fewer trains.
    keelung, taipei = (
        len(column(tmp_path / "calls.csv", "train", station=code)) for code in ("0900", "1000")
    )
    assert 50 < keelung < taipei / 2


def test_a_folder_of_live_snapshots_replays(data, tmp_path):
    import_day(data / "tra/days/2026-07-02", tmp_path)
    report = result("replay", tmp_path, data / "tra/formats/live-folder", "--no-plans")
    assert report["events"]["applied"] > 100
    assert len(report["accrued_delay_s"]) == 3


def test_israels_table_imports_and_replays(data, tmp_path):
    table = data / "israel/planned-and-actual-2013-01.csv.gz"
    options = ["--timezone", "Asia/Jerusalem", "--date", "2013-01-01", "--out", tmp_path]
    report = result("import", "actuals", table, *options)
    assert (report["trains"], report["forecast_equals_timetable"]) == (398, True)
    events = result("replay", tmp_path, table, "--no-plans")["events"]
    assert events["applied"] > 0.99 * sum(events.values())


def test_a_day_that_two_recordings_share_is_counted_once(data, tmp_path):
    table, railway = data / "israel/planned-and-actual-2013-01.csv.gz", tmp_path / "railway"
    options = ["--timezone", "Asia/Jerusalem", "--date", "2013-01-01", "--out", railway]
    result("import", "actuals", table, *options)
    days = ["--from", "2013-01-01", "--to", "2013-01-02", "--out", tmp_path / "learned.toml"]
    assert result("calibrate", table, "--railway", railway, *days)["days"] == 2
