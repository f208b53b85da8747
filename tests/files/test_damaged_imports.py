"""Damaged files of Digitraffic, OuDia, OpenStreetMap and SIRI are refused with their cause, and nothing is written."""

import gzip
import json
import random

import osmium
import pytest

from kit.command import contents, refusal, rows, run, warnings, write
from kit.foreign import FINNISH_TRAINS, OUDIA, siri_dry_run
from kit.maps import Map, guessed_railway, place
from kit.samples import DATE

TRAINS = json.dumps(FINNISH_TRAINS, indent=1)
MAP = Map().track(0, end=4000)
SIRI = f"""<Siri xmlns="http://www.siri.org.uk/siri"><ServiceDelivery>
<ResponseTimestamp>{DATE}T08:03:00+02:00</ResponseTimestamp>
<EstimatedTimetableDelivery><EstimatedJourneyVersionFrame><EstimatedVehicleJourney>
<DatedVehicleJourneyRef>out</DatedVehicleJourneyRef>
<RecordedCalls><RecordedCall><StopPointRef>Ash</StopPointRef>
<ActualDepartureTime>{DATE}T08:02:00+02:00</ActualDepartureTime></RecordedCall></RecordedCalls>
</EstimatedVehicleJourney></EstimatedJourneyVersionFrame></EstimatedTimetableDelivery>
</ServiceDelivery></Siri>
"""
ENTITY = '<!DOCTYPE x [<!ENTITY name "Ash">]>\n'
# The kind of import, and a sound file.
FORMATS = {
    "digitraffic": ("digitraffic", TRAINS),
    "oudia": ("oudia", OUDIA),
    "osm xml": ("osm", MAP.xml()),
    "overpass": ("osm", MAP.overpass()),
    "siri": ("siri", SIRI),
}
DAMAGE = {
    "empty": lambda _: b"",
    "cut short": lambda text: text[: len(text) // 2].encode(),
    "gzip cut short": lambda text: gzip.compress(text.encode())[:-30],
    "noise": lambda _: random.Random(1).randbytes(2000),
    "a web page": lambda _: b"<html><body>Too many requests</body></html>",
}


@pytest.fixture
def railway(tmp_path):
    return guessed_railway(tmp_path, {"Ash": place(0), "Brook": place(3000)})


def command(kind: str, railway, file) -> list:
    if kind == "siri":
        return ["replay", railway, file, "--no-plans"]
    if kind == "osm":
        return ["import", "osm", file, "--into", railway]
    return ["import", kind, file, "--date", DATE, "--out", railway, "--fresh"]


def refused(kind: str, railway, content: str | bytes, size: int | None = None) -> str:
    file, before = write(railway.parent, {"input.dat": content}) / "input.dat", contents(railway)
    if size:
        with file.open("ab") as sparse:
            sparse.truncate(size)
    message = refusal(*command(kind, railway, file))
    assert "input.dat" in message and len(message) < 600, message[:1000]
    assert contents(railway) == before
    return message


@pytest.mark.parametrize("name", FORMATS)
def test_the_sound_file_is_taken(railway, name):
    kind, text = FORMATS[name]
    done = run(*command(kind, railway, write(railway.parent, {"input.dat": text}) / "input.dat"))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_refused(railway, name, damage):
    kind, text = FORMATS[name]
    assert refused(kind, railway, DAMAGE[damage](text)).startswith("error: ")


@pytest.mark.parametrize("kind", ["digitraffic", "oudia", "osm", "siri"])
def test_an_oversized_file_is_refused(railway, kind):
    assert "larger than the limit" in refused(kind, railway, b"", size=2 << 30)
    assert "unpacks to more than" in refused(kind, railway, gzip.compress(b" " * (1 << 20)) * 40)


FAULTS = [
    ("digitraffic", TRAINS.replace("T05:05", "T25:05"), "line "),
    ("digitraffic", TRAINS.replace('"HKI"', f'"{"H" * 5000}"'), "a name of more than"),
    ("digitraffic", TRAINS.replace("timeTableRows", "rows"), "missing field `timeTableRows`"),
    ("oudia", OUDIA.replace("1;820", "1;870"), "`870` is not a time"),
    ("oudia", OUDIA.replace("1;825/$1", "1;825,1;830/"), "more entries than there are stations"),
    ("oudia", OUDIA + ".\n", "closes a block, and none is open"),
    ("oudia", OUDIA + "Eki.\n" * 100, "nested more than"),
    ("osm", Map().track(0, railway="tram").xml(), "it has no track"),
    ("osm", json.dumps({"elements": MAP.ways}), "none of their nodes"),
    ("osm", json.dumps(json.loads(MAP.overpass()) | {"remark": "runtime error: timed out"}), "not whole"),
    ("osm", MAP.xml().replace("</osm>", "<remark>runtime error: no memory</remark></osm>"), "no memory"),
    ("osm", "<osm>" + "<a>" * 1000, "deep"),
    ("osm", ENTITY + '<osm><node id="1"><tag k="name" v="&name;"/></node></osm>', "entit"),
    ("siri", ENTITY + SIRI.replace(">Ash<", ">&name;<"), "entit"),
    ("siri", "<Siri>" + "<a>" * 1000, "deep"),
]


@pytest.mark.parametrize("kind, content, cause", FAULTS, ids=[f"{own[0]}: {own[2]}" for own in FAULTS])
def test_a_fault_is_named(railway, kind, content, cause):
    assert cause in refused(kind, railway, content)


def test_a_finnish_train_with_an_impossible_time_is_left_out_by_name(railway):
    file = write(railway.parent, {"input.dat": TRAINS.replace(f"{DATE}T05:05", "2027-07-02T05:05")})
    said = warnings(*command("digitraffic", railway, file / "input.dat"))
    assert "train 1 has a time that is over a week from its date, and is left out" in said
    assert len(rows(railway / "trains.csv")) == len(json.loads(TRAINS)) - 1


@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_a_pbf_that_is_cut_short_or_overwritten_is_refused(railway, tmp_path, share):
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for element in osmium.FileProcessor(MAP.save(tmp_path)):
            writer.add(element)
    whole = (tmp_path / "map.osm.pbf").read_bytes()
    kept = whole[: int(share * len(whole))]
    for content in (kept, kept.ljust(len(whole), b"\xff")):
        assert "cannot read" in refused("osm", railway, content)


@pytest.mark.parametrize(
    "content, cause",
    [(SIRI.replace("T08:02", "T28:02"), "which is not a time"), (SIRI + " " * (9 << 20), "8 MiB")],
    ids=["time", "size"],
)
def test_a_dry_run_says_why_a_delivery_is_refused(railway, content, cause):
    outcomes = siri_dry_run(railway, write(railway.parent, {"message.xml": content}) / "message.xml")
    assert cause in outcomes[0]["refused"]
