"""A working copy of a railway folder, completed with all that both programs must agree on."""

import csv
import gzip
import shutil
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

from rig.system import pointsman

# What a class is given where `classes.csv` does not say: a modern suburban unit.
VEHICLE = {"length_m": "200", "speed_kmh": "130", "acceleration": "0.9", "braking": "0.9"}
BLOCK_M = 1500
# A home signal stands this much more than the longest train before the exit signal.
APPROACH_M = 320
# The service day of a railway that names none.
DATE = "2026-07-02"

# SUMO's signals clear for a train within braking distance, in one step, and nobody has to sight them.
FIXED_SETTINGS = {
    "signalling.approach": "braking",
    "signalling.route_setting_s": 1,
    "signalling.sighting_s": 0,
    "signalling.release_s": 1,
    "forecast.clock": "feed",
    "forecast.learning": "false",
}
# The defaults of docs/railway-folder.md. Each is passed to the daemon, so the two programs cannot differ.
DEFAULT_SETTINGS = {
    "rules.running_slack_percent": 7,
    "rules.running_slack_s": 0,
    "rules.longest_least_dwell_s": 180,
    "rules.terminating_clears_s": 300,
    "rules.turn_round_s": 600,
    "rules.wrong_line_slower_percent": 10,
    "rules.extra_stop_dwell_s": 30,
    "rules.crossing_s": 90,
    "forecast.order": "planned",
    "forecast.running_recovery_percent": 100,
    "passengers.change_time_s": 30,
    "planning.hold_lead_s": 60,
    "planning.route_lead_s": 120,
}

Row = defaultdict[str, str]


class Unsupported(Exception):
    """The railway has something that cannot be modelled."""


class Folder:
    def __init__(self, source: Path, path: Path, date: str | None) -> None:
        if not (source / "railway.toml").is_file():
            raise Unsupported("it is not a railway folder, since it has no railway.toml")
        self.path = Path(shutil.copytree(source, path))
        for packed in path.glob("*.csv.gz"):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        stated = tomllib.loads((path / "railway.toml").read_text(encoding="utf-8-sig"))
        self.name = str(stated.get("name", source.name))
        self.date = date or str(stated.get("date", DATE))
        self.settings: dict[str, Any] = {"date": self.date, **FIXED_SETTINGS}
        for name, default in DEFAULT_SETTINGS.items():
            table, key = name.split(".")
            self.settings[name] = stated.get(table, {}).get(key, default)
        self._complete_classes()
        if not self.table("signals"):
            self._space_signals()

    def flags(self) -> list[str]:
        """The settings, as `pointsman` takes them."""
        return [f"--set={name}={value}" for name, value in self.settings.items()]

    def table(self, name: str) -> list[Row]:
        """No rows if there is no such table. A column that it lacks reads as blank."""
        path = self.path / f"{name}.csv"
        if not path.exists():
            return []
        try:
            text = path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError:
            raise Unsupported(f"{path.name} is not in UTF-8") from None
        lines = [line for line in text.splitlines() if line.strip() and not line.startswith("# ")]
        if lines and "," not in lines[0]:
            raise Unsupported(f"{path.name} is not separated by commas")
        return [defaultdict(str, row) for row in csv.DictReader(lines, restval="")]

    def _complete_classes(self) -> None:
        stated = [{column: cell for column, cell in row.items() if cell} for row in self.table("classes")]
        rows = [row | {key: row.get(key, usual) for key, usual in VEHICLE.items()} for row in stated]
        columns = list(dict.fromkeys(column for row in rows for column in row))
        with (self.path / "classes.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(rows)

    def _space_signals(self) -> None:
        rows = self.table("classes") + self.table("trains")
        longest_m = max(round(float(row["length_m"] or 0)) for row in rows)
        done = pointsman(
            "signals", self.path, "--every", BLOCK_M, "--home", longest_m + APPROACH_M, check=False
        )
        if done.returncode:
            raise Unsupported(done.stderr.strip())
