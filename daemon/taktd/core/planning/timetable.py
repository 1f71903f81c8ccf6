"""A schedule with late orders in it. Times are on the engine's axis."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from copy import copy
from heapq import heapreplace
from typing import Literal, Self

import carlier
from taktd.core.planning.solver import Place, Window
from taktd.core.time.timekeeper import Timekeeper


class Timetable(ABC):
    """The unfixed parts in order of start, under a policy that lets orders be late."""

    def copy(self) -> Self:
        return copy(self)

    @abstractmethod
    def places(self, first: int = 0, stop: int | None = None) -> list[Place]: ...

    @abstractmethod
    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]: ...

    @abstractmethod
    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        """Each window is the slot: any other time could change who is late, or by how much."""

    def snapshot(self, count: int) -> object:
        return self.schedule(0, count)

    @abstractmethod
    def index(self, key: int) -> int: ...

    @abstractmethod
    def advance(
        self, free: Mapping[str, int], started: Collection[int], listed: list[Place]
    ) -> bool:
        """Drop the parts that have started, and tell whether the rest can keep their slots.

        `listed` is what the machines were told in place of the first slots, if anything.
        """


class RevisedTimetable(Timetable):
    """For machines that are alike. The policy tells `plan` of each change, by order id."""

    def __init__(self, time: Timekeeper, objective: Literal["late-count", "tardiness"]) -> None:
        self.axis = axis = time.axis
        self.plan = carlier.OverloadedPlan[str](
            axis.duration,
            machines=[0],
            objective=objective,
            next_start=axis.next_start,
            budget=time.settings.budget,
        )
        self.begun: set[str] = set()
        """The orders that may have fixed parts. A fault can free those, and change no order."""
        self._free: Mapping[str, int] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin.plan, twin.begun = self.plan.copy(), self.begun.copy()
        return twin

    def settle(self, free: Mapping[str, int]) -> set[str]:
        """Plan the changes, and return the orders whose standing they may have changed."""
        self._free = free
        return self.plan.settle([*free.values()])

    def places(self, first: int = 0, stop: int | None = None) -> list[Place]:
        machines, places = sorted((time, name) for name, time in self._free.items()), []
        for key, start, end in self.windows(0, stop):
            places.append((key, machines[0][1], start, end))
            heapreplace(machines, (end, machines[0][1]))
        return places[first:]

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        return self.plan.schedule(first, stop)

    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        duration = self.axis.duration
        return [(key, start, start + duration) for key, start in self.schedule(first, stop)]

    def index(self, key: int) -> int:
        return self.plan.index(key)

    def advance(
        self, free: Mapping[str, int], started: Collection[int], listed: list[Place]
    ) -> bool:
        assert not listed, "only closed times make the lists differ from the slots"
        self._free = free
        self.begun.update(map(self.plan.order_of, started))
        return self.plan.advance([*free.values()], sorted(started))


class NamedTimetable(Timetable):
    """For machines with closed times of their own. It is made afresh at each change."""

    def __init__(self, places: list[Place]) -> None:
        self._places = places

    def places(self, first: int = 0, stop: int | None = None) -> list[Place]:
        return self._places[first:stop]

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        return [(key, start) for key, _, start, _ in self.places(first, stop)]

    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        return [(key, start, end) for key, _, start, end in self.places(first, stop)]

    def snapshot(self, count: int) -> object:
        return self.places(0, count)

    def index(self, key: int) -> int:
        return next(n for n, place in enumerate(self._places) if place[0] == key)

    def advance(
        self, free: Mapping[str, int], started: Collection[int], listed: list[Place]
    ) -> bool:
        told = {key for key, _, _, _ in listed}
        places = listed + [place for place in self._places if place[0] not in told]
        left = self._places = [place for place in places if place[0] not in started]
        if listed:
            return all(start >= free[name] for _, name, start, _ in left)
        return not left or left[0][2] >= min(free.values())
