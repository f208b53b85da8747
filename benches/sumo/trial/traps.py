"""Whether trains can all get to the ends of their routes from where they are, in some order.

Times play no part. A train is moved on whenever it has a clear way to a refuge: a place that no other train needs
from another side. That is taken never to trap anyone. Where no such move is left, single moves are tried
depth first. The search is cut short at MOST_POSITIONS, and then errs towards calling a position a trap.
"""

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from .network import Place
from .timetable import Event

MOST_POSITIONS = 300


class Step(NamedTuple):
    """A train's move onto a track or a line."""

    event: Event
    place: Place
    # The station that it comes from. Trains share a line only if they have come from the same one.
    side: str
    room: int
    # The events that must come first.
    awaits: tuple[Event, ...] = ()
    # Whether another train waits for this step, or for a later one of the same train.
    is_awaited: bool = False


Route = tuple[Step, ...]


class Position:
    """Where each train has been let go to, and the route that it still has before it."""

    def __init__(self) -> None:
        self.at: dict[Hashable, Step] = {}
        self.routes: dict[Hashable, Route] = {}
        # The foremost first.
        self.occupants: dict[Place, tuple[Hashable, ...]] = {}
        # The steps of all routes: by place, by place and side, and by place if they are awaited.
        self._wanted: Counter[Place] = Counter()
        self._wanted_from: Counter[tuple[Place, str]] = Counter()
        self._reserved: Counter[Place] = Counter()
        self._awaited: dict[Event, Hashable] = {}

    def copy(self) -> "Position":
        other = Position.__new__(Position)
        vars(other).update({name: table.copy() for name, table in vars(self).items()})
        return other

    def set_route(self, train: Hashable, route: Route) -> None:
        for step in self.routes.get(train, ()):
            self._count(train, step, -1)
        for step in route:
            self._count(train, step, 1)
        self.routes[train] = route

    def enter(self, train: Hashable, step: Step) -> None:
        """Moves a train, and takes the step off its route if that begins with it."""
        self.leave(train)
        self.at[train] = step
        self.occupants[step.place] = (*self.occupants.get(step.place, ()), train)
        route = self.routes.get(train)
        if route and route[0].event == step.event:
            self._count(train, route[0], -1)
            self.routes[train] = route[1:]

    def leave(self, train: Hashable) -> None:
        if step := self.at.pop(train, None):
            self.occupants[step.place] = tuple(other for other in self.occupants[step.place] if other != train)

    def remove(self, train: Hashable) -> None:
        self.leave(train)
        self.set_route(train, ())
        del self.routes[train]

    def leader(self, train: Hashable) -> Hashable | None:
        """The foremost train of its line, if that is another."""
        step = self.at.get(train)
        foremost = self.occupants[step.place][0] if step else train
        return None if foremost == train else foremost

    def in_the_way(self, train: Hashable, step: Step) -> Hashable | None:
        """A train that must move before this one can take a step."""
        others = self.occupants.get(step.place)
        if others and others[-1] != train and (len(others) >= step.room or self.at[others[0]].side != step.side):
            return others[0]
        for event in step.awaits:
            if self._awaited.get(event, train) != train:
                return self._awaited[event]
        return None

    def is_harmless(self, train: Hashable, route: Route) -> bool:
        """Whether a train has a clear way along a route to a refuge that it does not fill up."""
        for step in route:
            if self.in_the_way(train, step) is not None:
                return False
            is_last_place = step.room > 1 and len(self.occupants.get(step.place, ())) + 1 == step.room
            if self._is_refuge(step):
                return not is_last_place
            if self.occupants.get(step.place):
                return False
        return True

    def trapped(self) -> "Position | None":
        """None if all trains can finish. Otherwise a position in which the rest stand. This one is used up."""
        self._take_refuges()
        seen = set()
        to_try = [self]
        while to_try and len(seen) < MOST_POSITIONS:
            position = to_try.pop()
            position._take_refuges()
            if not position.routes:
                return None
            summary = frozenset((train, len(route)) for train, route in position.routes.items())
            if summary in seen:
                continue
            seen.add(summary)
            for train, route in position.routes.items():
                if position.leader(train) is None and position.in_the_way(train, route[0]) is None:
                    moved = position.copy()
                    moved.enter(train, route[0])
                    to_try.append(moved)
        return self

    def blocking(self, train: Hashable) -> set[Hashable]:
        """The train that next stands in this one's way, the one in the way of that, and so on."""
        chain: set[Hashable] = set()
        own: Hashable | None = train if train in self.routes else next(iter(self.routes))
        while own is not None and own not in chain:
            chain.add(own)
            others = (self.in_the_way(own, step) for step in self.routes[own])
            own = self.leader(own) or next(filter(None, others), None)
        return chain - {train}

    def _count(self, train: Hashable, step: Step, change: int) -> None:
        self._wanted[step.place] += change
        self._wanted_from[step.place, step.side] += change
        if step.is_awaited:
            self._reserved[step.place] += change
            if change > 0:
                self._awaited[step.event] = train
            else:
                self._awaited.pop(step.event, None)

    def _is_refuge(self, step: Step) -> bool:
        is_opposed = self._wanted[step.place] > self._wanted_from[step.place, step.side]
        return not is_opposed and (step.is_awaited or not self._reserved[step.place])

    def _take_refuges(self) -> None:
        has_moved = True
        while has_moved:
            has_moved = False
            for train in list(self.routes):
                has_moved |= self._run_on(train)

    def _run_on(self, train: Hashable) -> bool:
        """Takes a train as far as it can safely go, and says whether it has moved."""
        if self.leader(train) is not None:
            return False
        route = self.routes[train]
        reach = 0
        for count, step in enumerate(route, 1):
            if self.in_the_way(train, step) is not None:
                break
            if self._is_refuge(step):
                reach = count
            if self.occupants.get(step.place, (train,)) not in ((), (train,)):
                break
        else:
            self.remove(train)
            return True
        if reach:
            for step in route[: reach - 1]:
                self._count(train, step, -1)
            self.routes[train] = route[reach - 1 :]
            self.enter(train, route[reach - 1])
        return reach > 0
