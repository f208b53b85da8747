"""A shift at the desk: from an incident and its proposal to the handover."""

import csv
import io
import json
import re

import pytest

from rig import feeds
from rig.system import pointsman, wait_for

SOON = feeds.starter_hold("101", "06:16:00")
LATER = feeds.starter_hold("502", "06:50:00", "DAL")
CANCEL = {"kind": "cancel", "train": "501"}


def advance(broker, clock, *daemons, kind="HEARTBEAT", **fields):
    counts = [sum(daemon.counts().values()) for daemon in daemons]
    broker.publish([feeds.starter_event(kind, clock, **fields)])
    for daemon, count in zip(daemons, counts, strict=True):
        daemon.await_events(count + 1)


@pytest.fixture
def daemon(broker, new_daemon):
    daemon = new_daemon(broker.url, railway=feeds.STARTER).start()
    advance(broker, "05:55:00", daemon)
    return daemon


@pytest.fixture
def planner(broker, new_planner):
    daemon = new_planner()
    broker.publish([feeds.STARTER_BLOCKED])
    return daemon


def run(daemon, *arguments):
    return pointsman(*arguments, "--grpc", daemon.grpc, "--by", "Mei").stdout


def order(daemon, *measures):
    """Gives the ids of the whole book."""
    daemon.client.call("AcceptPlan", measures=measures, by="Mei")
    return [each["id"] for each in daemon.state()["instructions"]]


def statuses(daemon):
    return [each["status"] for each in daemon.state()["instructions"]]


def shift_log(daemon):
    return daemon.client.call("GetShiftLog")["entries"]


def actions(daemon):
    return [each["action"] for each in shift_log(daemon)]


def test_next_lists_what_is_soon_due_until_it_is_issued(daemon):
    soon, _ = order(daemon, SOON, LATER)
    assert daemon.state()["next"] == [soon]
    to_issue, rest = run(daemon, "next").split("also in force")
    assert "Hold 101" in to_issue and "Hold 502" not in to_issue
    assert re.search(r"2 +due later +Hold 502", rest)

    run(daemon, "issue", 1)
    assert (statuses(daemon), daemon.state()["next"]) == (["ISSUED", "DUE"], [])

    run(daemon, "issue", "--undo", soon)
    assert (statuses(daemon), daemon.state()["next"]) == (["DUE", "DUE"], [soon])


def test_all_that_are_named_are_issued_or_none_and_the_first_mark_stays(daemon):
    soon, later = order(daemon, SOON, LATER)
    daemon.client.call("WithdrawInstructions", ids=[later])
    assert daemon.client.status("IssueInstructions") == "INVALID_ARGUMENT"
    assert daemon.client.status("IssueInstructions", ids=[soon, "unheard-of"]) == "NOT_FOUND"
    assert daemon.client.status("IssueInstructions", ids=[soon, later]) == "FAILED_PRECONDITION"
    assert statuses(daemon) == ["DUE", "WITHDRAWN"]

    for by in ("Mei", "Ola"):
        [answer] = daemon.client.call("IssueInstructions", ids=[soon], by=by)["instructions"]
        assert (answer["status"], answer["issued_by"]) == ("ISSUED", "Mei")


@pytest.mark.parametrize(("left", "status"), [("06:16:00", "DONE"), ("06:07:00", "MISSED")])
def test_a_report_makes_an_instruction_done_or_missed(broker, daemon, left, status):
    [soon] = order(daemon, SOON)
    run(daemon, "issue", soon)

    advance(broker, left, daemon, kind="DEPARTURE", train="101", station="BRK")

    wait_for(status, lambda: statuses(daemon) == [status])
    assert actions(daemon) == ["accepted", "ordered", "issued", status.lower()]
    assert daemon.client.status("WithdrawInstructions", ids=[soon]) == "FAILED_PRECONDITION"


