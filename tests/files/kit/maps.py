"""Small maps, drawn in metres, and railways whose infrastructure is only guessed."""

import json
import math
from pathlib import Path

from .command import result, rows
from .lines import clock, table
from .samples import gtfs_railway, trips

Place = tuple[float, float]
METRES_A_DEGREE = 111_195


def place(north: float, east: float = 0) -> Place:
    """The latitude and longitude so many metres from 50° N, 8.5° E."""
    return 50 + north / METRES_A_DEGREE, 8.5 + east / METRES_A_DEGREE / math.cos(math.radians(50))


class Map:
    """Points are metres north and east. Ways that share a point share its node."""

    def __init__(self) -> None:
        self.nodes: dict[tuple, dict] = {}
        self.ways: list[dict] = []

    def node(self, point: tuple, **tags: str) -> int:
        lat, lon = place(*point)
        new = {"type": "node", "id": len(self.nodes) + 1, "lat": lat, "lon": lon, "tags": {}}
        self.nodes.setdefault(point, new)["tags"].update(tags)
        return self.nodes[point]["id"]

    def way(self, *points: tuple, **tags: str) -> "Map":
        nodes = [self.node(point) for point in points]
        tags = {"railway": "rail"} | tags
        self.ways.append({"type": "way", "id": len(self.ways) + 1, "nodes": nodes, "tags": tags})
        return self

    def track(self, east: int, start: int = -1000, end: int = 10_000, **tags: str) -> "Map":
        """Due north, with a node every 100 m."""
        return self.way(*((north, east) for north in range(start, end + 1, 100)), **tags)

    def overpass(self) -> str:
        return json.dumps({"elements": [*self.ways, *self.nodes.values()]}, indent=1, ensure_ascii=False)

    def xml(self) -> str:
        def tags(element: dict) -> str:
            return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in element["tags"].items())

        def refs(way: dict) -> str:
            return "".join(f'<nd ref="{node}"/>' for node in way["nodes"])

        nodes = [
            f'<node id="{node["id"]}" lat="{node["lat"]}" lon="{node["lon"]}">{tags(node)}</node>'
            for node in self.nodes.values()
        ]
        ways = [f'<way id="{way["id"]}">{refs(way)}{tags(way)}</way>' for way in self.ways]
        return table('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">', [*nodes, *ways, "</osm>"])

    def save(self, folder: Path) -> Path:
        (folder / "map.osm").write_text(self.xml(), encoding="utf-8")
        return folder / "map.osm"


def guessed_railway(folder: Path, stations: dict[str, Place], **calls: str) -> Path:
    """Each station has its name for a code. Without `calls`, one train runs out and one back."""

    def run(names: object, hour: int) -> str:
        return ", ".join(f"{name} {clock(3600 * hour + 300 * at)}" for at, name in enumerate(names))

    codes = {name.replace(" ", "_"): name for name in stations}
    stops = (f"{code},{name},{stations[name][0]},{stations[name][1]}" for code, name in codes.items())
    tables = {"stops.txt": table("stop_id,stop_name,stop_lat,stop_lon", stops)}
    return gtfs_railway(
        folder, tables | trips(**calls or {"out": run(codes, 8), "back": run(reversed(codes), 9)})
    )


def correct(railway: Path, extract: Path, *flags: str) -> dict:
    return result("import", "osm", extract, "--into", railway, *flags)


def tracks(railway: Path, station: str, **wanted: str) -> set[str]:
    return {row["track"] for row in rows(railway / "tracks.csv", station=station, **wanted)}


def numbered(last: int) -> set[str]:
    return {str(number) for number in range(1, last + 1)}
