"""Each example of the Norwegian SIRI profile, on a railway that has its train."""

import gzip
import re
from pathlib import Path

import pytest

from kit.command import refusal, result, write
from kit.foreign import siri_dry_run
from kit.lines import table
from kit.samples import gtfs_railway, trips

TRIP = "NSB:ServiceJourney:1-2492-2343"
QUAYS = {
    "Vinstra": [709],
    "Kvam": [1027],
    "Otta": [10],
    "Dovre": [1067],
    "Dombås": [1059],
    "Oppdal": [519],
    "Berkåk": [979],
    "Støren": [982],
    "Heimdal": [342],
    "Trondheim": [1078, 1079],
}
DAY_TRAIN = (
    "709 13:05:00, 1027 13:12:50/13:13:00, 10 13:27:00/13:28:00, 1067 13:51:50/13:52:00, "
    "1059 14:02:00/14:04:00, 519 14:59:00/15:02:00, 982 15:49:30/15:50:00, 1078 16:32:00"
)
EVENING_TRAIN = "519 21:08:00/21:11:00, 979 21:38:30/21:39:00, 982 22:03:30/22:04:00, 342 22:35:30/22:36:00, 1079 22:49:00"
STOPS = ["Vinstra", "Kvam", "Otta", "Dovre", "Dombås", "Oppdal", "Støren", "Trondheim"]


def railway_of(folder: Path, date: str, calls: str) -> Path:
    stops = [f"{name},{name},1,," for name in QUAYS] + [
        f"NSR:Quay:{quay},{name},0,{name},{track}"
        for name, quays in QUAYS.items()
        for track, quay in enumerate(quays, 1)
    ]
    quays = ", ".join(f"NSR:Quay:{call}" for call in calls.split(", "))
    # The other train gives Trondheim both of its platforms.
    tables = trips(
        **{TRIP: quays, "other": "NSR:Quay:1079 05:00:00, NSR:Quay:982 05:40:00, NSR:Quay:1078 06:20:00"}
    )
    tables |= {
        "agency.txt": "agency_name,agency_timezone\nNSB,Europe/Oslo\n",
        "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "daily,1,1,1,1,1,1,1,20180101,20201231\n",
        "stops.txt": table("stop_id,stop_name,location_type,parent_station,platform_code", stops),
    }
    return gtfs_railway(folder, tables, date=date)


@pytest.fixture
def example(data, tmp_path):
    """Gives the events of an example, apart from the heartbeat. None may be refused.

    The examples' stamps are on other days than their calls, or hours before what they record. So each is stamped
    anew, and has all of its calls on one day. Their arrival at Trondheim at 14:32 is a slip for 16:32.
    """

    def events(name: str, at: str = "12:30", calls: str = DAY_TRAIN, mode: str | None = None) -> list[dict]:
        text = gzip.decompress((data / f"siri/examples/{name}.xml.gz").read_bytes()).decode()
        date = re.findall(r"<Aimed\w+Time>([\d-]+)T", text)[0]
        text = re.sub(r"(<ResponseTimestamp>)[^<]+", rf"\g<1>{date}T{at}:00", text)
        text = re.sub(r">\d{4}-\d\d-\d\dT", f">{date}T", text).replace("T14:32", "T16:32")
        if mode:
            text = text.replace("<VehicleMode>bus", f"<VehicleMode>{mode}")
        message = write(tmp_path, {"message.xml": text}) / "message.xml"
        outcomes = siri_dry_run(railway_of(tmp_path, date, calls), message)
        assert [outcome["refused"] for outcome in outcomes if outcome["refused"]] == []
        return [outcome["event"] for outcome in outcomes if outcome["event"]["kind"] != "HEARTBEAT"]

    return events


def places(events: list[dict], *kinds: str) -> list[str]:
    return list(dict.fromkeys(event["station"] for event in events if event["kind"] in kinds))


