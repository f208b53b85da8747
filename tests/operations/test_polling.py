"""GTFS-Realtime from an agency's web server."""

import pytest

from rig import feeds
from rig.agency import Answer
from rig.certificates import Authority
from rig.system import wait_for

FEED = Answer(200, {}, feeds.starter_update("06:02:00", "101", ("BRK", 300)))
KEY = "key-for-tests"


@pytest.fixture
def new_poller(broker, new_daemon):
    def make(url, *flags):
        polling = ("--gtfs-rt-url", url, "--gtfs-rt-every", "0.2s")
        daemon = new_daemon(broker.url, *polling, *flags, railway=feeds.STARTER)
        daemon.environment["NO_PROXY"] = daemon.environment["no_proxy"] = "127.0.0.1"
        return daemon

    return make


@pytest.fixture
def headers(tmp_path):
    path = tmp_path / "headers"
    path.write_text(f"# From the agency\nX-Api-Key: {KEY}\n")
    return path


def fault(daemon):
    return next((each["fault"] for each in daemon.state()["sources"] if each["name"] == "gtfs-rt"), "")


def test_a_failing_poll_shows_everywhere_but_in_readiness_until_it_works(new_agency, new_poller):
    agency = new_agency(Answer(500, {}))
    # This also shortens the wait for the alert. The feed's night has no trains for which it could be stale.
    daemon = new_poller(agency.url, "--set", "forecast.stale_after_s=1").start()

    [alert] = wait_for("the alert", lambda: daemon.alerts("failing-source"))

    assert alert["place"] == "gtfs-rt"
    for told in (alert["text"], fault(daemon), daemon.state()["feed"]["fault"], daemon.text("/healthz")):
        assert "answers 500" in told
    assert (daemon.status("/healthz"), daemon.status("/readyz")) == (503, 200)
    assert daemon.metrics()['source_failing{source="gtfs-rt"}'] == 1
    assert [line["source"] for line in daemon.happenings("source") if "500" in line["message"]] == ["gtfs-rt"]

    agency.answers = [Answer(200, {}, feeds.starter_update("05:00:00", "101", ("BRK", 300)))]

    wait_for("the end of the alert", lambda: not daemon.alerts("failing-source"))
    daemon.await_status("/healthz", 200)
    assert fault(daemon) == daemon.state()["feed"]["fault"] == ""
    assert daemon.metrics()['source_failing{source="gtfs-rt"}'] == 0


def test_a_web_page_in_place_of_the_feed_is_a_failure(new_agency, new_poller):
    daemon = new_poller(new_agency(Answer(200, {}, b"<html>Please log in</html>")).url).start()

    assert "something else" in wait_for("the fault", lambda: fault(daemon))


def test_a_server_is_left_alone_for_as_long_as_it_asks(new_agency, new_poller):
    agency = new_agency(Answer(429, {"Retry-After": "2"}), FEED)

    new_poller(agency.url).start().await_events(1)

    refused, again = agency.await_polls(2)
    assert again.time - refused.time >= 2


def test_only_a_newer_feed_is_asked_for(new_agency, new_poller):
    version = {"ETag": '"7"', "Last-Modified": "Thu, 02 Jul 2026 05:02:00 GMT"}
    agency = new_agency(FEED._replace(headers=version), Answer(304, {}))
    daemon = new_poller(agency.url).start()

    polls = agency.await_polls(3)

    asked = [(poll.headers["If-None-Match"], poll.headers["If-Modified-Since"]) for poll in polls]
    assert asked == [(None, None), *[tuple(version.values())] * 2]
    assert (len(daemon.exported()), set(daemon.counts()), fault(daemon)) == (1, {"applied"}, "")


def test_the_systems_authorities_are_trusted_and_no_others(new_agency, new_poller, tmp_path_factory):
    ours, theirs = (Authority(tmp_path_factory.mktemp(name)) for name in ("ours", "theirs"))
    agency = new_agency(FEED, identity=ours.issue("agency"))
    trusting, wary = new_poller(agency.url), new_poller(agency.url)
    for daemon, authority in ((trusting, ours), (wary, theirs)):
        daemon.environment["SSL_CERT_FILE"] = str(authority.certificate)
        daemon.start()

    trusting.await_events(1)
    assert "certificate" in wait_for("the fault", lambda: fault(wary))
    assert wary.counts() == {}


def test_keys_are_sent_and_never_shown(new_agency, new_poller, headers):
    agency = new_agency(FEED, Answer(403, {}, f"{KEY} has expired".encode()))
    daemon = new_poller(f"{agency.url}?token={KEY}", "--gtfs-rt-headers-file", headers).start()
    wait_for("the fault", lambda: fault(daemon))
    shown = [daemon.text(path) for path in ("/v1/GetState", "/healthz", "/metrics")]
    daemon.stop()

    assert {poll.headers["X-Api-Key"] for poll in agency.polls} == {KEY}
    assert KEY not in "".join(shown)
    for path in (daemon.log_file, *daemon.data.iterdir()):
        assert KEY.encode() not in path.read_bytes(), path


def test_a_key_is_not_taken_along_a_redirect(new_agency, new_poller, headers):
    elsewhere = new_agency(FEED)
    agency = new_agency(Answer(302, {"Location": elsewhere.url}))
    daemon = new_poller(agency.url, "--gtfs-rt-headers-file", headers).start()

    assert "302" in wait_for("the fault", lambda: fault(daemon))
    assert elsewhere.polls == []
