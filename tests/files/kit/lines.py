"""Railways of one line, written as their trains' calls, and what a disruption makes of those."""

from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

from .command import result, rows, write
from .samples import DATE


def seconds(time: str) -> int:
    return sum(int(part) * unit for part, unit in zip(time.split(":"), (3600, 60, 1), strict=False))


def clock(time: int) -> str:
    return f"{time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}"


def later(calls: str, minutes: int) -> str:
    """Calls such as `A 8:00, B 8:05/8:06`, so much later."""

    def moved(call: str) -> str:
        station, times = call.split()
        return f"{station} " + "/".join(clock(seconds(time) + 60 * minutes) for time in times.split("/"))

    return ", ".join(map(moved, calls.split(", ")))


def series(first: int, calls: str, count: int, every_min: int = 60) -> dict[str, str]:
    """Trains numbered in twos."""
    return {str(first + 2 * run): later(calls, every_min * run) for run in range(count)}


def table(header: str, lines: object) -> str:
    return "".join(f"{line}\n" for line in [header, *lines])


def line_files(stations: str, trains: dict[str, str], *, single: bool = False, settings: str = "") -> dict:
    """Each station is a letter, with two tracks and a crossover. A call may end in its track: `B 8:05 2`."""
    lines = ["main,both"] if single else ["down,forward", "up,backward"]

    def row(train: str, call: str) -> str:
        station, times, *track = call.split()
        arrival, _, departure = times.partition("/")
        return f"{train},{station},{arrival},{departure},{''.join(track)}"

    return {
        "railway.toml": f'format = 1\ntimezone = "Europe/Berlin"\ndate = {DATE}\n{settings}\n',
        "stations.csv": table("code,crossover", (f"{code},1" for code in stations)),
        "lines.csv": table(
            "from,to,line,normal,km", (f"{a},{b},{line},8" for a, b in pairwise(stations) for line in lines)
        ),
        "tracks.csv": table("station,track", (f"{code},{track}" for code in stations for track in "12")),
        "classes.csv": "class,capacity\nlocal,600\n",
        "trains.csv": table("train,class", (f"{train},local" for train in trains)),
        "calls.csv": table(
            "train,station,arrival,departure,track",
            (row(train, call) for train, calls in trains.items() for call in calls.split(", ")),
        ),
        "demand.csv": table("from,to,trips", (f"{a},{b},500" for a, b in permutations(stations, 2))),
    }


def line_railway(folder: Path, stations: str, trains: dict[str, str], **options: object) -> Path:
    return write(folder / "railway", line_files(stations, trains, **options))


class Call(NamedTuple):
    arrival: int
    departure: int
    track: str


Day = dict[str, dict[str, Call]]


def day(path: Path) -> Day:
    """The calls that are made in one of the timetables that `plan` writes, by train and station."""
    trains: Day = {}
    for row in rows(path, cancelled="0"):
        call = Call(int(row["arrival_s"]), int(row["departure_s"]), row["track"])
        trains.setdefault(row["train"], {})[row["station"]] = call
    return trains


class Outcome(NamedTuple):
    proposal: dict
    do_nothing: Day
    plans: list[Day]


def disrupt(railway: Path, at: str, *trouble: object, steps: int = 300) -> Outcome:
    """A repeatable search, with its timetables."""
    out = railway.parent / "out"
    proposal = result("plan", railway, "--at", at, *trouble, "--steps", steps, "--threads", 1, "--out", out)
    plans = [day(out / f"plan-{rank}.csv") for rank, _ in enumerate(proposal.get("plans", []), 1)]
    return Outcome(proposal, day(out / "do-nothing.csv"), plans)


def route(railway: Path, train: str) -> str:
    """Where an imported train runs, with the stations that it passes in brackets: `A (B) C`."""
    calls = rows(railway / "calls.csv", train=train)
    return " ".join(call["station"] if call["stops"] == "1" else f"({call['station']})" for call in calls)


def sections(railway: Path) -> dict[str, list[str]]:
    """The normal direction of each running line, by its section's two codes in alphabetical order."""
    found: dict[str, list[str]] = {}
    for row in rows(railway / "lines.csv"):
        found.setdefault("-".join(sorted([row["from"], row["to"]])), []).append(row["normal"])
    return found
