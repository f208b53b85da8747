"""How many running lines an imported railway has, from one station to another."""

import heapq
from collections import defaultdict
from pathlib import Path

from .command import rows


def lines_along(railway: Path, first: str, last: str) -> list[int]:
    """For each section of the shortest way."""
    onward: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows(railway / "lines.csv"):
        onward[row["from"]][row["to"]].append(float(row["km"]))
        onward[row["to"]][row["from"]].append(float(row["km"]))
    due, reached = [(0.0, first, [])], set()
    while True:
        km, station, counts = heapq.heappop(due)
        if station == last:
            return counts
        reached.add(station)
        for neighbour, lengths in onward[station].items():
            if neighbour not in reached:
                heapq.heappush(due, (km + lengths[0], neighbour, [*counts, len(lengths)]))
