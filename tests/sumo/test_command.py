"""`benches/sumo/run.py`, as it is run from a shell."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from rig.system import ROOT, edit

STARTER = ROOT / "config/starter"


def command(*arguments: object) -> subprocess.CompletedProcess[str]:
    words = [sys.executable, ROOT / "benches/sumo/run.py", *arguments]
    return subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False)


def test_advice_keeps_its_promise_when_a_line_is_blocked(tmp_path: Path) -> None:
    done = command(STARTER, "--incidents=2", "--seed=1", "--time-limit=1s", "--json", "--keep", tmp_path)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    assert found["incidents"] == found["incidents_with_a_promise"] == 2
    assert found["undisturbed_mean_delay_s"] < 10
    assert found["median_forecast_error"] < 0.15
    assert found["deadlocks"] == found["teleports"] == found["dropped_instructions"] == 0
    assert found["worse_than_no_advice"] == 0
    assert 0.85 < found["median_share_of_promise"] < 1.3
    assert all(outcome["reports_refused"] == 0 for outcome in found["outcomes"])

    advised = tmp_path / "1-starter/incident-1/advice"
    assert json.loads((advised / "instructions.json").read_text())
    assert "<vehicle " in (advised / "routes.xml").read_text()
    assert (advised / "warnings.log").read_text() == ""


def test_the_folder_itself_is_left_alone_and_a_table_is_printed(tmp_path: Path) -> None:
    railway = Path(shutil.copytree(STARTER, tmp_path / "railway"))
    edit(railway / "trains.csv", "22:00", "07:00")
    before = {path: path.read_bytes() for path in railway.iterdir()}

    done = command(railway, "--incidents=0")

    assert "My railway: 8 trains" in done.stdout, done.stderr
    assert {path: path.read_bytes() for path in railway.iterdir()} == before


def test_what_cannot_be_modelled_is_refused_by_name(tmp_path: Path) -> None:
    railway = Path(shutil.copytree(STARTER, tmp_path / "railway"))
    (railway / "signals.csv").write_text("from,to,line,km,signal\nASH,BRK,down,4.9,B1\n")

    done = command(railway, "--incidents=0")

    assert done.returncode == 1
    assert "a train of 200 m does not fit between the home and exit signals of ASH–BRK" in done.stderr
