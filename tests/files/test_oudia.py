"""`import oudia` on made-up files."""

import pytest

from kit.command import column, contents, refusal, result, rows, warnings, write
from kit.foreign import OUDIA, imported, oudia_file, oudia_timetable, oudia_train
from kit.lines import route, sections
from kit.samples import DATE
from kit.stretches import lines_along


def times(railway, train: str) -> list[str]:
    return [f"{call['arrival']}/{call['departure']}" for call in rows(railway / "calls.csv", train=train)]


def shift_jis(text: str) -> bytes:
    """As OuDia writes it, with a backslash after each character that ends in one."""
    return text.replace("\n", "\r\n").encode("cp932").replace(b"\\", b"\\\\")


def hmm(minutes: int) -> str:
    return f"{minutes // 60}{minutes % 60:02}"


def train(*minutes: int | tuple[int, int], kind: int = 1) -> str:
    """With a time at every station, or an arrival and a departure. Those between its ends are of that kind."""
    calls = ["/".join(map(hmm, own)) if isinstance(own, tuple) else hmm(own) for own in minutes]
    return oudia_train(
        ",".join([f"1;{calls[0]}", *(f"{kind};{own}" for own in calls[1:-1]), f"1;{calls[-1]}/"])
    )


def test_trains_have_their_times_tracks_and_directions(tmp_path):
    railway = imported("oudia", tmp_path, OUDIA)
    assert times(railway, "101") == ["08:00:00/08:00:00", "08:04:30/08:05:00", "08:10:00/08:10:00"]
    assert column(railway / "calls.csv", "track", train="101") == ["1", "1", "2"]
    assert route(railway, "102") == "梅田 中津 十三"


def test_empty_stock_passes_a_station_and_runs_past_midnight(tmp_path):
    railway = imported("oudia", tmp_path, OUDIA)
    assert route(railway, "103") == "十三 (中津) 梅田"
    assert times(railway, "103")[-1] == "24:05:00/24:05:00"
    assert column(railway / "classes.csv", "class", passengers="0") == ["回送"]


def test_a_vehicle_goes_on_as_the_next_train_from_its_track(tmp_path):
    [first] = rows(imported("oudia", tmp_path, OUDIA) / "trains.csv", train="101")
    assert (first["next"], first["inferred"]) == ("104", "")


def test_workings_can_be_guessed_instead(tmp_path):
    railway = imported("oudia", tmp_path, OUDIA, "--guess-workings")
    assert column(railway / "trains.csv", "inferred", train="101") == ["next"]


@pytest.mark.parametrize(
    "content",
    [
        OUDIA.encode("utf-8-sig"),
        OUDIA.replace("\n", "\r\n").encode(),
        shift_jis(OUDIA),
        OUDIA.replace("\n", " \n"),
    ],
    ids=["byte-order mark", "CRLF", "Shift-JIS", "trailing spaces"],
)
def test_every_encoding_gives_the_same(tmp_path, content):
    assert contents(imported("oudia", tmp_path / "a", content)) == contents(
        imported("oudia", tmp_path / "b", OUDIA)
    )


def test_a_timetable_is_chosen_by_name_and_running_times_are_none(tmp_path):
    starts = {"基準運転時分": 300, "平日": 480, "休日": 540}
    text = oudia_file("A B", *(oudia_timetable([train(at, at + 5)], [], name) for name, at in starts.items()))
    assert times(imported("oudia", tmp_path / "a", text), "1")[0] == "08:00:00/08:00:00"
    assert (
        times(imported("oudia", tmp_path / "b", text, "--timetable", "休日"), "1")[0] == "09:00:00/09:00:00"
    )
    command = ["import", "oudia", tmp_path / "a/timetable", "--date", DATE, "--out", tmp_path / "c"]
    assert "only 平日 and 休日" in refusal(*command, "--timetable", "土曜")


def test_a_station_that_is_listed_twice_is_a_junction(tmp_path):
    down = [oudia_train("1;800,1;805,1;810/"), oudia_train("1;900,1;905/,3,1;906,1;910/")]
    railway = imported("oudia", tmp_path, oudia_file("A B C B D", oudia_timetable(down, [])))
    assert set(sections(railway)) == {"A-B", "B-C", "B-D"}
    assert times(railway, "3")[1] == "09:05:00/09:06:00"


def test_a_train_whose_times_run_backwards_is_left_out(tmp_path):
    file = write(tmp_path, {"line.oud2": OUDIA.replace("1;820$1", "1;810$1")}) / "line.oud2"
    assert "is left out" in warnings("import", "oudia", file, "--date", DATE, "--out", tmp_path / "railway")
    assert set(column(tmp_path / "railway/trains.csv", "train")) == {"101", "103", "104"}


@pytest.mark.parametrize("later, lines", [(0, 1), (5, 2)], ids=["in a loop", "on the line"])
def test_a_section_is_single_unless_trains_meet_on_it(tmp_path, later, lines):
    starts = range(360, 1200, 60)
    down = [train(at + later, (at + later + 10, at + later + 11), at + later + 21) for at in starts]
    up = [train(at, (at + 10, at + 11), at + 21) for at in starts]
    railway = imported("oudia", tmp_path, oudia_file("A B C", oudia_timetable(down, up)))
    assert lines_along(railway, "A", "B") == [lines]


def test_a_meet_that_is_only_rounding_leaves_a_line_single(tmp_path):
    starts = range(360, 1200, 60)
    down = [train(at, at + 10, at + 20) for at in starts] + [train(1260, (1271, 1272), 1282)]
    up = [train(at + 25, at + 35, at + 45) for at in starts] + [train(1259, (1269, 1270), 1280)]
    railway = imported("oudia", tmp_path, oudia_file("A B C", oudia_timetable(down, up)))
    assert lines_along(railway, "A", "C") == [1, 1]
    assert column(railway / "calls.csv", "departure", station="B", arrival="21:09:00") == ["21:11:00"]


def test_trains_that_run_side_by_side_show_four_tracks(tmp_path):
    starts = range(360, 600, 20)
    both_ways = [train(*range(at, at + 15, 3), kind=kind) for at in starts for kind in (1, 2)]
    railway = imported("oudia", tmp_path, oudia_file("A B C D E", oudia_timetable(both_ways, both_ways)))
    assert lines_along(railway, "A", "E") == [4] * 4
    assert result("check", railway, "--strict")["trains"] == 48
