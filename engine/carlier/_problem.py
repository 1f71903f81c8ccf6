"""An instance in the form that the optimising algorithms share, and the budget they spend."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from heapq import heapreplace
from typing import TypeAlias

from carlier._model import RELEASE, Job, NextStart, Slots

Decide: TypeAlias = Callable[[Sequence[Job]], Slots | None]
"""Returns a schedule with all the given jobs on time, or None. May raise `ExhaustedError`."""


class ExhaustedError(Exception):
    """The budget ran out in the middle of a feasibility test."""


@dataclass(slots=True)
class Budget:
    """Units of work left. A unit is about one step of an inner loop."""

    left: int

    @contextmanager
    def share(self, most: int) -> Iterator["Budget"]:
        """Lend up to `most` units, and take back what is not spent."""
        share = Budget(lent := max(0, min(most, self.left)))
        try:
            yield share
        finally:
            self.left -= lent - share.left


@dataclass(frozen=True, slots=True)
class Problem:
    """Jobs in order of urgency, each released at an allowed start no earlier than `free[0]`."""

    jobs: list[Job]
    duration: int
    free: tuple[int, ...]
    """Each machine's first allowed start, ascending."""
    next_start: NextStart | None

    def earliest_starts(self, releases: Iterable[int]) -> list[int]:
        """Start a task for each release, in turn, on the first free machine."""
        duration, next_start = self.duration, self.next_start
        free = list(self.free)
        starts = []
        for release in releases:
            start = release if release > free[0] else free[0]
            heapreplace(free, next_start(start + duration) if next_start else start + duration)
            starts.append(start)
        return starts

    def timed(self, order: list[Job]) -> Slots:
        """Start the jobs as early as this order allows."""
        starts = self.earliest_starts([job[RELEASE] for job in order])
        ranks = sorted(range(len(order)), key=starts.__getitem__)
        return Slots([starts[rank] for rank in ranks], [order[rank] for rank in ranks])
