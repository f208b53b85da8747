"""Small files of OuDia, Digitraffic and SIRI, and what a source makes of a message."""

import json
from pathlib import Path

from .command import result, run, write
from .samples import DATE


def block(name: str, *lines: str) -> str:
    return "\n".join([f"{name}.", *lines, "."])


def oudia_train(times: str, *keys: str) -> str:
    return block("Ressya", f"EkiJikoku={times}", *keys)


def oudia_timetable(down: list[str], up: list[str], name: str = "平日") -> str:
    return block("Dia", f"DiaName={name}", block("Kudari", *down), block("Nobori", *up))


def oudia_file(stations: str, *timetables: str) -> str:
    """Each station has two tracks. Class 0 is local, and class 1 is empty stock."""
    tracks = block("EkiTrack2Cont", *(block("EkiTrack2", f"TrackName={number}番線") for number in (1, 2)))
    entries = [block("Eki", f"Ekimei={name}", tracks) for name in stations.split()]
    classes = [block("Ressyasyubetsu", f"Syubetsumei={name}") for name in ("普通", "回送")]
    line = block("Rosen", "Rosenmei=湖線", *entries, *classes, *timetables, "KitenJikoku=400")
    return f"FileType=OuDiaSecond.1.11\n{line}\n"


OUDIA = oudia_file(
    "十三 中津 梅田",
    oudia_timetable(
        [
            oudia_train("1;800$0,1;80430/805$0,1;810/$1", "Ressyabangou=101", "Operation2A=5/$0"),
            oudia_train("1;2355$0,2$0,1;005/$0", "Ressyabangou=103", "Syubetsu=1"),
        ],
        [
            oudia_train("1;815$0,1;820$1,1;825/$1", "Ressyabangou=102"),
            oudia_train("1;830$1,1;835$1,1;840/$1", "Ressyabangou=104", "Operation0B=5/$/"),
        ],
    ),
)


def finnish_train(number: int, calls: str, **fields: object) -> dict:
    """From calls in UTC such as `HKI 05:00 8, PSL 05:05`. One that has a track is a stop."""
    rows = []
    for call in calls.split(", "):
        station, time, *track = call.split()
        row = {"stationShortCode": station, "scheduledTime": f"{DATE}T{time}:00.000Z"}
        row |= {"trainStopping": bool(track), "commercialTrack": "".join(track)}
        rows += [row | {"type": kind} for kind in ("ARRIVAL", "DEPARTURE")]
    train = {"trainNumber": number, "departureDate": DATE, "version": 1, "timeTableRows": rows[1:-1]}
    return train | {"trainType": "IC", "trainCategory": "Long-distance"} | fields


FINNISH_TRAINS = [
    finnish_train(1, "HKI 05:00 8, KÄP 05:05, TKL 05:10 3"),
    finnish_train(2, "TKL 06:00 1, KÄP 06:05 2, HKI 06:10 7", trainType="T", trainCategory="Cargo"),
]


def imported(kind: str, folder: Path, content: str | bytes, *flags: object) -> Path:
    file = write(folder, {"timetable": content}) / "timetable"
    report = result("import", kind, file, "--date", DATE, "--out", folder / "railway", *flags)
    assert report["forecast_equals_timetable"]
    return folder / "railway"


def siri_dry_run(railway: Path, message: Path) -> list[dict]:
    """Each event, or why it is refused. A dry run contacts nothing."""
    source = '[[sources]]\nname = "siri"\ndialect = "siri"\nurl = "http://127.0.0.1/et"\n'
    config = write(railway.parent, {"sources.toml": source}) / "sources.toml"
    done = run("dry-run", message, "--config", config, "--railway", railway, "--json")
    assert done.returncode in (0, 1) and done.stdout, done.stderr
    outcomes = json.loads(done.stdout)
    assert done.returncode == any(outcome["refused"] for outcome in outcomes)
    return outcomes
