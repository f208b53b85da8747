"""SUMO itself, in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import libsumo

from .layout import Layout
from .timetable import Timetable, Vehicle

MASS_T = 400


@contextmanager
def running(
    timetable: Timetable, layout: Layout, begin: int, folder: Path, keeps_output: bool
) -> Iterator[None]:
    """Starts SUMO with an empty railway. Each type of vehicle has the name that `type_name` gives it."""
    folder.mkdir(parents=True)
    types = folder / "vehicles.add.xml"
    _write_types({train.vehicle for train in timetable.trains.values()}, types)
    options = {
        "net-file": layout.file,
        "additional-files": types,
        "begin": begin,
        "time-to-teleport": -1,
        "collision.action": "teleport",
        "error-log": folder / "warnings.log",
        "no-warnings": True,
        "no-step-log": True,
        "xml-validation": "never",
    }
    if keeps_output:
        options |= {
            "stop-output": folder / "stops.xml",
            "vehroute-output": folder / "routes.xml",
            "vehroute-output.exit-times": True,
            "vehroute-output.last-route": True,
            "railsignal-block-output": folder / "blocks.xml",
        }
    libsumo.start(["sumo", *(f"--{name}={value}" for name, value in options.items())])
    try:
        yield
    finally:
        libsumo.close()


def teleports() -> int:
    """So far. Trains that collide are teleported, so this counts those too."""
    return int(libsumo.simulation.getParameter("", "stats.teleports.total"))


def type_name(vehicle: Vehicle) -> str:
    return "_".join(f"{figure:g}" for figure in vehicle)


def _write_types(vehicles: set[Vehicle], path: Path) -> None:
    """A constant tractive effort and no resistance give the acceleration that Pointsman is told of."""
    types = Element("additional")
    for vehicle in sorted(vehicles):
        traction_kn = MASS_T * vehicle.acceleration
        figures = {
            "id": type_name(vehicle),
            "vClass": "rail",
            "carFollowModel": "Rail",
            "trainType": "custom",
            "length": vehicle.length_m,
            "maxSpeed": vehicle.speed_m_s,
            "decel": vehicle.braking,
            "mass": 1000 * MASS_T,
            "massFactor": 1,
            "speedTable": f"0 {vehicle.speed_m_s + 1}",
            "tractionTable": f"{traction_kn} {traction_kn}",
            "resistanceTable": "0 0",
            "speedDev": 0,
            "minGap": 0,
        }
        SubElement(types, "vType", {name: str(figure) for name, figure in figures.items()})
    indent(types)
    ElementTree(types).write(path, encoding="utf-8")
