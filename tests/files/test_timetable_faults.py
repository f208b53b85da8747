"""Timetable quirks that have tripped up other transit software."""

from kit.command import column, result, rows, write
from kit.realtime import eventually, message, publishing, serving
from kit.samples import RAILWAY, gtfs_railway, trips


def test_a_dwell_over_midnight_lasts_a_minute(tmp_path):
    railway = gtfs_railway(tmp_path, trips(night="A 23:55:00, B 23:59:30/00:00:30, C 00:05:00"))
    [call] = rows(railway / "calls.csv", station="B")
    assert (call["arrival"], call["departure"]) == ("23:59:30", "24:00:30")


def test_two_stops_may_have_the_same_time(tmp_path):
    railway = gtfs_railway(tmp_path, trips(tram="A 08:00:00, B 08:05:00, C 08:05:00, D 08:10:00"))
    assert column(railway / "calls.csv", "arrival") == ["08:00:00", "08:05:00", "08:05:00", "08:10:00"]


def test_blank_times_are_interpolated_and_marked(tmp_path):
    railway = gtfs_railway(tmp_path, trips(sparse="A 08:00:00, B, C, D 08:15:00"))
    assert [(c["arrival"], c["stops"], "time" in c["inferred"]) for c in rows(railway / "calls.csv")] == [
        ("08:00:00", "1", False),
        ("08:05:00", "1", True),
        ("08:10:00", "1", True),
        ("08:15:00", "1", False),
    ]


def test_a_time_of_over_a_hundred_hours_is_read_as_it_stands(tmp_path):
    railway = gtfs_railway(tmp_path, trips(sleeper="A 08:00:00, B 50:00:00, C 101:15:00"))
    assert column(railway / "calls.csv", "arrival") == ["08:00:00", "50:00:00", "101:15:00"]


def test_a_train_may_call_at_a_station_twice(tmp_path):
    railway = gtfs_railway(tmp_path, trips(ring="A 08:00:00, B 08:05:00, C 08:10:00, A 08:20:00"))
    assert column(railway / "calls.csv", "station", stops="1") == ["A", "B", "C", "A"]


def test_a_folder_may_wrap_at_midnight_or_count_on(tmp_path):
    def stops(folder, late):
        calls = RAILWAY["calls.csv"].replace("08:10:00,08:10:00\n501,1000,08:17:00,08:17:00", late)
        railway = write(tmp_path / folder, RAILWAY | {"calls.csv": calls})
        result("plan", railway, "--at", "8:00", "--delay", "101@0990=20m", "--steps", 1, "--out", railway)
        return column(railway / "plan-1.csv", "arrival_s", train="501", stops="1")

    expected = [str(23 * 3600 + 55 * 60), str(25 * 3600 + 10 * 60)]
    assert stops("wrapped", "23:55,23:55\n501,1000,1:10,1:10") == expected
    assert stops("counted", "23:55,23:55\n501,1000,25:10,25:10") == expected


def test_times_count_from_noon_less_twelve_hours_when_the_clocks_change(tmp_path):
    railway = gtfs_railway(tmp_path, trips(night="A 00:30:00, B 06:30:00"), date="2021-03-28")
    with (
        publishing(message(1616884000)) as url,
        serving(railway, "--no-plans", "--gtfs-rt-url", url) as daemon,
    ):
        stops = eventually(lambda: daemon.stops("night"))
    assert (stops["A"].departure.time, stops["B"].arrival.time) == (1616884200, 1616905800)
