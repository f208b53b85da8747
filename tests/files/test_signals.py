"""`signals`, signals.csv, and the signals that `import osm` finds."""

from itertools import pairwise

import pytest

from kit.command import column, contents, edit, plan, refusal, result, rows, run, write
from kit.lines import clock, line_railway, table
from kit.maps import Map, correct, guessed_railway, place

TRAINS = {"1": "A 8:00, B 8:06/8:07, C 8:13", "2": "C 8:30, B 8:36/8:37, A 8:43"}
STATIONS = {"Ash": place(0), "Brook": place(3000), "Cliff": place(6000)}
MAIN = {"railway:signal:main": "DE-ESO:hp"}


@pytest.fixture
def railway(tmp_path):
    """Each section is 8 km long."""
    return line_railway(tmp_path, "ABC", TRAINS)


@pytest.fixture
def imported(tmp_path):
    return guessed_railway(tmp_path, STATIONS)


def give_signals(railway, *lines: str):
    return write(railway, {"signals.csv": table("from,to,line,km,signal", lines)})


def signals(railway, start: str, end: str, **wanted: str) -> list[dict]:
    return rows(railway / "signals.csv", **{"from": start, "to": end}, **wanted)


def places(railway, start: str, end: str, **wanted: str) -> list[float]:
    return [float(signal["km"]) for signal in signals(railway, start, end, **wanted)]


def tight(railway, *flags: str) -> list[str]:
    said = run("check", railway, "--all", *flags)
    assert said.returncode == 0, said.stderr
    return [line for line in said.stdout.splitlines() if line.startswith("tight")]


def test_guessed_signals_make_equal_blocks_up_to_a_home_signal(railway):
    assert result("signals", railway) == {"lines_guessed": 4, "lines_kept": 0, "signals": 20}
    assert places(railway, "A", "B", line="down") == [1.5, 3, 4.5, 6, 7.5]
    assert places(railway, "B", "A", line="up") == [1.5, 3, 4.5, 6, 7.5]
    assert signals(railway, "A", "B")[0]["signal"] == "A-B/down/1"
    assert set(column(railway / "signals.csv", "inferred")) == {"1"}
    assert "20 signals are inferred" in run("check", railway).stdout


def test_a_reversible_line_is_signalled_both_ways(imported):
    result("signals", imported)
    assert places(imported, "Brook", "Ash", line="down") == [1.25, 2.5]


def test_a_second_guess_replaces_the_first_on_its_stretch(railway):
    result("signals", railway)
    result("signals", railway, "B:C", "--every", 4000, "--home", 1000)
    assert places(railway, "B", "C") == [3.5, 7]
    assert len(places(railway, "A", "B")) == 5


def test_a_line_with_a_confirmed_signal_is_left_alone(railway):
    give_signals(railway, "A,B,down,7.2,B1")
    assert result("signals", railway)["lines_kept"] == 1
    assert [(own["km"], own["signal"], own["inferred"]) for own in signals(railway, "A", "B")] == [
        ("7.2", "B1", "")
    ]


def test_a_stretch_that_is_not_there_changes_nothing(railway):
    before = contents(railway)
    assert "does not name two stations" in refusal("signals", railway, "A:Z")
    assert contents(railway) == before


def test_the_built_in_railway_is_not_changed():
    assert "cannot be changed" in refusal("signals", "model-line")


@pytest.mark.parametrize(
    "row, cause",
    [
        ("A,B,down,8,S2", "km: it must be before the next station, which is 8 km on"),
        ("A,B,down,-1,S2", "km: `-1` is not from 0"),
        ("A,B,down,far,S2", "km: `far` is not a number"),
        ("A,B,down,,S2", "km: it is blank"),
        ("A,B,down,1.5,S2", "the line already has a signal there"),
        ("A,B,fast,3,S2", "line: no line `fast` joins those stations"),
        ("A,C,down,3,S2", "line: no line `down` joins those stations"),
        ("A,Z,down,3,S2", "to: `Z` is not in stations.csv"),
    ],
)
def test_a_faulty_signal_is_named_with_its_line(railway, row, cause):
    give_signals(railway, "A,B,down,1.5,S1", row)
    assert f"signals.csv, line 3: {cause}" in refusal("check", railway)


def test_a_line_has_at_most_200_signals_each_way(railway):
    give_signals(railway, *(f"A,B,down,{number / 100}," for number in range(1, 202)))
    assert "signals.csv, line 202: the line has more than 200" in refusal("check", railway)