def test_before_departure_eight_calls_are_to_come(example):
    events = example("vehicle-before-departure")
    assert places(events, "PREDICTION", "ARRIVAL_PREDICTION") == STOPS
    assert {event["delay_s"] for event in events} == {0}


def test_a_cancelled_journey_is_one_cancellation(example):
    [event] = example("cancellation-before-departure")
    assert (event["kind"], event["train"], event["station"]) == ("CANCELLATION", TRIP, "")


@pytest.mark.parametrize(
    "name, at, cancelled, left",
    [
        ("cancellation-of-stop-before-departure", "12:30", ["Dovre"], []),
        ("partial-cancellation-last-stops", "12:30", STOPS[5:], []),
        ("partial-cancellation-last-stops-after-departure", "13:40", STOPS[5:], STOPS[:3]),
        ("partial-cancellation-first-stops", "14:10", STOPS[:3], ["Dovre", "Dombås"]),
    ],
)
def test_a_train_is_cancelled_in_part(example, name, at, cancelled, left):
    events = example(name, at)
    assert places(events, "CANCELLATION") == cancelled
    assert places(events, "DEPARTURE") == left
    assert not set(places(events, "PREDICTION", "ARRIVAL_PREDICTION")) & {*cancelled, *left}


@pytest.mark.parametrize("name, changes", [("quay-change-1", []), ("quay-change-2", [("Trondheim", "1")])])
def test_another_quay_is_another_track(example, name, changes):
    events = example(name, "21:00", EVENING_TRAIN)
    assert [(event["station"], event["track"]) for event in events if event["kind"] == "TRACK"] == changes
    assert places(events, "ARRIVAL_PREDICTION")[-1] == "Trondheim"


def test_a_recorded_call_without_an_actual_time_says_nothing(example):
    events = example("missed-stops-v2-1", "14:10")
    assert places(events, "ARRIVAL", "DEPARTURE") == ["Vinstra", "Kvam", "Dovre", "Dombås"]
    assert "Otta" not in {event["station"] for event in events}


def test_missed_calls_among_those_to_come_are_not_predictions(example):
    events = example("missed-stops-deprecated", "14:10")
    assert places(events, "DEPARTURE") == ["Vinstra", "Dovre", "Dombås"]
    assert places(events, "PREDICTION", "ARRIVAL_PREDICTION") == ["Oppdal"]


@pytest.mark.parametrize(
    "name", ["extra-journey-1", "extra-journey-2", "replacement-bus", "cancelled-and-replacement-journey"]
)
def test_a_bus_is_passed_over(example, name):
    assert example(name) == []


@pytest.mark.parametrize(
    "name, at, left",
    [("extra-journey-1", "12:30", 0), ("extra-journey-2", "13:30", 3), ("replacement-bus", "12:30", 0)],
)
def test_the_same_journey_by_rail_is_added(example, name, at, left):
    journey, *reports = example(name, at, mode="rail")
    assert journey["kind"] == "JOURNEY" and journey["train"] != TRIP
    assert [call["station"] for call in journey["calls"]] == STOPS
    assert len(places(reports, "DEPARTURE")) == left


def test_a_subscription_request_is_no_delivery(data, tmp_path):
    railway, request = (
        railway_of(tmp_path, "2018-04-18", DAY_TRAIN),
        data / "siri/examples/subscription-request.xml.gz",
    )
    assert "`SubscriptionRequest`, and no delivery" in refusal("replay", railway, request)


def test_every_delivery_is_read_as_it_is_published(data, tmp_path):
    railway = railway_of(tmp_path, "2018-04-18", DAY_TRAIN)
    deliveries = [path for path in (data / "siri/examples").iterdir() if "subscription" not in path.name]
    assert len(deliveries) == 14
    for path in deliveries:
        events = result("replay", railway, path, "--no-plans")["events"]
        assert events and "malformed" not in events, path.name