def test_an_instruction_that_was_followed_untold_says_so(broker, daemon):
    order(daemon, SOON)

    advance(broker, "06:16:00", daemon, kind="DEPARTURE", train="101", station="BRK")

    wait_for("it to be done", lambda: statuses(daemon) == ["DONE"])
    assert shift_log(daemon)[1]["outcome"] == "done at 06:16, never issued"


def test_an_acceptance_prints_the_numbers_that_issue_takes(daemon):
    order(daemon, LATER)

    accepted = run(daemon, "what-if", "hold:101@BRK=06:16", "--accept").split("Accepted by Mei")[1]

    [number] = re.findall(r"^ +(\d+) .*Hold 101", accepted, re.MULTILINE)
    assert "Hold 101" in run(daemon, "issue", number)
    assert statuses(daemon) == ["DUE", "ISSUED"]


def test_an_issued_cancellation_is_withdrawn(daemon):
    before = daemon.client.call("GetTrain", train="501")["train"]["calls"]
    [cancellation] = order(daemon, CANCEL)
    run(daemon, "issue", cancellation)
    assert daemon.client.call("GetTrain", train="501")["train"]["calls"] != before

    assert "(withdrawn, but staff have it: tell them)" in run(daemon, "withdraw", 1)

    assert daemon.client.call("GetTrain", train="501")["train"]["calls"] == before


def test_a_preview_changes_nothing_and_gives_the_plans_own_loss(planner):
    proposal = planner.client.final_proposal()
    best = proposal["plans"][0]

    preview = planner.client.call("PreviewPlan", proposal_id=proposal["id"])

    assert (preview["plan"]["loss"], preview["expired"]) == (best["loss"], [])
    assert "what remains" in run(planner, "accept", proposal["id"], "--dry-run")
    assert statuses(planner) == []
    for wrong in ({"rank": 99}, {"declined": [99]}, {"declined": list(range(len(best["measures"])))}):
        assert planner.client.status("PreviewPlan", proposal_id=proposal["id"], **wrong) == "INVALID_ARGUMENT"
    assert planner.client.status("PreviewPlan", proposal_id=9999) == "FAILED_PRECONDITION"


def test_a_request_is_answered_on_an_ordinary_day(broker, new_planner):
    daemon = new_planner()
    advance(broker, "05:55:00", daemon)
    assert not daemon.state()["disrupted"]

    after = daemon.client.call("RequestProposal", by="Mei")["after_proposal_id"]

    assert next(each for each in daemon.client.stream("WatchProposals") if each["id"] > after)
    assert daemon.state()["disrupted"]


def test_an_incident_outlasts_its_estimate_until_it_is_cleared(broker, daemon):
    run(daemon, "incident", "--block", "ASH:BRK", "--for", "10m", "--until-cleared", "--id", "points")
    advance(broker, "06:06:00", daemon)
    [alert] = wait_for("the prompt", lambda: daemon.alerts("incident-overrun"))
    assert alert["place"] == "points"
    assert [each["overrun"] for each in daemon.state()["incidents"]] == [True]

    run(daemon, "incident", "--extend", "points", "--for", "15m")
    wait_for("the prompt to go", lambda: not daemon.alerts("incident-overrun"))
    run(daemon, "incident", "--clear", "points")

    assert actions(daemon) == ["reported", "revised", "cleared"]
    assert {each["by"] for each in shift_log(daemon)} == {"Mei"}


def test_an_incident_that_ends_by_itself_says_so(broker, daemon):
    assert "ends by itself at 06:05" in run(daemon, "incident", "--block", "ASH:BRK", "--for", "10m")

    advance(broker, "06:06:00", daemon)

    wait_for("the notice", lambda: daemon.alerts("incident-ended"))
    assert actions(daemon) == ["reported", "ended"]


