#!/usr/bin/env python3
"""Imports real GTFS feeds, and prints what is known of their railways against what came out.

Usage: real_feeds.py FOLDER, where the folder holds the zips that `DATES` names.
"""

import csv
import heapq
import io
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")
LEAST_SINGLE, MOST_SINGLE = 0.8, 0.1
# Opposing trains meet if they are between the same two stops together for longer than this.
MEET_S = 60

SEPTA, METRO_NORTH, NSB = "septa-2023", "metro-north-2026", "nsb-2018"
ZUG, DB, NEW_YORK = "zug-2021", "db-long-distance-2019", "nyc-subway-2018"
DATES = {
    SEPTA: "2023-03-07",
    METRO_NORTH: "2026-09-15",
    NSB: "2018-08-28",
    ZUG: "2021-09-14",
    DB: "2019-03-12",
    NEW_YORK: "2018-09-12",
}

# The tracks that the day's trains use, by the feed.
TRACKS = [
    (METRO_NORTH, "Grand Central", 39),
    (METRO_NORTH, "Harlem-125 St", 4),
    (METRO_NORTH, "Bethel", 1),
    (NSB, "Oslo S", 16),
    (ZUG, "Zug", 7),
]
SEPTA_TRAINS = 381

# A line is the shortest way through these stations. The single ones may have short double stretches.
SINGLE = [
    (SEPTA, "Cynwyd", "Wynnefield Avenue"),
    (SEPTA, "Lansdale", "Doylestown"),
    (METRO_NORTH, "Stamford", "New Canaan"),
    (METRO_NORTH, "South Norwalk", "Danbury"),
    (METRO_NORTH, "Southeast", "Wassaic"),
    (NSB, "Asker", "Spikkestad"),
    (NSB, "Kråkstad", "Mysen"),
    (NSB, "Arna", "Voss"),
    (NSB, "Lillestrøm", "Kongsvinger"),
    (NSB, "Hamar", "Lillehammer"),
    (NSB, "Trondheim S", "Steinkjer"),
    (ZUG, "Baar", "Horgen Oberdorf"),
    (ZUG, "Zug", "Walchwil", "Arth-Goldau"),
]
DOUBLE = [
    (SEPTA, "Gray 30th Street", "Temple University"),
    (METRO_NORTH, "Grand Central", "Harlem-125 St"),
    (METRO_NORTH, "New Rochelle", "Stamford"),
    (NSB, "Oslo S", "Kolbotn", "Ski"),
    (NSB, "Lysaker", "Stabekk", "Billingstad", "Asker"),
    (NSB, "Oslo S", "Grorud", "Lillestrøm"),
    (NEW_YORK, "L01", "L29"),
]

Row = dict[str, str]
Section = frozenset[str]


class Figure(NamedTuple):
    feed: str
    what: str
    known: object
    imported: object
    is_met: bool | None = None


class Line(NamedTuple):
    feed: str
    name: str
    meets: int
    single: int
    sections: int


def seconds(time: str) -> int:
    hours, minutes, rest = map(int, time.split(":"))
    return 3600 * hours + 60 * minutes + rest


class Railway:
    """The folder that an import of a feed's day writes."""

    def __init__(self, feed: Path, folder: Path) -> None:
        self.feed, self.folder, self.date = feed, folder, DATES[feed.stem]
        words = [
            POINTSMAN,
            "import",
            "gtfs",
            str(feed),
            "--date",
            self.date,
            "--out",
            str(folder),
        ]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", check=False)
        if done.returncode:
            sys.exit(f"{feed.name} is not imported: {done.stderr}")
        self.names = {row["code"]: row["name"] for row in self.table("stations")}
        self.lines: dict[Section, list[Row]] = defaultdict(list)
        for row in self.table("lines"):
            self.lines[frozenset((row["from"], row["to"]))].append(row)

    def table(self, name: str) -> list[Row]:
        with (self.folder / f"{name}.csv").open(
            encoding="utf-8-sig", newline=""
        ) as file:
            return list(csv.DictReader(file))

    def published(self, name: str) -> list[Row]:
        with zipfile.ZipFile(self.feed) as archive:
            [path] = (
                path for path in archive.namelist() if Path(path).name == f"{name}.txt"
            )
            return list(
                csv.DictReader(io.StringIO(archive.read(path).decode("utf-8-sig")))
            )

    def station(self, called: str) -> str:
        spellings = (called, f"{called} stasjon")
        [code] = (
            code
            for code, name in self.names.items()
            if called == code or name in spellings
        )
        return code

    def trains(self) -> list[Row]:
        """Without the night trains that run only on the day before."""
        return [
            row
            for row in self.table("trains")
            if self.date in row["dates"] or not row["dates"]
        ]

    def tracks_used(self, called: str) -> int:
        station = self.station(called)
        return len(
            {row["track"] for row in self.table("calls") if row["station"] == station}
            - {""}
        )

    def way(self, start: str, end: str) -> list[Section]:
        queue: list[tuple[float, list[str]]] = [(0, [start])]
        reached = set()
        while True:
            km, stations = heapq.heappop(queue)
            here = stations[-1]
            if here == end:
                return [frozenset(pair) for pair in pairwise(stations)]
            if here not in reached:
                reached.add(here)
                for section in (section for section in self.lines if here in section):
                    onward = [*stations, *(section - {here})]
                    heapq.heappush(
                        queue, (km + float(self.lines[section][0]["km"]), onward)
                    )

    def meets(self, sections: list[Section]) -> int:
        """Of the trains that stop at both ends of a section, by their published times."""
        running = {row["train"] for row in self.trains()}
        stops = (row for row in self.table("calls") if row["stops"] == "1")
        hops = defaultdict(list)
        for one, following in pairwise(row for row in stops if row["train"] in running):
            ends = one["station"], following["station"]
            if one["train"] == following["train"] and frozenset(ends) in sections:
                hops[ends].append(
                    (seconds(one["departure"]), seconds(following["arrival"]))
                )
        return sum(
            min(arrives, other_arrives) - max(leaves, other_leaves) > MEET_S
            for (start, end), runs in hops.items()
            if start < end
            for leaves, arrives in runs
            for other_leaves, other_arrives in hops.get((end, start), [])
        )

    def line(self, stations: list[str]) -> Line:
        codes = [self.station(called) for called in stations]
        sections = [each for ends in pairwise(codes) for each in self.way(*ends)]
        ends = (self.names[codes[end]].removesuffix(" stasjon") for end in (0, -1))
        return Line(
            self.feed.stem,
            "–".join(ends),
            self.meets(sections),
            sum(len(self.lines[section]) == 1 for section in sections),
            len(sections),
        )


