"""A real delivery of Bane NOR's, on NSB's timetable of that day."""

import gzip
from datetime import datetime, timedelta
from xml.etree import ElementTree

import pytest

from kit.command import result, rows
from kit.foreign import siri_dry_run

DELIVERY = "siri/bane-nor-2018-08-28.xml.gz"
SENT = datetime.fromisoformat("2018-08-28T09:08:35+02:00")


@pytest.fixture(scope="module")
def railway(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nsb") / "railway"
    result("import", "gtfs", data / "gtfs/nsb-2018.zip", "--date", "2018-08-28", "--out", folder)
    return folder


@pytest.fixture(scope="module")
def outcomes(data, railway) -> list[dict]:
    return siri_dry_run(railway, data / DELIVERY)


@pytest.fixture(scope="module")
def journeys(data) -> dict[str, ElementTree.Element]:
    """Those that have a `trip_id` for an id, by their trains' numbers."""
    root = ElementTree.fromstring(gzip.decompress((data / DELIVERY).read_bytes()))
    found = root.iterfind(".//{*}EstimatedVehicleJourney")
    timetabled = (own for own in found if "ServiceJourney" in own.findtext("{*}DatedVehicleJourneyRef"))
    return {journey.findtext("{*}VehicleRef"): journey for journey in timetabled}


def events(outcomes: list[dict], *kinds: str) -> list[dict]:
    return [own["event"] for own in outcomes if own["event"] and own["event"]["kind"] in kinds]


def test_all_88_timetabled_journeys_find_their_trains(outcomes, journeys):
    assert len(journeys) == 88
    assert set(journeys) <= {own["event"]["train"] for own in outcomes if own["event"] and not own["refused"]}
    assert not any("ServiceJourney" in own["refused"] for own in outcomes if own["refused"])


def test_every_platform_is_found_by_its_station(outcomes, journeys, railway):
    codes = {station["code"] for station in rows(railway / "stations.csv")}
    reports = [own["event"] for own in outcomes if own["event"] and own["event"]["train"] in journeys]
    assert {report["station"] for report in reports} <= codes


def test_55_calls_are_at_another_platform(outcomes, journeys, railway):
    stations = rows(railway / "stations.csv")
    station_of = {quay: station["code"] for station in stations for quay in station["other_codes"].split("|")}
    planned = {(call["train"], call["station"]): call for call in rows(railway / "calls.csv")}
    moved, displaced = set(), set()
    for number, journey in journeys.items():
        for quay in (stop.text for stop in journey.iterfind(".//{*}StopPointRef")):
            call = planned[journey.findtext("{*}DatedVehicleJourneyRef"), station_of[quay]]
            if call["stop_id"] != quay:
                moved.add((number, call["station"]))
            # The import could not give these their published tracks, so the feed's may or may not be news.
            if "track" in call["inferred"]:
                displaced.add((number, call["station"]))
    reported = {
        (own["train"], own["station"]) for own in events(outcomes, "TRACK") if own["train"] in journeys
    }
    assert len(moved) == 55
    assert reported - displaced == moved - displaced


def test_an_actual_time_in_the_future_is_no_observation(outcomes, journeys):
    soon = SENT + timedelta(minutes=1)
    actual = [
        datetime.fromisoformat(time.text)
        for journey in journeys.values()
        for side in ("Arrival", "Departure")
        for time in journey.iterfind(f".//{{*}}Actual{side}Time")
    ]
    observed = [event for event in events(outcomes, "ARRIVAL", "DEPARTURE") if event["train"] in journeys]
    assert max(actual) > SENT + timedelta(minutes=11)
    assert sorted(datetime.fromisoformat(event["time"]) for event in observed) == sorted(
        time for time in actual if time <= soon
    )


def test_a_replay_refuses_only_other_trains_and_times_that_are_out_of_order(data, railway):
    counts = result("replay", railway, data / DELIVERY, "--no-plans")["events"]
    assert set(counts) <= {"applied", "outvoting", "unknown_train", "out_of_sequence"}
    assert counts["unknown_train"] <= 56
    assert counts["applied"] >= 0.98 * sum(counts.values())