@pytest.mark.parametrize("name, value", [("speed_kmh", "0"), ("acceleration", "NaN"), ("braking", "-0.5")])
def test_an_impossible_class_is_named_with_its_line(railway, name, value):
    write(railway, {"classes.csv": f"class,capacity,{name}\nlocal,600,{value}\n"})
    assert f"classes.csv, line 2: {name}: `{value}` is not from" in refusal("check", railway)


def two_through_trains(folder, apart_s: int):
    """They run through B and C at 30 m/s. Only between those are there signals, every 1,500 m."""

    def calls(start: int) -> str:
        return ", ".join(f"{code} {clock(start + 200 * at)}" for at, code in enumerate("ABCD"))

    trains = {"1": calls(8 * 3600), "3": calls(8 * 3600 + apart_s)}
    rules = "departure_headway_s = 60\narrival_headway_s = 60\nreoccupation_s = 0\nrunning_slack_percent = 0"
    railway = line_railway(folder, "ABCD", trains, settings=f"[rules]\n{rules}")
    edit(railway / "lines.csv", {"km": "6"})
    passed = [call | {"stops": str(int(call["station"] in "AD"))} for call in rows(railway / "calls.csv")]
    write(railway, {"calls.csv": table(",".join(passed[0]), (",".join(call.values()) for call in passed))})
    return give_signals(railway, "B,C,down,1.5,", "B,C,down,3,", "B,C,down,4.5,")


def test_two_trains_keep_a_blocking_time_apart_where_there_are_signals(tmp_path):
    # 6 s to set, 12 to sight, 50 to approach, 50 to run through, 6.7 to clear and 6 to release.
    findings = tight(two_through_trains(tmp_path, 130))
    assert findings
    assert all("B–C" in line and "130 s apart, and the rule is 131 s" in line for line in findings)
    assert tight(two_through_trains(tmp_path, 131)) == []


def test_a_longer_train_takes_longer_to_clear(tmp_path):
    railway = two_through_trains(tmp_path, 131)
    write(railway, {"classes.csv": "class,capacity,length_m\nlocal,600,600\n"})
    assert "the rule is 144 s" in tight(railway)[0]


def test_signalling_in_the_cab_needs_only_the_braking_distance(tmp_path):
    # From 30 m/s at 0.6 m/s² that is 750 m, which takes 25 s where a block takes 50.
    findings = tight(two_through_trains(tmp_path, 100), "--set", "signalling.approach=braking")
    assert "the rule is 106 s" in findings[0]


@pytest.mark.parametrize("stretch", ["ASH:DAL", "ASH:BRK"], ids=["everywhere", "mixed"])
def test_a_railway_with_signals_checks_and_plans(tmp_path, stretch):
    railway = tmp_path / "starter"
    result("init", railway)
    result("signals", railway, stretch)
    assert result("check", railway, "--strict")["forecast_equals_timetable"]
    assert result("stability", railway)["realisable"]
    proposal = plan(railway, "--at", "08:00", "--block", "ASH:BRK", "--for", "40m")
    assert proposal["plans"][0]["loss"] < proposal["keep_order"]["loss"]


def test_signals_and_what_a_class_can_do_survive_another_import(imported):
    performance = {"length_m": "150", "speed_kmh": "120", "acceleration": "0.9", "braking": "0.7"}
    edit(imported / "classes.csv", performance)
    give_signals(imported, "Ash,Brook,down,2.4,B1")
    result("signals", imported)
    before = rows(imported / "signals.csv")
    guessed_railway(imported.parent, STATIONS)
    assert rows(imported / "signals.csv") == before
    assert rows(imported / "classes.csv", **performance)


def test_making_a_stretch_single_keeps_the_signals_of_the_others(railway):
    result("signals", railway)
    before = signals(railway, "B", "C") + signals(railway, "C", "B")
    result("lines", railway, "--single", "A:B")
    assert signals(railway, "B", "C") + signals(railway, "C", "B") == before


def test_a_relaid_line_has_the_signals_of_the_lines_that_it_replaces(railway):
    give_signals(railway, "A,B,down,7.2,B1", "B,A,up,7.4,A2")

    def found():
        return sorted((own["signal"], own["line"], own["km"]) for own in rows(railway / "signals.csv"))

    for flag, lines in [("--double", ["up", "down"]), ("--single", ["main"] * 2), ("--double", ["up", "down"])]:
        result("lines", railway, flag, "A:B")
        assert found() == [("A2", lines[0], "7.4"), ("B1", lines[1], "7.2")]


def test_guesses_beyond_a_shortened_section_do_not_keep_it_from_opening(railway):
    result("signals", railway)
    lines = railway / "lines.csv"
    lines.write_text(lines.read_text().replace(",8", ",4"))
    result("signals", railway)
    assert places(railway, "A", "B", line="down")[-1] == 3.5


