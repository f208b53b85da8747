"""SUMO's signallers carry out each kind of instruction, and the trains then run as the daemon expects."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest
from rig.daemon import Daemon
from rig.system import ROOT, edit, pointsman
from trial import runs, scoring
from trial.advice import Advice
from trial.dispatcher import Acceptance, Dispatcher, serving
from trial.incidents import Incident
from trial.network import Place
from trial.scoring import Day
from trial.shift import Shift
from trial.timetable import Timetable
from trial.trial import Terms, Trial

# On the model line: what is blocked from 05:50 to 06:05, and what the dispatcher orders at once.
CASES = {
    "hold and reorder": ("C 4", "hold:1009@F=06:16;reorder:3005@M=1007"),
    "stops and cancel": ("C 4", "stop:2009@C;skip:3009@D;cancel:4009"),
    "drop connection, first come": ("C 2", "drop:4009@F=3007;first-come:all=07:00"),
    "track change": ("M 2", "track:4005@M=1"),
    "line change": ("G H down outer", "line:1007@F:M=down inner"),
    "swap": ("L M down inner", "swap:3005=3007"),
    "turn short": ("G H down inner", "turn:3009@F=3010"),
    "thin": ("C 4", "thin:short local@F:N=06:00-06:40,2"),
    "turn both sides": ("G H down inner,up inner", "turn-back:local@F:M=05:58-06:12"),
    "single line": ("G H down outer", "single-line:F:M=06:05,down outer,up outer,2"),
    "any platform": ("N 2", "any-platform:N=06:30"),
    "wait at stations": ("G H down inner", "wait-at-stations:A:M=06:30"),
    "class first": ("G H down inner", "class-first:express@all=07:00"),
}
START = 5 * 3600 + 50 * 60
DURATION_S = 900
# Chance, and some seconds at each signal in a queue.
TOLERANCE_S = 120


class OwnMind(Dispatcher):
    """Gives its own instructions as soon as it knows of the incident."""

    def __init__(self, daemon: Daemon, timetable: Timetable, measures: str) -> None:
        super().__init__(daemon, timetable)
        self.measures = measures.split(";")

    def decide(self, now: int) -> None:
        before = self.forecast()
        pointsman("what-if", *self.measures, "--accept", "--by=test", "--grpc", self.daemon.grpc)
        self.acceptances.append(Acceptance(before, self.forecast()))


@pytest.fixture(scope="module")
def trial(tmp_path_factory: pytest.TempPathFactory) -> Trial:
    """The model line's early morning."""
    folder = tmp_path_factory.mktemp("model-line")
    railway = Path(shutil.copytree(ROOT / "config/model-line", folder / "source"))
    edit(railway / "trains.csv", "23:59:59", "06:45:00")
    (railway / "connections.csv").write_text("station,feeder,onward\nF,3001,4001\n")
    return Trial(railway, folder / "trial", Terms(1, None, None, "1s", keeps_output=False))


@pytest.fixture(autouse=True)
def one_look(monkeypatch: pytest.MonkeyPatch) -> None:
    """With nothing more to decide, the daemon need hear of the trains again only at the end."""
    monkeypatch.setattr(runs, "LOOK_EVERY_S", 86_400)


def blockage(trial: Trial, words: str) -> Incident:
    """Of `STATION TRACK`, or of `FROM TO LINE[,LINE]`."""
    network = trial.venue.timetable.network
    station, *rest = words.split(" ", 2)
    report = {"id": "test", "station": station, "duration_s": DURATION_S}
    places: list[Place]
    if len(rest) == 1:
        report |= {"kind": "TRACK_BLOCKED", "track": rest[0]}
        places = [network.tracks[station][rest[0]]]
    else:
        names = rest[1].split(",")
        report |= {"kind": "LINE_BLOCKED", "to_station": rest[0], "lines": names}
        places = [network.sections[station, rest[0]][name] for name in names]
    return Incident("blocked", words, START, START + DURATION_S, places, None, report)


def work(trial: Trial, folder: Path, blocked: str, measures: str) -> tuple[runs.Run, Advice]:
    with (
        serving(trial.railway, folder / "daemon", "--no-plans") as daemon,
        closing(OwnMind(daemon, trial.venue.timetable, measures)) as dispatcher,
    ):
        advice = Advice(dispatcher, blockage(trial, blocked))
        run = runs.run(trial.venue, folder / "advice", advice.incident, advice)
        assert dispatcher.refused_reports() == 0
    return run, advice


def differences(one: Day, other: Day) -> list[tuple[str, int]]:
    """The calls that are made in only one of two days, or in another way, or at clearly another time."""
    return [
        call
        for call, stop in one.items()
        if stop.cancelled != other[call].cancelled
        or (not stop.cancelled and (stop.stops, stop.run) != (other[call].stops, other[call].run))
        or (not stop.cancelled and abs(stop.departure_s - other[call].departure_s) > TOLERANCE_S)
    ]


@pytest.mark.parametrize("case", CASES)
def test_the_trains_run_as_the_daemon_expects(trial: Trial, tmp_path: Path, case: str) -> None:
    run, advice = work(trial, tmp_path, *CASES[case])
    (acceptance,) = advice.dispatcher.acceptances
    before = scoring.as_forecast(trial.venue.timetable, acceptance.before)
    after = scoring.as_forecast(trial.venue.timetable, acceptance.after)

    assert differences(before, after), "the instruction makes no difference"
    assert (run.stuck, run.teleports, advice.dropped) == ([], 0, [])
    assert differences(run.day, after) == []


def test_an_instruction_that_signallers_ignore_counts_as_dropped(
    trial: Trial, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    take_orders = Shift.take_orders
    monkeypatch.setattr(Shift, "take_orders", lambda shift, _: take_orders(shift, shift.panel.orders))

    _, advice = work(trial, tmp_path, "C 4", "hold:1009@F=06:16")

    assert [text.split(",")[0] for text in advice.dropped] == ["Hold 1009 at F"]
