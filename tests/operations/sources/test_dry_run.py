"""`dry-run` shows what a message becomes."""

import json

import pytest

from rig import feeds, siri, sources
from rig.agency import Answer
from rig.sources import ctc_record
from rig.system import pointsman

DEPARTURE = ctc_record("D", "06:02:00")


@pytest.fixture
def railway(starter):
    settings = starter / "railway.toml"
    settings.write_text(f'date = "{feeds.DATE}"\n{settings.read_text()}')
    return starter


@pytest.fixture
def dry_run(new_agency, tmp_path):
    agency = new_agency(Answer(500, {}))
    config = sources.write_config(
        tmp_path / "sources.toml",
        {"name": "ctc", "dialect": "json", "url": agency.url, "mapping": sources.MAPPING},
        {"name": "et", "dialect": "siri", "url": agency.url},
    )

    def run(message, *flags):
        sample = tmp_path / "sample"
        sample.write_bytes(message if isinstance(message, bytes) else json.dumps(message).encode())
        done = pointsman("dry-run", sample, "--config", config, *flags, check=False)
        assert agency.polls == []
        return done

    return run


def test_a_mapped_message_is_shown_as_its_event(dry_run):
    done = dry_run(DEPARTURE, "--source", "ctc", "--topic", "ctc/10", "--json")

    [outcome] = json.loads(done.stdout)
    assert (done.returncode, outcome["refused"]) == (0, None)
    event = outcome["event"]
    assert (event["train"], event["station"], event["kind"]) == ("101", "ASH", "DEPARTURE")
    assert sources.seconds_of_day(event["time"], f"{feeds.DATE}T06:00:00+01:00") == 120


def test_an_ignored_message_is_no_failure(dry_run):
    done = dry_run(ctc_record("LAMP", "06:02:00"), "--source", "ctc")

    assert (done.returncode, "passed over" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("message", "topic", "cause"),
    [
        (b"{", "ctc/10", "it is not JSON"),
        (DEPARTURE, "ctc", "`station` should be in level 2 of the topic"),
        (DEPARTURE | {"train": {}}, "ctc/10", "`train` should be in the field `train.id`"),
        (DEPARTURE | {"code": "X"}, "ctc/10", "`X` is no kind of event"),
        (DEPARTURE | {"at": "06:02"}, "ctc/10", "is not of the format `%d.%m.%Y %H:%M:%S`"),
    ],
)
def test_a_refusal_has_its_cause(dry_run, message, topic, cause):
    done = dry_run(message, "--source", "ctc", "--topic", topic)

    assert done.returncode != 0
    assert cause in done.stdout


def test_a_railway_shows_which_names_it_lacks(dry_run, railway):
    flags = ("--source", "ctc", "--railway", railway, "--topic")

    known, unknown = dry_run(DEPARTURE, *flags, "ctc/10"), dry_run(DEPARTURE, *flags, "ctc/99")

    assert (known.returncode, bool(unknown.returncode)) == (0, True)
    assert "99" in unknown.stdout.partition("refused: ")[2]


def test_siri_is_read_against_a_railway(dry_run, railway):
    assert "needs `--railway`" in dry_run(siri.LATE_START, "--source", "et").stderr

    done = dry_run(siri.LATE_START, "--source", "et", "--railway", railway, "--json")

    kinds = [outcome["event"]["kind"] for outcome in json.loads(done.stdout)]
    assert (done.returncode, kinds) == (0, ["DEPARTURE", "PREDICTION", "CANCELLATION", "HEARTBEAT"])


def test_of_several_sources_one_must_be_named(dry_run):
    done = dry_run(DEPARTURE)

    assert done.returncode != 0
    assert "`--source` must name one of ctc and et" in done.stderr


@pytest.mark.parametrize(
    ("spelling", "written"),
    [
        ({}, "2026-07-02T06:02:00+01:00"),
        ({"zone": "Europe/London"}, "2026-07-02T06:02:00"),
        ({"format": "unix"}, 1782968520),
        ({"format": "unix-ms"}, 1782968520000),
        ({"format": "%Y%m%d%H%M%z"}, "202607020602+0100"),
    ],
)
def test_each_part_of_a_mapping_is_read(new_broker, tmp_path, spelling, written):
    mapping = {
        "records": "late",
        "train": "ids.1",
        "station": {"field": "place", "value": "ASH"},
        "kind": {"value": "delay"},
        "time": {"field": "$.sent", **spelling},
        "service_date": {"field": "day", "format": "%d/%m/%Y"},
        "delay_s": {"field": "minutes", "scale": 60},
    }
    source = {
        "name": "ctc",
        "dialect": "json",
        "url": new_broker().url,
        "topics": ["ctc"],
        "mapping": mapping,
    }
    record = {"ids": ["unit 7", 101], "place": None, "day": "02/07/2026", "minutes": 1.5}
    sample = tmp_path / "sample"
    sample.write_text(json.dumps({"sent": written, "late": [record]}))

    done = pointsman(
        "dry-run", sample, "--config", sources.write_config(tmp_path / "config", source), "--json"
    )

    [outcome] = json.loads(done.stdout)
    parts = [outcome["event"][part] for part in ("kind", "train", "station", "service_date", "delay_s")]
    assert parts == ["DELAY", "101", "ASH", feeds.DATE, 90]
    assert sources.seconds_of_day(outcome["event"]["time"], f"{feeds.DATE}T06:00:00+01:00") == 120
