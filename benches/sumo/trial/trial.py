"""One railway made ready for SUMO, and one incident on it worked without advice and with it."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from rig.system import pointsman

from . import incidents, scoring
from .advice import Advice
from .connections import add_connections
from .dispatcher import Dispatcher, serving
from .folder import Folder, Unsupported
from .layout import Layout
from .pace import runs_beyond_vehicles
from .runs import Run, Venue, run
from .scoring import Day
from .timetable import Timetable


@dataclass
class Terms:
    seed: int
    date: str | None
    # None to score the trains' delay instead of the passengers'.
    scorer: Path | None
    time_limit: str
    keeps_output: bool


@dataclass
class Undisturbed:
    railway: str
    trains: int
    mean_delay_s: float
    runs_beyond_vehicles: int
    stuck: list[str]
    teleports: int


@dataclass
class Outcome:
    """Delays and losses are above those of the undisturbed day."""

    railway: str
    incident: str
    # Of trains, with no advice.
    forecast_delay_min: float
    sumo_delay_min: float
    loss_without_advice: float
    loss_with_advice: float
    promised_saving: float
    plans_accepted: int
    plans_refused: list[str]
    instructions: dict[str, int]
    dropped: list[str]
    stuck_without_advice: list[str]
    stuck_with_advice: list[str]
    teleports: int
    reports_refused: int


class Trial:
    def __init__(self, source: Path, folder: Path, terms: Terms) -> None:
        """Builds the network, and runs the undisturbed day."""
        self.folder = folder
        self.terms = terms
        self.railway = Folder(source, folder / "railway", terms.date)
        checked = pointsman("check", self.railway.path, *self.railway.flags(), check=False)
        if checked.returncode and not checked.stdout:
            raise Unsupported(checked.stderr.strip())
        with serving(self.railway, folder / "daemon", "--no-plans") as daemon:
            timetable = Timetable(self.railway, daemon.client.call("GetRailway"), daemon.client.trains())
        add_connections(timetable, self.railway)
        self.venue = Venue(timetable, Layout(timetable, folder), terms.seed, terms.keeps_output)
        calm = run(self.venue, folder / "undisturbed")
        self.venue.undisturbed = calm.times
        self._calm_day = calm.day
        mean_delay_s = fmean(scoring.delays_s(timetable, calm.day).values() or [0])
        self.undisturbed = Undisturbed(
            railway=self.railway.name,
            trains=len(timetable.trains),
            mean_delay_s=mean_delay_s,
            runs_beyond_vehicles=runs_beyond_vehicles(timetable),
            stuck=calm.stuck,
            teleports=calm.teleports,
        )

    def work_incident(self, index: int) -> Outcome:
        timetable = self.venue.timetable
        folder = self.folder / f"incident-{index + 1}"
        incident = incidents.draw(timetable, self.terms.seed, index)
        unadvised = run(self.venue, folder / "no-advice", incident)
        flags = ["--threads=1", f"--time-limit={self.terms.time_limit}"]
        with (
            serving(self.railway, folder / "daemon", *flags) as daemon,
            closing(Dispatcher(daemon, timetable)) as dispatcher,
        ):
            advice = Advice(dispatcher, incident)
            advised = run(self.venue, folder / "advice", incident, advice)
            reports_refused = dispatcher.refused_reports()

        days = {"undisturbed": self._calm_day, "no-advice": unadvised.day, "advice": advised.day}
        for number, acceptance in enumerate(dispatcher.acceptances, 1):
            days[f"before-plan-{number}"] = scoring.as_forecast(timetable, acceptance.before)
            days[f"after-plan-{number}"] = scoring.as_forecast(timetable, acceptance.after)
        scoring.write(advice.first_forecast, folder / "forecast.csv")
        calm, without_advice, with_advice, *promises = self._losses(days, incident.start, folder)
        forecast_min, sumo_min = self._delays_ahead_min(advice.first_forecast, unadvised, incident.start)
        return Outcome(
            railway=self.railway.name,
            incident=str(incident),
            forecast_delay_min=forecast_min,
            sumo_delay_min=sumo_min,
            loss_without_advice=without_advice - calm,
            loss_with_advice=with_advice - calm,
            promised_saving=sum(promises[0::2]) - sum(promises[1::2]),
            plans_accepted=len(dispatcher.acceptances),
            plans_refused=dispatcher.refusals,
            instructions=dict(Counter(instruction["measure"]["kind"] for instruction in advice.book)),
            dropped=advice.dropped,
            stuck_without_advice=unadvised.stuck,
            stuck_with_advice=advised.stuck,
            teleports=unadvised.teleports + advised.teleports,
            reports_refused=reports_refused,
        )

    def _losses(self, days: dict[str, Day], known: int, folder: Path) -> list[float]:
        files = [folder / f"{name}.csv" for name in days]
        for day, file in zip(days.values(), files, strict=True):
            scoring.write(day, file)
        if self.terms.scorer:
            return scoring.passenger_hours(self.terms.scorer, self.railway, known, files)
        return [sum(scoring.delays_s(self.venue.timetable, day).values()) / 60 for day in days.values()]

    def _delays_ahead_min(self, forecast: Day, unadvised: Run, known: int) -> tuple[float, float]:
        """The forecast's, and SUMO's less the undisturbed day's, at the stops yet to be reached."""
        ahead = {call for call, stop in unadvised.day.items() if stop.arrival_s >= known}

        def total_min(day: Day) -> float:
            delays_s = scoring.delays_s(self.venue.timetable, day)
            return sum(delay_s for call, delay_s in delays_s.items() if call in ahead) / 60

        return total_min(forecast), total_min(unadvised.day) - total_min(self._calm_day)
