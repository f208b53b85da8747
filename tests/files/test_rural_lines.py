"""Plans for lines with a train every hour or two."""

from datetime import datetime

from kit.command import edit, write
from kit.lines import disrupt, line_files, line_railway, seconds, series, table
from kit.realtime import at

DOWN = "A 7:00, B 7:10/7:11, C 7:21/7:23, D 7:33/7:34, E 7:44"
UP = "E 7:00, D 7:10/7:11, C 7:21/7:23, B 7:33/7:34, A 7:44"


def single_line(folder, every_min):
    trains = series(101, DOWN, 4, every_min) | series(102, UP, 4, every_min)
    return line_railway(folder, "ABCDE", trains, single=True)


def test_moving_a_crossing_is_due_before_the_other_train_would_be_left_standing(tmp_path):
    outcome = disrupt(single_line(tmp_path, 60), "7:58", "--delay", "104@E=20m")
    day, measures = outcome.plans[0], outcome.proposal["plans"][0]["measures"]
    assert day["103"]["C"].departure < day["104"]["C"].arrival
    due = min(datetime.fromisoformat(measure["deadline"]).timestamp() for measure in measures)
    assert due <= at("00:00") + day["103"]["C"].departure


def test_a_plan_is_offered_that_is_no_worse_than_first_come(tmp_path):
    railway = single_line(tmp_path, 120)
    # With a track of its own, the late train is not in the way at its origin.
    edit(railway / "calls.csv", {"track": "2"}, train="102")
    edit(railway / "calls.csv", {"track": "1"}, train="101")
    proposal = disrupt(railway, "6:55", "--delay", "102@E=60m").proposal
    assert proposal["plans"][0]["loss"] <= proposal["first_come"]["loss"] + 1 < proposal["do_nothing"]["loss"]


def test_holding_a_rare_train_is_a_loss(tmp_path):
    trains = series(101, "A 6:00, B 6:10/6:11, C 6:21/6:22, D 6:32", 8, 120)
    trains |= series(102, "D 6:40, C 6:50/6:51, B 7:01/7:02, A 7:12", 8, 120)
    outcome = disrupt(line_railway(tmp_path, "ABCD", trains), "6:00", "--block", "B:C", "--for", "40m")
    assert outcome.proposal["do_nothing"]["loss"] > 0


def test_trains_turn_back_on_both_sides_of_a_blockage(tmp_path):
    down = "A 6:00, B 6:05/6:06, C 6:11/6:12, D 6:17/6:18, E 6:23/6:24, F 6:29/6:30, G 6:35"
    up = "G 6:06, F 6:11/6:12, E 6:17/6:18, D 6:23/6:24, C 6:29/6:30, B 6:35/6:36, A 6:41"
    stations = "ABCDEFG"
    trains = series(101, down, 6) | series(202, up, 6)
    files = line_files(stations, trains, settings="[rules]\nturn_round_s = 300")
    local = (f"{a},{b},{1000 if (a <= 'D') == (b <= 'D') else 20}" for a in stations for b in stations)
    files["demand.csv"] = table("from,to,trips", local)
    files["trains.csv"] = table("train,class,next", (f"{train},local," for train in trains))
    railway = write(tmp_path / "railway", files)
    for hour in range(5):
        edit(railway / "trains.csv", {"next": str(204 + 2 * hour)}, train=str(101 + 2 * hour))
        edit(railway / "trains.csv", {"next": str(103 + 2 * hour)}, train=str(202 + 2 * hour))

    outcome = disrupt(railway, "7:50", "--block", "D:E", "--block", "E:D", "--for", "1h", steps=1000)

    def runs_by_0835(day, here, there):
        trains = (calls for calls in day.values() if here in calls and there in calls)
        leaving = (calls[here].departure for calls in trains if calls[here].departure < calls[there].arrival)
        return any(seconds("8:00") <= time <= seconds("8:35") for time in leaving)

    assert any(runs_by_0835(day, "C", "B") and runs_by_0835(day, "F", "G") for day in outcome.plans)


def test_a_clash_in_the_timetable_lets_no_third_train_onto_a_failed_ones_track(tmp_path):
    trains = {
        "1": "A 7:50 1, B 8:00/8:05 1, C 8:15 1",
        "2": "C 7:53 1, B 8:03/8:06 1, A 8:16 1",
        "3": "A 8:05 1, B 8:15/8:16 1, C 8:26 1",
    }
    plans = disrupt(line_railway(tmp_path, "ABC", trains), "8:04", "--delay", "1@B=30m").plans
    assert plans
    for failed, following in ((day["1"]["B"], day["3"]["B"]) for day in plans):
        assert following.track != failed.track or following.arrival >= failed.departure
