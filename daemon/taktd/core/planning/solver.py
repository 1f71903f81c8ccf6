"""What either planner answers about any demands, on given machines. Times are on the axis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from typing import Literal, NamedTuple, Self, TypeAlias

from taktd.core.planning.demands import Demand
from taktd.core.planning.schedule import Schedule
from taktd.core.records import Order, Slot
from taktd.core.time.timekeeper import Timekeeper

Objective: TypeAlias = Literal["late-count", "tardiness", "max-lateness"]
Ends: TypeAlias = dict[int, int]
"""By serial."""


class Solution(NamedTuple):
    ends: Ends
    optimal: bool


class Solver(ABC):
    """Where a search can miss a schedule, each that it finds is a hint for the next.

    `earlier` gives the schedule that stood before, for when there is no better hint.
    """

    try_work = 0
    """The units of work, for each open order, that trying one takes. 0 if too few to ration."""

    def __init__(
        self, time: Timekeeper, free: Mapping[str, int], earlier: Callable[[], list[Slot]]
    ) -> None:
        self.time, self.free, self._earlier = time.copy(), free, earlier
        self.first_free, self.budget = min(free.values(), default=0), time.settings.budget
        self._found: list[tuple[Ends, list[Slot]]] = []

    def on_budget(self, budget: int) -> Self:
        """Return a solver that shares what this one finds, and searches this much."""
        twin = copy(self)
        twin.budget = budget
        return twin

    @abstractmethod
    def can_run(self, order: Order) -> bool:
        """Tell whether any of the machines may run it."""

    @abstractmethod
    def plan(self, demands: Sequence[Demand]) -> Schedule | None:
        """Return a schedule with all on time, if one is found."""

    @abstractmethod
    def ends(self, demands: Sequence[Demand]) -> Ends | None:
        """As `plan`, but return the ends if no load waits to be filled."""

    @abstractmethod
    def solve(
        self,
        demands: Sequence[Demand],
        objective: Objective,
        *,
        ranks: Mapping[int, int] | None = None,
        keep: Collection[int] = (),
    ) -> Solution:
        """With `ranks`, late orders are counted, the highest rank first. Both go by serial.

        Under "late-count" the late ones follow, by rank and due date, as early as the rest affords.
        """

    def ends_with(self, on_time: Sequence[Demand], late: Sequence[Demand]) -> Ends:
        """Keep some on time, and start the others, in this order, as soon as that allows."""
        # `solve` does just that with late orders, so these get dates before any start.
        long_ago = self.first_free - len(late)
        hopeless = [demand.by(long_ago + rank) for rank, demand in enumerate(late)]
        return self.solve([*on_time, *hopeless], "late-count").ends

    def is_hopeless(self, demand: Demand) -> bool:
        """Tell whether it would plainly be late even alone."""
        duration = self.time.settings.duration_of(demand.order.recipe)
        return max(demand.release, self.first_free) + duration > demand.due

    def _hint(self, demands: Sequence[Demand]) -> Iterator[Slot]:
        """Prefer a schedule that has every order on time that can be."""
        hopeful = [demand for demand in demands if not self.is_hopeless(demand)]
        for ends, slots in reversed(self._found):
            if all(ends.get(demand.serial, demand.due + 1) <= demand.due for demand in hopeful):
                yield from slots
                return
        ends, slots = self._found[-1] if self._found else ({}, [])
        yield from slots if ends and all(d.serial in ends for d in demands) else self._earlier()
