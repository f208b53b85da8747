"""Learning from tables of a line on which every train loses three minutes between E and F."""

from datetime import datetime, timedelta

import pytest

from kit.command import column, result, rows, write

STATIONS = "ABCDEFGH"
LOSS_S = 180
DATES = ["2026-03-02", "2026-03-03", "2026-03-04"]
HEADER = "date,train,station,planned_arrival,planned_departure,actual_arrival,actual_departure\n"


def table(date, departures=True, until="23:59"):
    """A train leaves A every 10 minutes from 06:00, and takes 5 minutes to each next station."""
    morning, end = (datetime.fromisoformat(f"{date}T{clock}Z") for clock in ("06:00", until))
    lines = [HEADER]
    for train in range(100):
        for index, station in enumerate(STATIONS):
            planned = morning + timedelta(minutes=10 * train + 5 * index)
            actual = planned + timedelta(seconds=LOSS_S * (station >= "F"))
            sides = [station != "A", station == "A" or (departures and station != "H")]
            times = [planned.isoformat(), actual.isoformat() if actual <= end else ""]
            cells = [time if is_given else "" for time in times for is_given in sides]
            lines.append(",".join([date, str(100 + train), station, *cells]) + "\n")
    return "".join(lines)


def days(folder, **shape):
    return write(folder / "days", {f"{date}.csv": table(date, **shape) for date in DATES})


def imported(tables, date=DATES[0]):
    railway = tables.parent / "railway"
    result("import", "actuals", tables, "--timezone", "UTC", "--date", date, "--out", railway)
    return railway


def forecasts(railway, tables, *flags):
    path = railway.parent / "forecasts.csv"
    result("replay", railway, tables, "--no-plans", "--forecasts", path, *flags)
    return rows(path)


def delays(issued, date, train):
    """At D and at G, as forecast when the train was at B."""
    moment = datetime.fromisoformat(f"{date}T06:05Z") + timedelta(minutes=10 * (train - 100))
    then = [row for row in issued if datetime.fromisoformat(row["issued_at"]) == moment]
    own = {row["station"]: int(row["delay_s"]) for row in then if row["train"] == str(train)}
    return own["D"], own["G"]


LEARNED = pytest.approx((0, LOSS_S), abs=20)
# It runs too early for anything to have been learned on its own day.
EARLY_TRAIN = 106


@pytest.mark.parametrize("departures", [True, False], ids=["all events", "arrivals alone"])
@pytest.mark.parametrize("with_railway", [True, False], ids=["with a railway", "without"])
def test_a_folder_of_daily_tables_calibrates(tmp_path, with_railway, departures):
    tables, calibration = days(tmp_path, departures=departures), tmp_path / "calibration.toml"
    railway = imported(tables)
    flags = ["--railway", railway] if with_railway else []

    learned = result("calibrate", tables, *flags, "--from", DATES[0], "--to", DATES[1], "--out", calibration)

    assert (learned["days"], learned["sections"], learned["trains"]) == (2, 7, 100)
    issued = forecasts(railway, tables, "--date", DATES[2], "--calibration", calibration)
    assert delays(issued, DATES[2], EARLY_TRAIN) == LEARNED


def test_a_replay_of_several_days_learns_on_the_way(tmp_path):
    tables = days(tmp_path)

    issued = forecasts(imported(tables), tables, "--date", DATES[0], "--last-date", DATES[2])

    assert delays(issued, DATES[0], EARLY_TRAIN) != LEARNED
    assert delays(issued, DATES[2], EARLY_TRAIN) == LEARNED


def test_cutting_a_recording_short_changes_no_earlier_forecast(tmp_path):
    def until_ten(name, until):
        tables = days(tmp_path / name, until=until)
        issued = forecasts(imported(tables), tables)
        return [row for row in issued if row["issued_at"] < f"{DATES[0]}T22:01"]

    whole = until_ten("whole", "23:59")

    assert until_ten("cut", "22:06") == whole
    assert delays(whole, DATES[0], 195) == LEARNED


def test_an_afternoon_time_with_no_planned_time_stays_on_its_day(tmp_path):
    calls = ["A,,15:00,,15:00", "B,,,15:09,15:09", "C,15:10,15:10,15:14,15:14", "D,15:30,,15:34,"]
    text = HEADER + "".join(f"{DATES[0]},1,{call}\n" for call in calls)
    tables = write(tmp_path / "days", {"day.csv": text})
    railway, path = imported(tables), tmp_path / "forecasts.csv"

    replayed = result("replay", railway, tables, "--no-plans", "--forecasts", path)

    assert list(replayed["events"]) == ["applied"]
    assert column(path, "issued_at")[0].startswith(f"{DATES[0]}T15:00")
    assert column(path, "delay_s", station="B")[-1] == "240"
