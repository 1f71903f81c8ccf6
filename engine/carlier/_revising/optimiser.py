"""What an `OverloadedPlan` asks of its objective."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from copy import copy
from math import inf
from typing import NamedTuple, Self

from carlier._model import KEY, Job
from carlier._problem import Budget
from carlier._revising.book import Book, Order
from carlier._revising.lineup import Lineup

# A change can call for others from this many rounds of the machines before it, and behind it.
_ROUNDS_BEFORE, _ROUNDS_BEHIND = 4, 24


class Span(NamedTuple):
    """A stretch of time, with both its ends."""

    start: float
    end: float

    def slots_near(self, starts: list[int], machines: int) -> range:
        """Return the slots that start in it, and those that a change there is likely to reach."""
        first = bisect_left(starts, self.start) - _ROUNDS_BEFORE * machines
        stop = bisect_right(starts, self.end) + _ROUNDS_BEHIND * machines
        return range(max(0, first), min(stop, len(starts)))


ALWAYS = Span(-inf, inf)
FULL_DOUBT = 100
"""The weight of a change that may have cost a whole task."""


class Optimiser(ABC):
    """Keeps a good schedule of the `book` in the `lineup`, which is up to date after `finish`."""

    def __init__(self, lineup: Lineup) -> None:
        self.lineup, self.book = lineup, Book()
        self.proved = False
        """No schedule of these orders is better."""
        self.doubts: list[tuple[int, int]] = []
        """(time, weight) wherever a search might do better than `mend`. The reader clears it."""

    def copy(self) -> Self:
        twin = copy(self)
        twin.lineup, twin.book = self.lineup.copy(), self.book.copy()
        twin.doubts = self.doubts.copy()
        return twin

    def strike(self, jobs: Sequence[Job]) -> None:
        """Forget some or all parts of one order, and leave the lineup to the caller."""
        self.book.strike(jobs)
        for job in jobs:
            self.lineup.is_late.pop(job[KEY], None)

    def doubt(self, time: int, weight: int = FULL_DOUBT) -> None:
        self.proved = False
        self.doubts.append((time, weight))

    @abstractmethod
    def note_started(self, job: Job) -> None:
        """It is about to leave the lineup at its start, and the rest stands."""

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
    def improve(self, span: Span, turn: int, budget: Budget) -> tuple[int, int]:
        """Make one narrow pass over the slots in and near a span, and take what is better.

        Return the cost that it came to, and the cost that it had to beat.
        """

    @abstractmethod
    def finish(self) -> None:
        """Bring the lineup up to date. If all orders can be on time, they then are."""
