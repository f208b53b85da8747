"""Which instructions were not carried out, by what SUMO's trains did."""

from rig.system import Json

from .panel import Panel
from .timetable import Event

# A train that is held, but need not halt for it, may pass this much early: it is timed by eye.
EARLY_S = 5


def dropped(book: list[Json], panel: Panel) -> list[str]:
    """Those that the trains' times and places belie, and those that the daemon calls missed or lapsed."""
    found = [measure["text"] for measure in panel.orders.not_understood]
    for instruction in book:
        measure = instruction["measure"]
        if instruction["status"] in ("MISSED", "LAPSED"):
            found.append(f"{measure['text']} ({instruction['status'].lower()})")
        elif instruction["status"] != "WITHDRAWN" and "call" in measure and not _was_followed(measure, panel):
            found.append(measure["text"])
    return found


def _was_followed(measure: Json, panel: Panel) -> bool:
    """Changes of service cannot fail once they are taken, and a practice names no event to check."""
    times = panel.times
    arrival = Event(measure["train"], measure["call"], False)
    departure = arrival.following()
    has_left = departure in times
    match measure["kind"]:
        case "hold" | "hold_connection" if "until" in measure:
            return has_left and times[departure] >= panel.timetable.seconds(measure["until"]) - EARLY_S
        case "reorder":
            firsts = [panel.orders.counterpart(departure, other) for other in measure["other_trains"]]
            return has_left and all(times.get(first, 0) <= times[departure] for first in firsts)
        case "track_change":
            return has_left and panel.track_at(arrival.train, arrival.call).name == measure["track"]
        case "line_change":
            return all(
                panel.place_of(own) is line for own, line in panel.orders.ordered_lines(measure).items()
            )
        case "extra_stop":
            return has_left and times[departure] > times[arrival]
        case "skip_stop":
            return has_left and not panel.orders.visits[arrival.train][arrival.call].stops
    return True
