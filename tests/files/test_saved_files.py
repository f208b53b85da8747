"""Files as people, Windows and spreadsheets save them give the same result as the clean file."""

import csv
import gzip
import io
import re

import pytest

from kit.command import column, contents, plan, result, write
from kit.samples import ACTUALS, COUNTS, DATE, GTFS, RAILWAY, gtfs_railway, tra_json


def table(change, **dialect):
    """A habit that rewrites a table's rows."""

    def save(text):
        out = io.StringIO()
        csv.writer(out, **dialect).writerows(change(list(csv.reader(io.StringIO(text)))))
        return out.getvalue()

    return save


def cells(change, **dialect):
    return table(lambda rows: rows[:1] + [list(map(change, row)) for row in rows[1:]], **dialect)


HABITS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title": lambda text: "Lake line, summer\n\n" + text,
    "code fence": lambda text: f"```csv\n{text}```\n",
    "tabs": table(list, delimiter="\t"),
    "all quoted": table(list, quoting=csv.QUOTE_ALL),
    "decimal commas": cells(lambda cell: cell.replace(".", ","), delimiter=";"),
    "header case": table(lambda rows: [[name.upper().replace("_", " ") for name in rows[0]], *rows[1:]]),
    "column order": table(lambda rows: [row[::-1] for row in rows]),
    "notes": table(lambda rows: [[*rows[0], "remarks"], *([*row, "see\nplan\nB"] for row in rows[1:])]),
    "padding": cells(lambda cell: f" {cell}\u00a0"),
    "NUL padding": cells(lambda cell: cell + "\0" if cell else ""),
    "short times": cells(lambda cell: re.sub(r"^0?(\d+:\d\d):00$", r"\1", cell)),
    "morning times": cells(lambda cell: re.sub(r"^0(8:\d\d:\d\d)$", r"\1 AM", cell)),
}
each_habit = pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)


def outcome(folder, files):
    """All that a folder leads to: its findings, and the plans for a delay."""
    railway = write(folder, RAILWAY | files)
    proposal = plan(railway, "--at", "08:00", "--delay", "101@0990=20m", "--out", railway)
    return result("check", railway), proposal, (railway / "plan-1.csv").read_text()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return outcome(tmp_path_factory.mktemp("clean"), {})


@each_habit
def test_a_railway_folder(tmp_path, clean, habit):
    tables = {name: habit(text) for name, text in RAILWAY.items() if name.endswith(".csv")}
    assert outcome(tmp_path, tables) == clean


@pytest.mark.parametrize("habit", ["byte-order mark", "UTF-16", "CRLF", "no last newline"])
def test_the_settings(tmp_path, clean, habit):
    assert outcome(tmp_path, {"railway.toml": HABITS[habit](RAILWAY["railway.toml"])}) == clean


@each_habit
def test_a_gtfs_feed(tmp_path, habit):
    saved = gtfs_railway(tmp_path / "saved", {name: habit(text) for name, text in GTFS.items()})
    assert contents(saved) == contents(gtfs_railway(tmp_path))


@each_habit
def test_a_planned_and_actual_table(tmp_path, habit):
    def imported(name, content):
        path, railway = write(tmp_path / name, {"log.csv": content}) / "log.csv", tmp_path / name / "railway"
        result("import", "actuals", path, "--timezone", "UTC", "--date", DATE, "--out", railway)
        return contents(railway), result("replay", railway, path, "--no-plans")["punctuality"]

    assert imported("saved", habit(ACTUALS)) == imported("clean", ACTUALS)


@each_habit
def test_gate_counts(tmp_path, habit):
    def demand(name, content):
        folder = write(tmp_path / name, {"counts.csv": content, "day.json": tra_json()})
        counts = ["--counts", folder / "counts.csv"]
        result("import", "tra", folder / "day.json", "--date", DATE, *counts, "--out", folder / "railway")
        return column(folder / "railway/demand.csv", "passengers")

    assert demand("saved", habit(COUNTS.replace(",0990,", ",990,"))) == demand("clean", COUNTS) != []


@pytest.mark.parametrize("name", ["lines.csv", "tracks.csv", "calls.csv", "demand.csv"])
def test_codes_whose_leading_zero_was_dropped(tmp_path, clean, name):
    assert outcome(tmp_path, {name: re.sub(r"\b0(9\d0)\b", r"\1", RAILWAY[name])}) == clean


def test_a_line_is_the_same_in_capitals(tmp_path, clean):
    lines = RAILWAY["lines.csv"].replace("1000,down", "1000,DOWN")
    tracks = RAILWAY["tracks.csv"].replace("up", "Up")
    assert outcome(tmp_path, {"lines.csv": lines, "tracks.csv": tracks}) == clean


@pytest.mark.parametrize(
    ("encoding", "names", "setting"),
    [
        ("big5", ["基隆", "松山", "臺北"], ""),
        ("shift_jis", ["東京", "しながわ", "新宿"], ""),
        ("cp1252", ["Zürich", "Genève", "Écully"], ""),
        ("cp1252", ["King’s Cross", "Earl’s Court", "Bank"], ""),
        ("gbk", ["北京", "天津", "济南"], 'encoding = "gbk"\n'),
        ("cp1251", ["Москва", "Тверь", "Клин"], 'encoding = "windows-1251"\n'),
    ],
)
def test_names_in_a_legacy_encoding(tmp_path, encoding, names, setting):
    stations = "code,name,crossover\n0900,{},1\n0990,{},1\n1000,{},1\n".format(*names)
    files = {"stations.csv": stations.encode(encoding), "railway.toml": RAILWAY["railway.toml"] + setting}
    proposal = plan(write(tmp_path, RAILWAY | files), "--at", "8:00", "--block", "0900:0990", "--for", "9m")
    assert proposal["causes"][0].startswith(f"{names[0]}–{names[1]},")
