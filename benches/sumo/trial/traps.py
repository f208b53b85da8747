"""Whether trains can all get to the ends of their routes from where they are, in some order.

Times play no part. A train is moved on whenever it has a clear way to a refuge: a place that no other train needs
from another side. Where no such move is left, single moves are tried depth first. A way out that is found is real.
The search is cut short at MOST_POSITIONS, and then errs towards calling a position a trap.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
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
            self.occupants[step.place] = tuple(
                other for other in self.occupants[step.place] if other != train
            )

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
        if (
            others
            and others[-1] != train
            and (len(others) >= step.room or self.at[others[0]].side != step.side)
        ):
            return others[0]
        for event in step.awaits:
            if self._awaited.get(event, train) != train:
                return self._awaited[event]
        return None

    def is_harmless(self, train: Hashable, route: Route) -> bool:
        """Whether a train meets none on any line ahead, and has a clear way to a refuge that it does not fill."""
        if any(step.event.departs and self._is_opposed(step) for step in route):
            return False
        for step in route:
            if self.in_the_way(train, step) is not None:
                return False
            is_last_place = step.room > 1 and len(self.occupants.get(step.place, ())) + 1 == step.room
            if self._is_refuge(step):
                return not is_last_place
            if self.occupants.get(step.place):
                return False
        return True

    def trapped(self) -> set[Hashable]:
        """Some trains that cannot all finish, or none if all can. This position is used up."""
        self._take_refuges()
        # Most traps are of two or three trains, and are far quicker to prove with the rest out of the way.
        chains = sorted(map(self._blocking, self.routes), key=len)
        if chains and not self._with_only(chains[0])._can_finish():
            return chains[0]
        if self._can_finish():
            return set()
        return next((few for few in chains if not self._with_only(few)._can_finish()), set(self.routes))

    def _can_finish(self) -> bool:
        seen: set[frozenset[tuple[Hashable, int]]] = set()

        def search(position: Position) -> bool:
            position._take_refuges()
            if not position.routes:
                return True
            summary = frozenset((train, len(route)) for train, route in position.routes.items())
            if summary in seen or len(seen) >= MOST_POSITIONS:
                return False
            seen.add(summary)
            return any(map(search, position._after_one_move()))

        return search(self.copy())

    def _after_one_move(self) -> Iterator["Position"]:
        """Trains between stations move first, since a train that is in a station is in the way of fewer."""
        for train, route in sorted(self.routes.items(), key=lambda own: own[1][0].event.departs):
            if self.leader(train) is None and self.in_the_way(train, route[0]) is None:
                moved = self.copy()
                moved.enter(train, route[0])
                yield moved

    def _with_only(self, trains: set[Hashable]) -> "Position":
        few = Position()
        for occupants in self.occupants.values():
            for train in occupants:
                if train in trains:
                    few.enter(train, self.at[train])
        for train, route in self.routes.items():
            if train in trains:
                few.set_route(train, route)
        return few

    def _blocking(self, train: Hashable) -> set[Hashable]:
        """A train, the one that next stands in its way, the one in the way of that, and so on."""
        chain: set[Hashable] = set()
        own: Hashable | None = train
        while own is not None and own not in chain:
            chain.add(own)
            others = (self.in_the_way(own, step) for step in self.routes[own])
            own = self.leader(own) or next(filter(None, others), None)
        return chain

    def _count(self, train: Hashable, step: Step, change: int) -> None:
        self._wanted[step.place] += change
        self._wanted_from[step.place, step.side] += change
        if step.is_awaited:
            self._reserved[step.place] += change
            if change > 0:
                self._awaited[step.event] = train
            else:
                self._awaited.pop(step.event, None)

    def _is_opposed(self, step: Step) -> bool:
        return self._wanted[step.place] > self._wanted_from[step.place, step.side]

    def _is_refuge(self, step: Step) -> bool:
        return not self._is_opposed(step) and (step.is_awaited or not self._reserved[step.place])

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
