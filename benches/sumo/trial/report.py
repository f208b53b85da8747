"""The trial's figures, as JSON or as a table."""

from dataclasses import asdict
from statistics import median

from rig.system import Json

from .trial import Outcome, Undisturbed

# An incident is worse with advice if it then costs this much more.
WORSE_BY = 0.02


def summarise(days: list[Undisturbed], outcomes: list[Outcome], loss_unit: str) -> Json:
    errors = [error for each in outcomes if (error := forecast_error(each)) is not None]
    shares = [share for each in outcomes if (share := share_of_promise(each)) is not None]
    runs_stuck = [day.stuck for day in days]
    runs_stuck += [
        stuck for each in outcomes for stuck in (each.stuck_without_advice, each.stuck_with_advice)
    ]
    return {
        "incidents": len(outcomes),
        "undisturbed_mean_delay_s": max(day.mean_delay_s for day in days),
        "median_forecast_error": median(map(abs, errors)) if errors else None,
        "deadlocks": sum(map(bool, runs_stuck)),
        "teleports": sum(day.teleports for day in days) + sum(each.teleports for each in outcomes),
        "instructions": sum(sum(each.instructions.values()) for each in outcomes),
        "dropped_instructions": sum(len(each.dropped) for each in outcomes),
        "worse_than_no_advice": sum(map(is_worse, outcomes)),
        "incidents_with_a_promise": len(shares),
        "median_share_of_promise": median(shares) if shares else None,
        "loss_unit": loss_unit,
        "loss_without_advice": sum(each.loss_without_advice for each in outcomes),
        "loss_with_advice": sum(each.loss_with_advice for each in outcomes),
        "undisturbed": [asdict(day) for day in days],
        "outcomes": [asdict(each) for each in outcomes],
    }


def forecast_error(outcome: Outcome) -> float | None:
    """As a share of SUMO's delay. None if SUMO has none."""
    return outcome.forecast_delay_min / outcome.sumo_delay_min - 1 if outcome.sumo_delay_min > 0 else None


def share_of_promise(outcome: Outcome) -> float | None:
    """None if no saving was promised."""
    saving = outcome.loss_without_advice - outcome.loss_with_advice
    return saving / outcome.promised_saving if outcome.promised_saving > 0 else None


def is_worse(outcome: Outcome) -> bool:
    more = outcome.loss_with_advice - outcome.loss_without_advice
    return bool(outcome.stuck_with_advice) or more > WORSE_BY * abs(outcome.loss_without_advice)


def table(days: list[Undisturbed], outcomes: list[Outcome], summary: Json) -> str:
    """In Markdown, with its columns lined up."""
    parts = []
    for day in days:
        own = [each for each in outcomes if each.railway == day.railway]
        parts.append(
            f"{day.railway}: {day.trains} trains, undisturbed {day.mean_delay_s:.1f} s late in the mean"
        )
        heads = [
            "Incident",
            "Forecast",
            "SUMO",
            "Error",
            "No advice",
            "Advice",
            "Promised",
            "Kept",
            "Plans",
            "Orders",
        ]
        parts.append(_lined_up([heads, *map(_row, own)]))
    parts.append(f"Forecast and SUMO are train-minutes with no advice. Losses are {summary['loss_unit']}.")
    figures = [
        ["Measure", "Measured"],
        ["Undisturbed mean delay, on the worst railway", f"{summary['undisturbed_mean_delay_s']:.1f} s"],
        ["Median error of the forecast", _percent(summary["median_forecast_error"])],
        ["Deadlocks", str(summary["deadlocks"])],
        ["Teleports", str(summary["teleports"])],
        ["Instructions dropped", f"{summary['dropped_instructions']} of {summary['instructions']}"],
        [
            f"Incidents over {WORSE_BY:.0%} worse with advice",
            f"{summary['worse_than_no_advice']} of {len(outcomes)}",
        ],
        ["Median share of the promised saving", _percent(summary["median_share_of_promise"])],
    ]
    parts.append(_lined_up(figures))
    if notes := _notes(days, outcomes):
        parts.append("\n".join(notes))
    return "\n\n".join(parts)


def _row(outcome: Outcome) -> list[str]:
    return [
        outcome.incident,
        f"{outcome.forecast_delay_min:,.0f}",
        f"{outcome.sumo_delay_min:,.0f}",
        _percent(forecast_error(outcome), "+"),
        f"{outcome.loss_without_advice:,.0f}",
        f"{outcome.loss_with_advice:,.0f}",
        f"{outcome.promised_saving:,.0f}",
        _percent(share_of_promise(outcome)),
        str(outcome.plans_accepted),
        str(sum(outcome.instructions.values())),
    ]


def _notes(days: list[Undisturbed], outcomes: list[Outcome]) -> list[str]:
    notes = [f"{day.railway}, undisturbed: {', '.join(day.stuck)} never end" for day in days if day.stuck]
    notes += [
        f"{day.railway}: {day.runs_beyond_vehicles} timetabled runs are quicker than their vehicles can be"
        for day in days
        if day.runs_beyond_vehicles
    ]
    for each in outcomes:
        own = [f"dropped: {text}" for text in each.dropped]
        own += [f"a plan was refused: {why}" for why in each.plans_refused]
        for run, stuck in (("without", each.stuck_without_advice), ("with", each.stuck_with_advice)):
            if stuck:
                own.append(f"{run} advice, {len(stuck)} trains never end, {stuck[0]} the first")
        if each.reports_refused:
            own.append(f"the daemon refused {each.reports_refused} reports")
        notes += [f"{each.incident}: {note}" for note in own]
    return notes


def _percent(share: float | None, sign: str = "") -> str:
    return "none" if share is None else f"{share:{sign}.0%}"


def _lined_up(rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [" | ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    lines.insert(1, " | ".join(["-" * first, *("-" * (width - 1) + ":" for width in widths)]))
    return "\n".join(f"| {line} |" for line in lines)
