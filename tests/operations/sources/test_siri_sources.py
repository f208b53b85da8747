"""SIRI's Estimated Timetable, polled and from a broker."""

import gzip

import pytest

from rig import siri, sources
from rig.agency import Answer
from rig.system import wait_for

FEED = Answer(200, {}, siri.LATE_START)
TOPIC = "siri/et"
OVERSIZED = siri.LATE_START + b" " * (8 << 20)
WITH_ENTITY = b'<!DOCTYPE Siri [<!ENTITY train "101">]>' + siri.LATE_START.replace(b">101<", b">&train;<")


def polled(agency, **settings):
    return {"name": "et", "dialect": "siri", "url": agency.url, "every": "0.2s", **settings}


@pytest.fixture
def subscriber(foreign, new_listener):
    daemon = new_listener({"name": "et", "dialect": "siri", "url": foreign.url, "topics": [TOPIC]}).start()
    sources.await_subscriptions(foreign)
    return daemon


def assert_late_start(daemon):
    calls = sources.await_progress(daemon, 101, 2)["calls"]
    assert sources.delay_s(calls[0]) == 120
    assert sources.delay_s(calls[1]) > 120
    assert all(call["cancelled"] for call in sources.train(daemon, 501)["calls"])


def test_a_polled_delivery_is_applied_and_journalled_once(new_agency, new_listener):
    agency = new_agency(FEED)
    daemon = new_listener(polled(agency, headers={"ET-Client-Name": "tests"})).start()

    polls = agency.await_polls(3)

    assert_late_start(daemon)
    assert {(poll.body, poll.headers["ET-Client-Name"]) for poll in polls} == {(None, "tests")}
    assert daemon.payloads() == [siri.LATE_START]


def test_a_request_file_is_posted(new_agency, new_listener, tmp_path):
    agency = new_agency(FEED)
    (tmp_path / "request.xml").write_bytes(siri.REQUEST + b"\n")

    assert_late_start(new_listener(polled(agency, request_file="request.xml")).start())

    asked = {(poll.body, poll.headers["Content-Type"]) for poll in agency.await_polls(2)}
    assert asked == {(siri.REQUEST, "application/xml")}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzipped"])
def test_a_delivery_comes_from_a_broker(foreign, subscriber, pack):
    foreign.publish([pack(siri.LATE_START)], TOPIC)

    assert_late_start(subscriber)


def test_a_skipped_stop_a_new_platform_and_an_added_journey_show(foreign, subscriber):
    planned = sources.train(subscriber, 101)["calls"][0]["track"]
    tracks = subscriber.client.call("GetRailway")["stations"][0]["tracks"]
    other = next(track["name"] for track in tracks if track["name"] != planned)
    moved = siri.call(
        "Estimated", "ASH", siri.element("DeparturePlatformName", other), AimedDeparture="06:00"
    )
    skipped = siri.call("Estimated", "CLF", siri.element("Cancellation", "true"), AimedDeparture="06:11")
    extra = siri.call("Estimated", "ASH", AimedDeparture="06:20")
    extra += siri.call("Estimated", "DAL", AimedArrival="06:32")
    journeys = [
        siri.journey("101", estimated=moved + skipped),
        siri.journey("9001", siri.element("ExtraJourney", "true"), estimated=extra),
    ]

    foreign.publish([siri.delivery("05:55", *journeys)], TOPIC)

    wait_for("the added train", lambda: subscriber.client.status("GetTrain", train="9001") == "OK")
    calls = sources.train(subscriber, 101)["calls"]
    assert calls[0]["track"] == other
    assert [call["stops"] and not call["cancelled"] for call in calls] == [True, True, False, True]
    assert sources.train(subscriber, 9001)["added"]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        pytest.param(siri.LATE_START[:-200], "SIRI: ", id="cut short"),
        pytest.param(gzip.compress(siri.LATE_START)[:-30], "cannot be taken", id="damaged gzip"),
        pytest.param(b"<Siri>\xff</Siri>", "not UTF-8", id="not UTF-8"),
        pytest.param(siri.REQUEST, "`ServiceRequest`", id="no delivery"),
        pytest.param(WITH_ENTITY, "DOCTYPE", id="DOCTYPE"),
        pytest.param(OVERSIZED, "8 MiB", id="oversized"),
        pytest.param(gzip.compress(OVERSIZED), "8 MiB", id="oversized once unpacked"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause_and_the_next_is_taken(foreign, subscriber, payload, cause):
    foreign.publish([payload], TOPIC)
    subscriber.await_events(1)

    assert subscriber.counts() == {"malformed": 1}
    assert cause in subscriber.state()["feed"]["last_refusal"]
    assert sources.train(subscriber, 101)["events_done"] == 0

    foreign.publish([siri.LATE_START], TOPIC)
    assert_late_start(subscriber)


@pytest.mark.parametrize(
    ("body", "cause"), [(WITH_ENTITY, "something else"), (OVERSIZED, "8 MiB")], ids=["DOCTYPE", "oversized"]
)
def test_a_bad_answer_fails_the_source_until_a_good_one_comes(new_agency, new_listener, body, cause):
    agency = new_agency(Answer(200, {}, body))
    daemon = new_listener(polled(agency)).start()

    assert cause in wait_for("the fault", lambda: sources.fault(daemon, "et"))

    agency.answers = [FEED]
    assert_late_start(daemon)
    wait_for("the end of the fault", lambda: not sources.fault(daemon, "et"))
