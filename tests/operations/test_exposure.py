"""A daemon without tokens serves only its own machine, and no other web page."""

import json

import pytest

from rig import feeds
from rig.system import pointsman

INCIDENT = json.dumps(feeds.BLOCKAGE).encode()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Content-Type": "text/plain"},
        {"Content-Type": "application/x-www-form-urlencoded"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
    ],
    ids=str,
)
def test_another_web_page_cannot_act(daemon, headers):
    assert daemon.status("/v1/ReportIncident", INCIDENT, headers) == 403
    assert daemon.state()["incidents"] == []


def test_another_web_page_cannot_read_or_frame_the_console(daemon):
    assert daemon.status("/v1/Watch", None, {"Origin": "https://elsewhere.example"}) == 403
    with daemon.open("/") as page:
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in page.headers


def test_the_consoles_own_page_can_act(daemon):
    assert daemon.status("/v1/ReportIncident", INCIDENT, {"Origin": f"http://{daemon.http}"}) == 200
    assert [incident["id"] for incident in daemon.state()["incidents"]] == ["points"]


@pytest.mark.parametrize("flag", ["--grpc", "--http", "--broker"])
def test_it_refuses_to_listen_beyond_loopback(tmp_path, flag):
    addresses = dict.fromkeys(["--grpc", "--http", "--broker"], "127.0.0.1:0") | {flag: "0.0.0.0:0"}
    flags = [f"{name}={address}" for name, address in addresses.items()]

    done = pointsman("serve", "--railway", "model-line", "--data", tmp_path, *flags, check=False)

    assert done.returncode == 1
    assert "loopback" in done.stderr
