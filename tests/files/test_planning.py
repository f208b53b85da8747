"""What `plan` writes, and the settings that bind it."""

from kit.command import plan, result, rows, run, write
from kit.samples import RAILWAY

BLOCKAGE = ("--at", "07:50", "--block", "0900:0990")
WRONG_LINE = {"line_change", "single_line"}


def railway(folder, settings=""):
    return write(folder, RAILWAY | {"railway.toml": RAILWAY["railway.toml"] + settings})


def plans(folder, settings=""):
    """The kinds of each plan's measures, when a line is blocked for an hour."""
    search = ("--for", "1h", "--steps", 500, "--threads", 1)
    proposal = result("plan", railway(folder, settings), *BLOCKAGE, *search)
    return [[measure["kind"] for measure in each["measures"]] for each in proposal["plans"]]


def test_the_baselines_are_written_as_the_plans_are(tmp_path):
    plan(railway(tmp_path), "--at", "07:50", "--delay", "101@0990=20m", "--out", tmp_path / "out")
    names = ("plan-1", "do-nothing", "keep-order", "first-come", "reference")
    days = {name: rows(tmp_path / f"out/{name}.csv") for name in names}

    for day in days.values():
        assert list(day[0]) == list(days["plan-1"][0])
        assert [row["run"] for row in day] == ["1"] * 9
    leaves = {
        name: {(row["train"], row["station"]): int(row["departure_s"]) for row in day}
        for name, day in days.items()
    }
    overtaking = {name for name, day in leaves.items() if day["501", "0990"] < day["101", "0990"]}
    assert overtaking == {"plan-1", "reference"}


def test_no_plan_is_longer_than_most_instructions(tmp_path):
    def longest(most):
        search = ("--steps", 500, "--threads", 1, "--set", f"planning.most_instructions={most}")
        proposal = result("plan", railway(tmp_path), "--at", "07:50", "--delay", "101@0990=20m", *search)
        return max(len(each["measures"]) for each in proposal["plans"])

    assert longest(1) == 1 < longest(0)


def test_what_the_policy_forbids_is_not_proposed(tmp_path):
    rule = "[[planning.policy]]\nforbidden = true\n"
    [usual] = WRONG_LINE.intersection(plans(tmp_path)[0])

    others = plans(tmp_path, f'{rule}kinds = ["{usual}"]')
    assert WRONG_LINE.intersection(kind for each in others for kind in each) == WRONG_LINE - {usual}
    assert WRONG_LINE.isdisjoint(
        kind for each in plans(tmp_path, rule + "wrong_line = true") for kind in each
    )


def test_durations_fitted_to_a_log_give_an_incident_its_end(tmp_path):
    log = "cause,minutes\n" + "Cow,17\n" * 30 + "Fallen tree,90\n" * 40
    fitted = run("durations", write(tmp_path, {"log.csv": log}) / "log.csv").stdout

    proposal = plan(railway(tmp_path, fitted), *BLOCKAGE, "--cause", "cow")

    assert proposal["causes"] == ["Ash–Brook, down line: blocked until 08:07"]