def test_a_train_that_gets_through_ends_a_blockage(broker, daemon):
    run(daemon, "incident", "--block", "ASH:BRK", "--for", "1h", "--until-cleared")

    advance(broker, "06:00:00", daemon, kind="DEPARTURE", train="101", station="ASH")
    advance(broker, "06:05:00", daemon, kind="ARRIVAL", train="101", station="BRK")

    [alert] = wait_for("the notice", lambda: daemon.alerts("incident-ended"))
    assert "101 ran through at 06:05" in alert["text"]


def test_a_station_or_a_train_is_handed_its_own_instructions(daemon):
    soon, later = order(daemon, SOON, LATER)

    for whom, ids in [({}, [soon, later]), ({"station": "DAL"}, [later]), ({"train": "101"}, [soon])]:
        sheet = daemon.client.call("GetInstructions", **whom)
        assert [each["id"] for each in sheet["instructions"]] == ids
        assert all(each["measure"]["text"] in sheet["text"] for each in sheet["instructions"])
    assert "Hold 502" in run(daemon, "instructions", "--station", "DAL")
    assert daemon.client.status("GetInstructions", station="nowhere") == "NOT_FOUND"
    assert daemon.client.status("GetInstructions", train="0") == "NOT_FOUND"


def test_the_shift_log_is_the_same_in_each_form_and_outlives_a_kill(daemon, tmp_path):
    soon, later = order(daemon, SOON, LATER)
    daemon.client.call("IssueInstructions", ids=[soon], by="<b>Ola</b>")
    run(daemon, "withdraw", later)
    entries, sheet, page = shift_log(daemon), tmp_path / "log.csv", tmp_path / "log.html"
    assert actions(daemon) == ["accepted", "ordered", "ordered", "issued", "withdrawn"]
    assert entries[0]["outcome"] == "1 issued and 1 withdrawn"

    printed = json.loads(run(daemon, "shift-log", "--csv", sheet, "--html", page, "--json"))

    assert [each["text"] for each in printed["entries"]] == [each["text"] for each in entries]
    served = daemon.text("/shift-log.csv")
    assert served == sheet.read_bytes().decode()
    assert [row["by"] for row in csv.DictReader(io.StringIO(served))] == [each["by"] for each in entries]
    assert "&lt;b&gt;Ola" in page.read_text()
    assert len(daemon.text("/shift-log.csv?since=2026-07-03T00:00:00Z").splitlines()) == 1
    assert daemon.status("/shift-log.csv?since=yesterday") == 400
    assert daemon.status("/shift-log.csv?since=2026-07-03T00:00:00Z&until=2026-07-02T00:00:00Z") == 400

    daemon.kill()
    assert (shift_log(daemon.start()), statuses(daemon)) == (entries, ["ISSUED", "WITHDRAWN"])


def test_a_standby_sees_the_marks_and_has_the_same_shift_log(broker, new_daemon):
    first, second = (new_daemon(broker.url, railway=feeds.STARTER).start() for _ in range(2))
    advance(broker, "05:55:00", first, second)
    run(first, "incident", "--block", "BRK:ASH", "--for", "10m", "--until-cleared")
    soon, later = order(first, SOON, LATER)

    run(first, "issue", soon, later)
    wait_for("the marks", lambda: statuses(second) == ["ISSUED", "ISSUED"])
    run(second, "issue", "--undo", later)
    wait_for("the undoing", lambda: statuses(first) == ["ISSUED", "DUE"])

    assert second.state()["instructions"] == first.state()["instructions"]
    assert actions(first) == ["reported", "accepted", "ordered", "ordered", "issued", "issued", "unissued"]
    # The marks of one call are acts of their own, which reach the other daemon in any order.
    assert sorted(shift_log(second), key=str) == sorted(shift_log(first), key=str)

    late = new_daemon(broker.url, railway=feeds.STARTER).start()
    advance(broker, "05:56:00", late)
    wait_for("the marks on a late starter", lambda: statuses(late) == ["ISSUED", "DUE"])
