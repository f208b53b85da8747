"""The three kinds of run: the undisturbed day, and an incident without advice and with it."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from . import scoring, simulation, splicing
from .advice import Advice
from .incidents import Incident
from .layout import Layout
from .scoring import Day
from .shift import Shift, first_due
from .timetable import Times, Timetable

# Trains that are off the railway this long before an incident are not run again for it.
SETTLED_S = 600
# How often the dispatcher looks for a proposal, and the trains are compared with the undisturbed day.
LOOK_EVERY_S = 300
# Trains that have all stood for this long never will move: no incident or hold is so long.
DEADLOCK_S = 3 * 3600


@dataclass
class Venue:
    """All that the runs on one railway share."""

    timetable: Timetable
    layout: Layout
    seed: int
    keeps_output: bool
    undisturbed: Times = field(default_factory=dict)


@dataclass
class Run:
    times: Times
    day: Day
    # The trains that never ended.
    stuck: list[str]
    teleports: int


def run(venue: Venue, folder: Path, incident: Incident | None = None, advice: Advice | None = None) -> Run:
    """Runs until the day ends or is the undisturbed one again, which then gives the rest."""
    timetable = venue.timetable
    past = splicing.over_by(timetable, venue.undisturbed, incident.start - SETTLED_S) if incident else {}
    has_recovered = False
    with simulation.running(timetable, venue.layout, first_due(timetable, past), folder, venue.keeps_output):
        shift = Shift(timetable, venue.layout, incident, venue.seed, past)
        panel = shift.panel
        while (shift.active or shift.coming) and not has_recovered:
            if incident and panel.now >= incident.start and (panel.now - incident.start) % LOOK_EVERY_S == 0:
                if advice:
                    advice.consult(shift)
                has_recovered = panel.now > incident.end and splicing.has_recovered(shift, venue.undisturbed)
            if not shift.active:
                shift.moved_at = panel.now
            if panel.now - shift.moved_at > DEADLOCK_S:
                break
            shift.work_a_second()
        teleports = simulation.teleports()

    stuck = [] if has_recovered else [unit for unit in shift.active if unit.next]
    times = venue.undisturbed | panel.times if has_recovered else panel.times
    day = scoring.as_run(panel.orders, times)
    scoring.write(day, folder / "timetable.csv")
    waits = [f"{unit} never gets a route for {unit.next}: {unit.wait}" for unit in stuck]
    (folder / "signallers.log").write_text("\n".join(shift.log + waits) + "\n", encoding="utf-8")
    if advice:
        advice.close(shift)
        book = json.dumps(advice.book, indent=2, ensure_ascii=False)
        (folder / "instructions.json").write_text(book, encoding="utf-8")
    return Run(times, day, [unit.working.train for unit in stuck], teleports)
