"""Whether trains can all get to the ends of their routes from where they are, in some order.

Times play no part. A train is moved on whenever it has a clear way to a refuge: a place that no other train
needs from another side, and that lies beyond all that an awaited train needs. Where no such move is left,
single moves are tried depth first. A way out that is found is real. The search gives up after MOST_DEAD_ENDS,
and so errs towards calling a position a trap.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from .network import Place
from .timetable import Event

MOST_DEAD_ENDS = 300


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
    # Those that it may take instead.
    other_tracks: tuple[Place, ...] = ()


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
        """Whether a train meets none on any line ahead, and can reach a refuge that it does not fill."""
        if self._tangled_until(route) or any(step.event.departs and self._is_opposed(step) for step in route):
            return False
        for step in route:
            if self.in_the_way(train, step) is not None:
                return False
            is_last_place = step.room > 1 and len(self.occupants.get(step.place, ())) + 1 == step.room
            if not self._is_opposed(step):
                return not is_last_place
            if self.occupants.get(step.place):
                return False
        return True

    def trapped(self, concerning: Hashable | None = None) -> set[Hashable]:
        """Some trains that cannot all finish, or none if all can. This position is used up.

        Trains that are trapped whatever the one `concerning` does are passed over.
        """
        while few := self._find_trap():
            if concerning is None or concerning in few:
                return few
            for train in few:
                self.remove(train)
        return set()

    def _find_trap(self) -> set[Hashable]:
        self._take_refuges()
        # Most traps are of two or three trains, and are far quicker to prove with the rest out of the way.
        chains = sorted((set(self._blocking(train)) for train in self.routes), key=len)
        if chains and not self._with_only(chains[0])._can_finish():
            return chains[0]
        if self._can_finish():
            return set()
        return next((few for few in chains if not self._with_only(few)._can_finish()), set(self.routes))

    def _open_ways(self, train: Hashable, step: Step) -> Iterator[Step]:
        """A step, and the same to each of its other tracks, as far as nothing is in the way."""
        if self.in_the_way(train, step) is None:
            yield step
        for track in step.other_tracks:
            if not self.occupants.get(track):
                yield step._replace(place=track)

    def _can_finish(self) -> bool:
        seen = set()
        dead_ends = 0
        choices = [iter([self.copy()])]
        while choices and dead_ends < MOST_DEAD_ENDS:
            position = next(choices[-1], None)
            if position is None:
                choices.pop()
                dead_ends += 1
                continue
            position._take_refuges()
            if not position.routes:
                return True
            summary = frozenset((train, position.at.get(train)) for train in position.routes)
            if summary not in seen:
                seen.add(summary)
                choices.append(position._after_one_move())
        return False

    def _after_one_move(self) -> Iterator["Position"]:
        """First come the trains that are awaited and those in their way, and then those between stations."""
        urgent = [
            train for awaited in dict.fromkeys(self._awaited.values()) for train in self._blocking(awaited)
        ]
        others = sorted(self.routes, key=lambda train: self.routes[train][0].event.departs)
        for train in dict.fromkeys(urgent + others):
            if self.leader(train) is None:
                for step in self._open_ways(train, self.routes[train][0]):
                    moved = self.copy()
                    moved.enter(train, step)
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

    def _blocking(self, train: Hashable) -> list[Hashable]:
        """A train, the one that next stands in its way, the one in the way of that, and so on."""
        chain: list[Hashable] = []
        own: Hashable | None = train
        while own is not None and own not in chain:
            chain.append(own)
            closed = next((step for step in self.routes[own] if not any(self._open_ways(own, step))), None)
            own = self.leader(own) or (self.in_the_way(own, closed) if closed else None)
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

    def _tangled_until(self, route: Route) -> int:
        """How many of its steps a train must take to be out of the way of those that are awaited."""
        for count in range(len(route) if self._awaited else 0, 0, -1):
            step = route[count - 1]
            if self._reserved[step.place] > step.is_awaited:
                return count
        return 0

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
        refuge = None
        tangled_until = self._tangled_until(route)
        for count, planned in enumerate(route):
            step = next(self._open_ways(train, planned), None)
            if step is None:
                break
            # To take another track is a choice, which is left to the search.
            if step is planned and count >= tangled_until and not self._is_opposed(step):
                refuge = count
            if self.occupants.get(step.place, (train,)) not in ((), (train,)):
                break
        else:
            self.remove(train)
            return True
        if refuge is None:
            return False
        for passed in route[:refuge]:
            self._count(train, passed, -1)
        self.routes[train] = route[refuge:]
        self.enter(train, route[refuge])
        return True
