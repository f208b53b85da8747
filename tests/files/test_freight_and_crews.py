"""Trains that carry no passengers, and the crews that trains wait for."""

import pytest

from kit.command import edit, forecast, refusal, result, write
from kit.lines import disrupt, line_files, seconds, table
from kit.realtime import event, serving
from kit.samples import DATE

GOODS = "A 8:00, B 8:10/8:12, C 8:22"
CLASSES = "class,capacity,passengers,delay_cost,early_s,length_m\nlocal,600,,,,\n"


def with_freight(folder, trains, terms=",,", **options):
    """`terms` are the cost of delay, the leave to run early and the length of the train `goods`."""
    files = line_files("ABC", trains, **options)
    files["classes.csv"] = f"{CLASSES}freight,,0,{terms}\n"
    files["trains.csv"] = files["trains.csv"].replace("goods,local", "goods,freight")
    return write(folder / "railway", files)


@pytest.mark.parametrize(("cost", "passengers"), [("", 30), ("200", 200), ("0", 0)])
def test_a_late_freight_train_costs_only_what_its_class_says(tmp_path, cost, passengers):
    railway = with_freight(tmp_path, {"goods": GOODS, "1": "A 10:00, B 10:07, C 10:15"}, f"{cost},,")
    outcome = disrupt(railway, "7:55", "--delay", "goods@B=30m", steps=1)
    late = outcome.do_nothing["goods"]["C"].arrival - seconds("8:22")
    assert late > 25 * 60
    assert outcome.proposal["do_nothing"].get("loss", 0) == pytest.approx(passengers * late)


def test_passengers_do_not_take_a_freight_train_when_their_own_is_late(tmp_path):
    def loss(name, trains):
        railway = with_freight(tmp_path / name, {"1": "A 7:40, B 7:47, C 7:55"} | trains, "0,,")
        first_come = ("--set", 'forecast.order="first-come"')
        return disrupt(railway, "7:30", "--delay", "1@A=60m", *first_come, steps=1).proposal["do_nothing"]

    assert loss("with", {"goods": GOODS})["loss"] == pytest.approx(loss("without", {})["loss"])


@pytest.mark.parametrize(("cost", "first"), [(1, "2"), (5000, "goods")])
def test_the_cost_of_delay_settles_who_has_a_single_line_first(tmp_path, cost, first):
    trains = {"goods": "A 8:00, B 8:10/8:11, C 8:21", "2": "C 8:25, B 8:35/8:36, A 8:46"}
    railway = with_freight(tmp_path, trains, f"{cost},,", single=True)
    outcome = disrupt(railway, "7:55", "--delay", "goods@A=15m")
    day = [*outcome.plans, outcome.do_nothing][0]
    assert min(("2", "C"), ("goods", "B"), key=lambda call: day[call[0]][call[1]].departure)[0] == first


@pytest.mark.parametrize(("early_s", "delay_s"), [("", 0), ("600", -600), ("3600", -1200)])
def test_a_freight_train_stays_as_early_as_its_class_may(tmp_path, early_s, delay_s):
    railway = with_freight(tmp_path, {"goods": GOODS}, f",{early_s},")
    header = "date,train,station,planned_arrival,planned_departure,actual_departure"
    log = write(tmp_path, {"log.csv": table(header, [f"{DATE},goods,A,,8:00,7:40"])}) / "log.csv"
    late = forecast(railway, log, "--set", "rules.running_slack_percent=0")
    assert late["goods", "C"] == delay_s


def with_loops(railway, *lengths):
    """B gets a track without a platform for each length, beside its own two, which are short."""
    tracks = [f"{code},{track},1,{'' if code != 'B' else 200}" for code in "ABC" for track in "12"]
    loops = (f"B,{metres}m,0,{metres}" for metres in lengths)
    return write(railway, {"tracks.csv": table("station,track,platform,length_m", [*tracks, *loops])})


def test_a_long_train_stands_only_where_it_fits(tmp_path):
    railway = with_loops(with_freight(tmp_path, {"goods": GOODS}, ",,600"), 400, 700, 750)
    outcome = disrupt(railway, "7:55", "--block-track", "B:700m", "--for", "3h")
    assert outcome.do_nothing["goods"]["B"].track == "700m"
    assert outcome.plans[0]["goods"]["B"].track == "750m"


