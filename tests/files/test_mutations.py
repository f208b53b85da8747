"""Damaged files are read or refused, and never crash the program."""

import io
import os
import random
import re
import zipfile

import pytest

from kit.command import run, write
from kit.realtime import at, message, update
from kit.samples import ACTUALS, COUNTS, DATE, GTFS, RAILWAY, gtfs_railway, tra_json, tra_snapshot, tra_xml

ROUNDS = int(os.environ.get("POINTSMAN_MUTATIONS", "40"))
AWKWARD = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"NaN",
    b"2147483647",
    b"719:59:59",
    b"00:00",
    b"9999-12-31",
    b'"',
    b"\xff",
]
VALUE = re.compile(rb"[\w.:+-]+")


def mutate(content: bytes, chance: random.Random) -> bytes:
    lines, values = content.splitlines(keepends=True), list(VALUE.finditer(content))
    place = chance.randrange(len(content))
    match chance.randrange(8):
        case 0:
            return content[:place]
        case 1:
            return content[:place] + chance.randbytes(1) + content[place + 1 :]
        case 2:
            lines.insert(chance.randrange(len(lines)), chance.choice(lines))
            return b"".join(lines)
        case 3:
            del lines[chance.randrange(len(lines))]
            return b"".join(lines)
    value = chance.choice(values)
    alike = [other[0] for other in values if len(other[0]) == len(value[0])]
    return content[: value.start()] + chance.choice(chance.choice([AWKWARD, alike])) + content[value.end() :]


def zipped(files: dict[str, str]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return out.getvalue()


EXTRAS = {
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nfast,10:00:00,11:00:00,1200\n",
    "transfers.txt": "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nB,B,1,60\nC,C,2,120\n",
}
UPDATE = update("slow", {"stop_id": "B", "arrival": {"time": at("08:09")}, "departure": {"delay": 60}})
OUT = f"--date {DATE} --out railway --fresh"
READERS = {
    "folder": (RAILWAY, "plan . --at 8:00 --delay 101@0990=9m --steps 1 --threads 1"),
    "gtfs": (GTFS | EXTRAS, f"import gtfs . {OUT}"),
    "zip": ({"feed.zip": zipped(GTFS)}, f"import gtfs feed.zip {OUT}"),
    "tra": ({"day.json": tra_json(), "counts.csv": COUNTS}, f"import tra day.json --counts counts.csv {OUT}"),
    "xml": ({"day.xml": tra_xml()}, f"import tra day.xml {OUT}"),
    "actuals": ({"log.csv": ACTUALS}, f"import actuals log.csv --timezone UTC {OUT}"),
    "board": ({"board.json": tra_snapshot("14:00:00", 2)}, "replay railway board.json --no-plans"),
    "realtime": ({"feed.pb": message(at("08:10"), UPDATE)}, "replay railway feed.pb --no-plans"),
}


@pytest.mark.parametrize("reader", READERS)
def test_no_damage_causes_a_crash(tmp_path, reader):
    texts, command = READERS[reader]
    files = {name: text.encode() if isinstance(text, str) else text for name, text in texts.items()}
    gtfs_railway(tmp_path)
    assert run(*command.split(), cwd=write(tmp_path, files)).returncode == 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        [name] = chance.choices(list(files), [len(content) for content in files.values()])
        damaged = mutate(files[name], chance)
        done = run(*command.split(), cwd=write(tmp_path, files | {name: damaged}))
        assert done.returncode in (0, 1), f"{name} as {damaged!r}: {done.stderr}"
        assert "fault in Pointsman" not in done.stderr, f"{name} as {damaged!r}"
