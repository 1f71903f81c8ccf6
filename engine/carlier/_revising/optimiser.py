"""What an `OverloadedPlan` asks of its objective."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable
from copy import copy
from math import inf
from typing import Any, NamedTuple, Self

from carlier._model import KEY, Job
from carlier._problem import Budget
from carlier._revising.lineup import Lineup


class Order(NamedTuple):
    label: Hashable
    parts: tuple[Job, ...]
    """At least one, all with one window, ascending."""
    priority: int
    kept: bool
    """It was last told that it is on time."""


class Span(NamedTuple):
    """A stretch of time, with both its ends."""

    start: float
    end: float

    def including(self, time: int) -> "Span":
        return Span(min(self.start, time), max(self.end, time))


NEVER, ALWAYS = Span(inf, -inf), Span(-inf, inf)

# A change can call for others from this many rounds of the machines before it, and behind it.
_ROUNDS_BEFORE, _ROUNDS_BEHIND = 4, 40


def slots_near(span: Span, starts: list[int], machines: int) -> range:
    """Return the slots that start in a span, and those that a change there is likely to reach."""
    if span == NEVER:
        return range(0)
    first = bisect_left(starts, span.start) - _ROUNDS_BEFORE * machines
    stop = bisect_right(starts, span.end) + _ROUNDS_BEHIND * machines
    return range(max(0, first), min(stop, len(starts)))


class Optimiser(ABC):
    """Keeps a good schedule of `orders` in `lineup`, which is up to date after each `finish`."""

    def __init__(self, lineup: Lineup) -> None:
        self.lineup = lineup
        self.orders: dict[Hashable, Order] = {}
        self.labels: dict[Any, Hashable] = {}
        """By the key of each part."""
        self.proved = False
        """No schedule of these orders is better."""
        self.disturbed = NEVER
        """Where changes have been mended in haste. The reader resets it."""

    def copy(self) -> Self:
        twin = copy(self)
        twin.lineup = self.lineup.copy()
        twin.orders, twin.labels = self.orders.copy(), self.labels.copy()
        return twin

    def enter(self, order: Order) -> None:
        """Note an order, without planning it."""
        self.orders[order.label] = order
        for job in order.parts:
            self.labels[job[KEY]] = order.label

    def strike(self, jobs: list[Job]) -> None:
        """Forget some parts of one order, without changing the plan."""
        order = self.orders[self.labels[jobs[0][KEY]]]
        for job in jobs:
            del self.labels[job[KEY]]
            self.lineup.is_late.pop(job[KEY], None)
        if len(jobs) == len(order.parts):
            del self.orders[order.label]
        elif len(jobs) == 1 and order.parts[0] == jobs[0]:
            self.orders[order.label] = order._replace(parts=order.parts[1:])
        else:
            parts = tuple(job for job in order.parts if job[KEY] in self.labels)
            self.orders[order.label] = order._replace(parts=parts)

    def jobs(self) -> list[Job]:
        return [job for order in self.orders.values() for job in order.parts]

    def kept_keys(self) -> frozenset[int]:
        return frozenset(job[KEY] for o in self.orders.values() if o.kept for job in o.parts)

    @abstractmethod
    def note_started(self, jobs: Iterable[Job]) -> None:
        """These have left the lineup at their starts, and the rest of it stands."""

    @abstractmethod
    def mend(self, leaving: list[list[Job]], free: list[int], arriving: list[Order]) -> None:
        """Follow a few changes quickly. Each of `leaving` is some or all parts of one order."""

    @abstractmethod
    def solve(self, budget: Budget, *, afresh: bool = False) -> None:
        """Search as `solve` does. Keep the present schedule if it is no worse, unless `afresh`."""

    @abstractmethod
    def check_bound(self) -> None:
        """Look for a proof in the bound that takes one pass over the jobs."""

    @abstractmethod
    def size_of(self, span: Span) -> int:
        """Return about how many jobs `improve` would look at; 0 if it can do nothing."""

    @abstractmethod
    def improve(self, span: Span, turn: int, budget: Budget) -> bool:
        """Make one narrow pass over the slots in and near a span. Tell whether it paid."""

    @abstractmethod
    def finish(self) -> None:
        """Bring the lineup up to date. If all orders can be on time, they then are."""
