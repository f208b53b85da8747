#!/usr/bin/env python3
"""Times `import osm` on copies of Cologne's extract, laid side by side, with a railway that grows alike.

Usage: osm.py FOLDER, where the folder holds `cologne.osm.pbf`.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import osmium

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")
COPIES = [1, 2, 5, 10]
RUNS = 3
# Each copy lies this far east of the last, which is more than the extract is wide, and has its ids moved by this.
DEGREES_APART, IDS_APART = 1.0, 10**11


class Extract(NamedTuple):
    nodes: dict[int, tuple[float, float, dict[str, str]]]
    ways: dict[int, tuple[list[int], dict[str, str]]]

    def tracks(self) -> list[list[int]]:
        return [nodes for nodes, tags in self.ways.values() if tags.get("railway") == "rail"]


class Measure(NamedTuple):
    seconds: float
    mebibytes: float
    stations: int
    sections: int


def read(path: Path) -> Extract:
    extract = Extract({}, {})
    for element in osmium.FileProcessor(path):
        if isinstance(element, osmium.osm.Node):
            extract.nodes[element.id] = (element.lat, element.lon, dict(element.tags))
        elif isinstance(element, osmium.osm.Way):
            extract.ways[element.id] = ([node.ref for node in element.nodes], dict(element.tags))
    return extract


def write_tiles(extract: Extract, copies: int, path: Path) -> None:
    with osmium.SimpleWriter(path) as writer:
        for copy, (key, (lat, lon, tags)) in product(range(copies), extract.nodes.items()):
            location = (lon + copy * DEGREES_APART, lat)
            writer.add_node(osmium.osm.mutable.Node(id=key + copy * IDS_APART, location=location, tags=tags))
        for copy, (key, (nodes, tags)) in product(range(copies), extract.ways.items()):
            moved = [node + copy * IDS_APART for node in nodes]
            writer.add_way(osmium.osm.mutable.Way(id=key + copy * IDS_APART, nodes=moved, tags=tags))


def network(extract: Extract) -> tuple[dict[str, tuple[float, float]], set[tuple[str, str]]]:
    """The named stops on the tracks, and the neighbours among them: those whose nearest tracks touch."""
    onward: dict[int, list[int]] = defaultdict(list)
    for one, other in (pair for track in extract.tracks() for pair in pairwise(track)):
        onward[one].append(other)
        onward[other].append(one)
    stops: dict[str, list[int]] = defaultdict(list)
    for node, (_, _, tags) in extract.nodes.items():
        if node in onward and tags.get("railway") == "stop" and "name" in tags:
            stops[tags["name"]].append(node)
    nearest = {node: name for name, nodes in stops.items() for node in nodes}
    due, neighbours = deque(nearest), set()
    while due:
        node = due.popleft()
        for other in onward[node]:
            if other not in nearest:
                nearest[other] = nearest[node]
                due.append(other)
            elif nearest[node] < nearest[other]:
                neighbours.add((nearest[node], nearest[other]))
    positions = {
        name: (
            fmean(extract.nodes[node][0] for node in nodes),
            fmean(extract.nodes[node][1] for node in nodes),
        )
        for name, nodes in stops.items()
    }
    return positions, neighbours


def write_table(path: Path, header: str, lines: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(","), *lines])


def write_railway(extract: Extract, copies: int, folder: Path) -> None:
    """Every section is guessed to be double, and has a train each way every hour from 06:00 to 22:00."""
    positions, neighbours = network(extract)
    codes = {key: f"S{number}" for number, key in enumerate(product(range(copies), positions))}
    sections = [
        (codes[copy, one], codes[copy, other]) for copy in range(copies) for one, other in sorted(neighbours)
    ]
    hops = [
        (*ends, hour) for section in sections for ends in (section, section[::-1]) for hour in range(6, 22)
    ]
    folder.mkdir()
    (folder / "railway.toml").write_text('format = 1\ntimezone = "Europe/Berlin"\ndate = 2026-07-02\n')
    stations = (
        (code, name, positions[name][0], positions[name][1] + copy * DEGREES_APART, 1, 1)
        for (copy, name), code in codes.items()
    )
    write_table(folder / "stations.csv", "code,name,lat,lon,crossover,inferred", stations)
    directions = [("down", "forward"), ("up", "backward")]
    lines = ((*section, *line, 3, 1) for section in sections for line in directions)
    write_table(folder / "lines.csv", "from,to,line,normal,km,inferred", lines)
    write_table(folder / "classes.csv", "class,capacity", [("local", 600)])
    write_table(folder / "trains.csv", "train,class", ((train, "local") for train in range(len(hops))))
    calls = []
    for train, (one, other, hour) in enumerate(hops):
        start = 3600 * hour + 60 * (7 * (train // 16 % (2 * len(neighbours))) % 56)
        for station, moment in ((one, start), (other, start + 240)):
            clock = f"{moment // 3600:02}:{moment // 60 % 60:02}"
            calls.append((train, station, clock, clock))
    write_table(folder / "calls.csv", "train,station,arrival,departure", calls)


def measure(extract: Path, railway: Path) -> Measure:
    """A dry run does all but write the tables, so each run starts from the same railway.

    GNU time starts it, since a child's peak memory is never less than that of the process that forks it.
    """
    command = [POINTSMAN, "import", "osm", str(extract), "--into", str(railway), "--dry-run", "--json"]
    start = time.perf_counter()
    done = subprocess.run(["time", "--format", "%M", *command], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr)
    report = json.loads(done.stdout)
    return Measure(
        seconds, int(done.stderr.split()[-1]) / 1024, report["stations_found"], report["sections_found"]
    )


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    extract = read(Path(sys.argv[1], "cologne.osm.pbf"))
    print("| copies | `rail` ways | stations found | sections found | time | ratio | peak memory | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    first = None
    for copies in COPIES:
        with tempfile.TemporaryDirectory() as scratch:
            tiles, railway = Path(scratch, "tiles.osm.pbf"), Path(scratch, "railway")
            write_tiles(extract, copies, tiles)
            write_railway(extract, copies, railway)
            best = min(measure(tiles, railway) for _ in range(RUNS))
        first = first or best
        print(
            f"| {copies} | {copies * len(extract.tracks()):,} | {best.stations} | {best.sections:,} "
            f"| {best.seconds:.2f} s | {best.seconds / first.seconds:.1f} "
            f"| {best.mebibytes:.0f} MiB | {best.mebibytes / first.mebibytes:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