def test_a_train_may_be_shorter_than_its_class(tmp_path):
    railway = with_loops(with_freight(tmp_path, {"goods": GOODS}, ",,600"), 400, 700)
    write(railway, {"trains.csv": "train,class,length_m\ngoods,freight,350\n"})
    assert disrupt(railway, "7:55", "--delay", "goods@A=5m", steps=1).do_nothing["goods"]["B"].track == "400m"


def test_check_finds_a_train_that_is_too_long_for_its_track(tmp_path):
    railway = with_loops(with_freight(tmp_path, {"goods": GOODS}, ",,600"), 400)
    edit(railway / "calls.csv", {"track": "400m"}, station="B")
    assert "goods is too long to stand on track 400m at B" in refusal("check", railway, "--strict")


OUT_AND_BACK = {"1": "A 8:00 1, B 8:10/8:11 1, C 8:21 1", "2": "C 8:30 2, B 8:40/8:41 2, A 8:51 2"}
CREWS = "duty,train,from,to,change_s,ends_by"


def crewed(folder, *duties, trains=OUT_AND_BACK, **options):
    return write(
        folder / "railway", line_files("ABC", trains, **options) | {"crews.csv": table(CREWS, duties)}
    )


@pytest.mark.parametrize(("change", "wait"), [("", 300), ("120", 120)])
def test_a_train_waits_for_its_crew(tmp_path, change, wait):
    railway = crewed(tmp_path, "D1,1", f"D1,2,,,{change}")
    assert result("check", railway)["forecast_equals_timetable"]
    outcome = disrupt(railway, "7:55", "--delay", "1@A=30m")
    assert outcome.do_nothing["2"]["C"].departure == outcome.do_nothing["1"]["C"].arrival + wait
    assert all(day["2"]["C"].departure >= day["1"]["C"].arrival + wait for day in outcome.plans)


def test_a_train_waits_for_its_relief_on_the_way(tmp_path):
    railway = crewed(tmp_path, "D1,1,A,B", "D1,2,B,A", "D2,2,C,B")
    day = disrupt(railway, "7:55", "--delay", "1@A=45m", steps=1).do_nothing
    assert day["2"]["B"].arrival == seconds("8:40")
    assert day["2"]["B"].departure == day["1"]["B"].arrival + 300


def test_an_overrun_is_told_and_paid_for(tmp_path):
    railway = crewed(tmp_path, "D1,1", "D1,2,,,,9:00")
    outcome = disrupt(railway, "7:55", "--delay", "1@A=40m", steps=1)
    overrun = outcome.do_nothing["2"]["A"].arrival - seconds("9:00")
    appraisal = outcome.proposal["do_nothing"]
    assert overrun > 0
    assert appraisal["parts"]["crews"] == pytest.approx(200 * overrun)


def test_a_cancellation_that_strands_crews_says_so_and_pays_for_each(tmp_path):
    railway = crewed(tmp_path, "D1,1", "D2,2")
    write(railway, {"trains.csv": "train,class,next\n1,local,2\n2,local,\n"})
    with serving(railway, "--no-plans") as daemon:
        daemon.send(event("DELAY", "07:40", train="1", station="A", delay_s=600))
        plan = result("what-if", "cancel:1", "--grpc", f"127.0.0.1:{daemon.grpc_port}")["plan"]
    assert plan["warnings"] == [
        "The crew of duty D1 is stranded at A, and was to finish at C",
        "The crew of duty D2 is stranded at C, and was to finish at A",
    ]
    assert plan["appraisal"]["parts"]["crews"] == 2 * 100 * 3600


@pytest.mark.parametrize(
    ("duties", "cause"),
    [
        (["D1,7"], "crews.csv, line 2: train: `7` is not in trains.csv"),
        (["D1,1,Z"], "crews.csv, line 2: from: `Z` is not in stations.csv"),
        (["D1,1,C,A"], "crews.csv, line 2: train 1 does not run from C to A"),
        (["D1,1", "D1,1,B"], "duty D1 works 1 before it has come off 1"),
    ],
)
def test_a_duty_that_cannot_be_worked_is_refused(tmp_path, duties, cause):
    assert cause in refusal("check", crewed(tmp_path, *duties))
