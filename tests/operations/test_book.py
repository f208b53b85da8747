"""Instructions stand until they are withdrawn or no longer hold, whatever becomes of the daemon."""

import pytest

from rig import feeds
from rig.system import edit, pointsman, wait_for

HOLDS = [feeds.starter_hold("101", "06:16:00"), feeds.starter_hold("502", "06:50:00", "DAL")]


@pytest.fixture
def daemon(broker, new_daemon, starter):
    daemon = new_daemon(broker.url, railway=starter).start()
    broker.publish([feeds.starter_event("HEARTBEAT", "05:30:00")])
    daemon.await_events(1)
    daemon.client.call("AcceptPlan", measures=HOLDS, by="Mei")
    assert (statuses(daemon), held_s(daemon)) == (["DUE", "DUE"], 600)
    return daemon


def statuses(daemon):
    return [each["status"] for each in daemon.state()["instructions"]]


def held_s(daemon):
    call = daemon.client.call("GetTrain", train="101")["train"]["calls"][1]
    return call["departure_s"] - call["planned_departure_s"]


def restart(daemon):
    daemon.kill()
    daemon.start()


either_way = pytest.mark.parametrize(
    "take_up", [lambda daemon: daemon.reload(), restart], ids=["reload", "restart"]
)


def test_a_withdrawal_is_of_all_that_are_named_or_none_and_outlives_a_kill(daemon):
    first = daemon.state()["instructions"][0]["id"]
    assert daemon.client.status("WithdrawInstructions", ids=[first, "unheard-of"]) == "NOT_FOUND"
    assert statuses(daemon) == ["DUE", "DUE"]

    for _ in range(2):
        [answer] = daemon.client.call("WithdrawInstructions", ids=[first], by="Ola")["instructions"]
        assert (answer["id"], answer["status"], answer["reason"]) == (first, "WITHDRAWN", "Ola withdrew it")
    restart(daemon)

    assert (statuses(daemon), held_s(daemon)) == (["WITHDRAWN", "DUE"], 0)


def test_the_command_line_withdraws_one_or_all(daemon):
    pointsman("withdraw", daemon.state()["instructions"][1]["id"], "--grpc", daemon.grpc)
    assert (statuses(daemon), held_s(daemon)) == (["DUE", "WITHDRAWN"], 600)

    pointsman("withdraw", "--all", "--grpc", daemon.grpc)
    assert (statuses(daemon), held_s(daemon)) == (["WITHDRAWN", "WITHDRAWN"], 0)


@either_way
def test_the_book_outlives_an_edit_elsewhere(daemon, starter, take_up):
    book = daemon.state()["instructions"]
    edit(starter / "tracks.csv", "ASH,1,,1", "ASH,0,,1\nASH,1,,1")
    edit(starter / "trains.csv", "101,local", "1,local,,,\n101,local")
    edit(starter / "calls.csv", "101,ASH", "1,ASH,05:40,05:40\n1,BRK,05:45,05:45\n101,ASH")

    take_up(daemon)

    assert daemon.client.status("GetTrain", train="1") == "OK"
    assert (daemon.state()["instructions"], held_s(daemon)) == (book, 600)
    assert daemon.alerts("instruction-lapsed") == []


@either_way
def test_an_instruction_for_a_train_that_is_gone_raises_an_alert(daemon, starter, take_up):
    kept, lost = daemon.state()["instructions"]
    edit(starter / "trains.csv", "502\n502,express,1800,22:00,501\n", "\n")
    edit(starter / "calls.csv", "502,DAL,06:42,06:42\n502,ASH,06:53,06:53\n", "")

    take_up(daemon)

    [alert] = wait_for("the alert", lambda: daemon.alerts("instruction-lapsed"))
    assert lost["measure"]["text"] in alert["text"]
    assert [each["id"] for each in daemon.state()["instructions"] if each["in_force"]] == [kept["id"]]
    assert held_s(daemon) == 600
