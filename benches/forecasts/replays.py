"""Pointsman's forecasts, by the commands that a user would give. Each way gives a file for each scored day."""

import os
import subprocess
from pathlib import Path

from .joining import join_days
from .railways import ZONES, Railway, date_of, gather

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")


def run(*words: str | Path) -> None:
    done = subprocess.run([POINTSMAN, *words], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"pointsman {' '.join(map(str, words))}\n{done.stderr}")


def imported(railway: Railway, source: Path, date: str, folder: Path) -> Path:
    if not folder.exists():
        if railway.sampled:
            counts = railway.shared / "data/tra/counts/gate-counts-2026.json.gz"
            run("import", "tra", source / "timetable.json.gz", "--counts", counts, "--date", date, "--out", folder)
        else:
            run("import", "actuals", source, "--timezone", ZONES[railway.name], "--date", date, "--out", folder)
    return folder


def each_day(railway: Railway, work: Path, label: str, *options: str | Path) -> list[Path]:
    files = []
    for day in railway.scored:
        folder = imported(railway, day, date_of(day), work / f"railway-{date_of(day)}")
        files.append(work / f"{label}-{date_of(day)}.csv")
        recording = day / "live.jsonl.gz" if railway.sampled else day
        run("replay", folder, recording, "--no-plans", "--forecasts", files[-1], *options)
    return files


def cold(railway: Railway, work: Path) -> list[Path]:
    """Each day starts with no history."""
    return each_day(railway, work, "cold")


def calibrated(railway: Railway, work: Path) -> list[Path]:
    """Each day starts from one calibration on the training days."""
    calibration = work / "calibration"
    first, last = date_of(railway.training[0]), date_of(railway.training[-1])
    run("calibrate", gather(railway.training, work / "training"), "--from", first, "--to", last, "--out", calibration)
    return each_day(railway, work, "calibrated", "--calibration", calibration)


def self_taught(railway: Railway, work: Path) -> list[Path]:
    """One replay starts with no history a week before the scored days, and runs through them."""
    week = railway.week_before()
    if not week:
        return []
    first, last = date_of(week[0]), date_of(railway.scored[-1])
    days, file = week + railway.scored, work / "self-taught.csv"
    folder = work / f"railway-{first}-to-{last}"
    if railway.sampled:
        dailies = {date_of(day): imported(railway, day, date_of(day), work / f"railway-{date_of(day)}") for day in days}
        join_days(dailies, folder)
        recording = gather([day / "live.jsonl.gz" for day in days], work / "running")
    else:
        recording = gather(days, work / "running")
        imported(railway, recording, first, folder)
    run("replay", folder, recording, "--date", first, "--last-date", last, "--no-plans", "--forecasts", file)
    return [file] * len(railway.scored)
