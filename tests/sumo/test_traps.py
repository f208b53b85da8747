"""Signallers tell a position from which all trains can finish from one that locks some in."""

from trial.network import Line, Place, Track
from trial.timetable import Event
from trial.traps import Position, Step

# A single line from A by B to C, with a loop at B.
A, MAIN, LOOP, C = (Track(name[0], name, "", True, False, 400) for name in ("A1", "B1", "B2", "C1"))
WEST = Line(("A", "B"), "main", 4000, {"A", "B"}, True)
EAST = Line(("B", "C"), "main", 4000, {"B", "C"}, True)


def position(**trains: list[Place]) -> Position:
    """Each train is at the first of its places. Those whose names begin with `down` run from A."""
    found = Position()
    for name, places in trains.items():
        side = "A" if name.startswith("down") else "C"
        steps = [
            Step(Event(name, n, isinstance(place, Line)), place, side, 1) for n, place in enumerate(places)
        ]
        found.enter(name, steps[0])
        found.set_route(name, tuple(steps[1:]))
    return found


def test_opposing_trains_can_cross_at_a_loop() -> None:
    assert not position(down=[A, WEST, MAIN, EAST, C], up=[C, EAST, LOOP, WEST, A]).trapped()


def test_they_cannot_if_both_are_to_take_one_track_there() -> None:
    assert position(down=[WEST, MAIN, EAST, C], up=[EAST, MAIN, WEST, A]).trapped() == {"down", "up"}


def test_nor_if_trains_of_one_direction_have_filled_the_loop() -> None:
    trapped = position(down1=[MAIN, EAST, C], down2=[LOOP, EAST, C], up=[EAST, LOOP, WEST, A]).trapped()
    assert trapped == {"down2", "up"}


def test_a_train_cannot_wait_for_one_that_needs_its_track_unless_it_may_take_another() -> None:
    found = position(down1=[MAIN, EAST], down2=[WEST, MAIN, EAST])
    assert not found.copy().trapped()

    overtaking = tuple(step._replace(is_awaited=True) for step in found.routes["down2"])
    found.set_route("down2", overtaking)
    found.set_route("down1", (found.routes["down1"][0]._replace(awaits=(overtaking[-1].event,)),))
    assert found.copy().trapped() == {"down1", "down2"}

    found.set_route("down2", (overtaking[0]._replace(other_tracks=(LOOP,)), overtaking[1]))
    assert not found.trapped()


def test_a_trap_elsewhere_does_not_keep_a_train_waiting() -> None:
    found = position(down1=[WEST, MAIN, EAST], up=[MAIN, WEST], down2=[LOOP, EAST, C])
    assert found.copy().trapped() == {"down1", "up"}
    assert not found.trapped(concerning="down2")