def numbered(railway: Railway, where: str, names: dict[str, str]) -> Figure:
    """How many trains go by the number that ends their trip's name."""
    trains = railway.trains()
    ends = {trip: re.split(r"\D", name)[-1] for trip, name in names.items()}
    right = sum((row["number"] or row["train"]) == ends[row["train"]] for row in trains)
    return Figure(
        railway.feed.stem,
        f"trains numbered from `{where}`",
        len(trains),
        right,
        right == len(trains),
    )


def counts(railways: dict[str, Railway]) -> Iterator[Figure]:
    for feed, station, known in TRACKS:
        used = railways[feed].tracks_used(station)
        yield Figure(feed, f"tracks used at {station}", known, used, used == known)
    trains = len(railways[SEPTA].trains())
    yield Figure(
        SEPTA,
        "trains that 592 trips make",
        SEPTA_TRAINS,
        trains,
        trains == SEPTA_TRAINS,
    )
    nsb, db = railways[NSB], railways[DB]
    yield numbered(
        nsb,
        "trip_id",
        {row["trip_id"]: row["trip_id"] for row in nsb.published("trips")},
    )
    routes = {row["route_id"]: row["route_long_name"] for row in db.published("routes")}
    yield numbered(
        db,
        "route_long_name",
        {row["trip_id"]: routes[row["route_id"]] for row in db.published("trips")},
    )


def shares(
    kind: str, lines: list[Line], bounds: tuple[float, float] | None
) -> Iterator[Figure]:
    """Each line, and then all of them. `bounds` are the target for the share that is single."""
    total = Line(
        "all",
        f"**{kind}**",
        sum(line.meets for line in lines),
        sum(line.single for line in lines),
        sum(line.sections for line in lines),
    )
    for line in [*lines, total]:
        share = line.single / line.sections
        yield Figure(
            line.feed,
            line.name,
            line.meets,
            f"{line.single} of {line.sections} ({share:.0%})",
            bounds[0] <= share <= bounds[1] if bounds else None,
        )


def tracking(railways: dict[str, Railway]) -> Iterator[Figure]:
    single, double = (
        [railways[feed].line(stations) for feed, *stations in lines]
        for lines in (SINGLE, DOUBLE)
    )
    without_meets = [line for line in single if not line.meets]
    yield from shares("single, without meets", without_meets, (LEAST_SINGLE, 1))
    yield from shares("double or more", double, (0, MOST_SINGLE))
    # Their trains cross at loops that the feeds do not have, so there is no target.
    with_meets = [line for line in single if line.meets]
    yield from shares("single, with meets", with_meets, None)


def print_table(header: str, figures: Iterator[Figure]) -> None:
    print(f"| feed | {header} | result |\n|---|---|---|---|---|")
    for figure in figures:
        verdict = {True: "met", False: "**missed**", None: ""}[figure.is_met]
        print("|", " | ".join(map(str, [*figure[:-1], verdict])), "|")


def main(feeds: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        railways = {
            name: Railway(feeds / f"{name}.zip", Path(scratch, name)) for name in DATES
        }
        print_table("count | in the feed | imported", counts(railways))
        print()
        print_table("line | meets | sections inferred as single", tracking(railways))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