def mark(drawn: Map, point: tuple, direction: str, name: str, tags: dict = MAIN) -> Map:
    drawn.node(point, railway="signal", ref=name, **{"railway:signal:direction": direction}, **tags)
    return drawn


def signalled_map() -> Map:
    """A double line, with two signals each way between Ash and Brook."""
    drawn = Map().track(0).track(4)
    mark(drawn, (1200, 0), "forward", "S1")
    mark(drawn, (2500, 0), "forward", "S3")
    mark(drawn, (1800, 4), "backward", "S2")
    return mark(drawn, (600, 4), "backward", "S4")


def test_a_maps_signals_count_from_200_m_beyond_a_stations_middle(imported):
    correct(imported, signalled_map().save(imported.parent))
    assert places(imported, "Ash", "Brook", line="down") == pytest.approx([1, 2.3], abs=0.02)
    assert places(imported, "Brook", "Ash", line="up") == pytest.approx([1, 2.2], abs=0.02)
    assert column(imported / "signals.csv", "signal", inferred="") == ["S1", "S3", "S2", "S4"]


@pytest.mark.parametrize(
    "north, direction, tags",
    [
        (1900, "forward", {"railway:signal:distant": "DE-ESO:vr"}),
        (1900, "forward", MAIN | {"railway:signal:main:function": "exit"}),
        (1900, "", MAIN),
        (300, "forward", MAIN),
        (1300, "forward", MAIN),
    ],
    ids=["distant", "exit", "no direction", "at the station", "beside another"],
)
def test_a_mapped_signal_that_begins_no_block_is_left_out(imported, north, direction, tags):
    correct(imported, mark(signalled_map(), (north, 0), direction, "X", tags).save(imported.parent))
    assert column(imported / "signals.csv", "signal") == ["S1", "S3", "S2", "S4"]


def test_a_section_that_is_mapped_one_way_only_keeps_its_guess(imported):
    result("signals", imported)
    correct(imported, mark(Map().track(0).track(4), (1200, 0), "forward", "S1").save(imported.parent))
    assert {signal["inferred"] for signal in signals(imported, "Ash", "Brook")} == {"1"}


def test_a_map_replaces_guessed_signals_but_not_confirmed_ones(imported):
    give_signals(imported, "Ash,Brook,down,2.4,B1")
    result("signals", imported)
    report = correct(imported, signalled_map().save(imported.parent))
    assert [signal["signal"] for signal in signals(imported, "Ash", "Brook")] == ["B1"]
    assert [signal["signal"] for signal in signals(imported, "Brook", "Ash")] == ["S2", "S4"]
    assert [(kept["kind"], kept["place"]) for kept in report["kept"]] == [("signals", "Ash–Brook")]


def test_a_map_moves_neither_confirmed_signals_nor_the_end_of_their_section(imported):
    give_signals(imported, "Ash,Brook,down,2.4,B1")
    lines = imported / "lines.csv"
    [length] = set(column(lines, "km", to="Brook"))
    lines.write_text(lines.read_text().replace(f",{length},", ",2.7,"))
    report = correct(imported, Map().track(0).track(4).save(imported.parent))
    assert places(imported, "Ash", "Brook") == [2.4]
    assert set(column(lines, "km", to="Brook")) == {"2.7"}
    assert [(kept["kind"], kept["place"]) for kept in report["kept"]] == [("distance", "Ash–Brook")]


def test_a_maps_signals_a_second_time_change_nothing(imported):
    extract = signalled_map().save(imported.parent)
    correct(imported, extract)
    before = contents(imported)
    report = correct(imported, extract)
    assert (report["changes"], report["kept"]) == ([], [])
    assert contents(imported) == before


def test_the_line_from_cologne_to_bonn_has_blocks_of_a_main_lines_length(data, tmp_path):
    railway = guessed_railway(tmp_path, {"Köln Hbf": (50.9430, 6.9587), "Bonn Hbf": (50.7320, 7.0971)})
    correct(railway, data / "osm/cologne.osm.pbf")
    assert column(railway / "lines.csv", "normal") == ["forward", "backward"]
    for line in rows(railway / "lines.csv"):
        start, end = (line["from"], line["to"]) if line["normal"] == "forward" else (line["to"], line["from"])
        found = places(railway, start, end, line=line["line"])
        assert 12 <= len(found) <= 25
        assert all(0.5 < after - before < 4.5 for before, after in pairwise(found))
    assert result("check", railway, "--strict")["forecast_equals_timetable"]
