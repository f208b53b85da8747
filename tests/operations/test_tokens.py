"""Who may look, and who may decide."""

import json
import signal

import grpc
import pytest

from rig import feeds
from rig.interface import Client, service
from rig.system import pointsman, wait_for

VIEWER, DISPATCHER, WRONG = (
    "viewer-token-for-tests",
    "dispatcher-token-for-tests",
    "dispatcher-token-for-test5",
)
# Every call that is not named here is taken to need a dispatcher, so a new one is tested as that.
FOR_VIEWERS = {"GetRailway", "GetState", "GetProposal", "GetTrain", "WhatIf"}
FOR_VIEWERS |= {"GetInstructions", "GetShiftLog", "GetStairways", "PreviewPlan"}
CALLS = list(service().methods)
CANCELLATION = {"kind": "CANCELLATION", "train": "1003"}


@pytest.fixture
def tokens(tmp_path):
    path = tmp_path / "tokens"
    path.write_text(f"# role name token\nviewer Wall screen {VIEWER}\ndispatcher Mei Lin {DISPATCHER}\n")
    return path


@pytest.fixture
def daemon(broker, new_daemon, tokens):
    daemon = new_daemon(broker.url, "--tokens-file", tokens)
    daemon.token = DISPATCHER
    return daemon.start()


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def needs_a_dispatcher(call):
    return not call.server_streaming and call.name not in FOR_VIEWERS


def http_status(daemon, call, token):
    return daemon.status(f"/v1/{call.name}", None if call.server_streaming else b"{}", bearer(token))


@pytest.mark.parametrize("token", [None, WRONG, DISPATCHER[:-1], DISPATCHER + "s"])
def test_every_call_and_route_refuses_a_missing_or_wrong_token(daemon, token):
    client, names = Client(daemon.grpc, token), [call.name for call in CALLS]
    routes = ["/metrics", "/gtfs-rt/trip-updates", "/v1/GetRailway", "/v1/GetState", "/v1/GetProposal"]
    routes += ["/v1/GetInstructions", "/v1/GetShiftLog", "/shift-log.csv"]

    assert {name: client.status(name) for name in names} == dict.fromkeys(names, "UNAUTHENTICATED")
    assert {call.name: http_status(daemon, call, token) for call in CALLS} == dict.fromkeys(names, 401)
    assert {path: daemon.status(path, None, bearer(token)) for path in routes} == dict.fromkeys(routes, 401)


def test_a_viewer_may_look_but_not_decide(daemon):
    client = Client(daemon.grpc, VIEWER)
    for call in CALLS:
        status = http_status(daemon, call, VIEWER)
        assert status != 401 and (status == 403) == needs_a_dispatcher(call), call.name
        if not call.server_streaming:
            assert (client.status(call.name) == "PERMISSION_DENIED") == needs_a_dispatcher(call), call.name
    assert client.status("Watch") == client.status("WatchForecast") == "OK"
    assert daemon.status("/metrics", None, bearer(VIEWER)) == 200
    assert daemon.status("/gtfs-rt/trip-updates", None, bearer(VIEWER)) == 200
    assert client.status("ReportIncident", **feeds.BLOCKAGE) == "PERMISSION_DENIED"
    assert daemon.state()["incidents"] == []
    assert client.status("ChangeTrain", event=CANCELLATION) == "PERMISSION_DENIED"
    assert client.call("GetShiftLog")["entries"] == []


def test_a_dispatcher_is_admitted_everywhere(daemon):
    for call in CALLS:
        assert http_status(daemon, call, DISPATCHER) in (200, 400, 404, 409), call.name


def test_a_decision_bears_the_name_of_its_token(broker, daemon):
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)

    assert daemon.client.call("AcceptPlan", measures=[feeds.HOLD], by="Someone else")["by"] == "Mei Lin"
    daemon.client.call("ChangeTrain", event=CANCELLATION, by="Someone else")
    entries = daemon.client.call("GetShiftLog")["entries"]
    assert [each["by"] for each in entries if each["action"] == "changed"] == ["Mei Lin"]


def test_probes_and_the_consoles_files_need_no_token(daemon):
    assert [daemon.status(path) for path in ("/livez", "/readyz", "/healthz", "/", "/main.js")] == [200] * 5


def test_no_token_reaches_the_log_or_the_journal(daemon):
    for token in (VIEWER, DISPATCHER, WRONG):
        daemon.status("/v1/ReportIncident", json.dumps(feeds.BLOCKAGE).encode(), bearer(token))
    daemon.stop()

    assert len(daemon.exported()) >= 1
    for path in (daemon.log_file, *daemon.data.iterdir()):
        assert b"token-for-test" not in path.read_bytes(), path


@pytest.mark.parametrize("text", ["", "dispatcher Mei too-short", f"admin Mei {WRONG}", f"viewer {WRONG}"])
def test_a_bad_tokens_file_is_refused_without_being_quoted(broker, tokens, tmp_path, text):
    tokens.write_text(text)
    places = (
        "--data",
        tmp_path / "data",
        "--mqtt",
        broker.url,
        "--grpc",
        "127.0.0.1:0",
        "--http",
        "127.0.0.1:0",
    )

    done = pointsman("serve", "--railway", "model-line", *places, "--tokens-file", tokens, check=False)

    assert done.returncode == 1
    assert str(tokens) in done.stderr
    assert WRONG not in done.stderr and "too-short" not in done.stderr


def test_sighup_revokes_a_token_but_never_all_of_them(daemon, tokens):
    viewer = Client(daemon.grpc, VIEWER)
    tokens.write_text("")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.await_log("has no tokens")
    assert (viewer.status("GetState"), Client(daemon.grpc).status("GetState")) == ("OK", "UNAUTHENTICATED")

    tokens.write_text(f"dispatcher Mei Lin {DISPATCHER}\n")
    daemon.process.send_signal(signal.SIGHUP)

    wait_for("the revocation", lambda: viewer.status("GetState") == "UNAUTHENTICATED")
    assert daemon.client.status("GetState") == "OK"


def test_a_revoked_tokens_streams_end_and_the_others_go_on(broker, daemon, tokens):
    revoked, kept = Client(daemon.grpc, VIEWER).stream("Watch"), daemon.client.stream("Watch")
    revoked_page, kept_page = (daemon.open("/v1/Watch", None, bearer(each)) for each in (VIEWER, DISPATCHER))
    assert next(revoked) and next(kept) and revoked_page.status == kept_page.status == 200

    tokens.write_text(f"dispatcher Mei Lin {DISPATCHER}\n")
    daemon.process.send_signal(signal.SIGHUP)

    with pytest.raises(grpc.RpcError) as ending:
        list(revoked)
    assert ending.value.code().name == "UNAUTHENTICATED"
    wait_for("the end of the page's stream", lambda: not revoked_page.readline())
    broker.publish([feeds.event("INCIDENT", "05:00:00", incident={**feeds.BLOCKAGE, "id": "afterwards"})])
    assert any("afterwards" in json.dumps(update) for update in kept)
    assert any(b"afterwards" in line for line in kept_page)
