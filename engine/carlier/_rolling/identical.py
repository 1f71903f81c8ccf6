"""The planner for identical machines: its every answer is exact.

On one machine it keeps Carlier's frontier, which says whether a change is taken. The timeline then
finds the earliest starts, or the jobs that are in the way.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Set
from copy import copy
from heapq import heapreplace
from typing import Self

from carlier._feasibility.decide import sequence
from carlier._feasibility.sweep import Sweep
from carlier._model import DEADLINE, FIRST, Job, NextStart, Run
from carlier._probing import most_that_fit
from carlier._result import Blocked
from carlier._rolling.earliest import earliest_end, unhurried, up_to_last_part
from carlier._rolling.fitting import Placing, fit
from carlier._rolling.planner import Hint
from carlier._rolling.refuter import Crowd, obstacle
from carlier._rolling.replanner import Replanner
from carlier._rolling.timeline import Timeline

# Up to this many parts, trying one count after another costs less than a good guess.
_FEW = 8


class IdenticalPlanner:
    """A `Planner` whose every answer is exact."""

    proved = True

    def __init__(self, duration: int, free: list[int], next_start: NextStart | None) -> None:
        self.free = free
        """In the caller's order, which numbers the machines."""
        self._replanner = Replanner(Timeline(duration, free, next_start))
        self._sweep: Sweep | None = None
        """Kept from when `frontier` is first read after a load. A trial never needs it."""
        self._unswept: dict[Job, bool] = {}
        """Jobs that the sweep has yet to hear of, and whether each arrived or left."""

    @property
    def slots(self) -> Timeline:
        return self._replanner.timeline

    @property
    def frontier(self) -> tuple[int, int]:
        size = len(self._swept().frontier) if len(self.free) == 1 else 0
        return size, min(self.slots.duration, len(self.slots.order))

    def copy(self) -> Self:
        twin = copy(self)
        twin._replanner = self._replanner.copy()
        twin._sweep, twin._unswept = None, {}
        return twin

    @property
    def starts(self) -> list[int]:
        return self._replanner.timeline.starts

    def jobs(self, first: int = 0, stop: int | None = None) -> list[Job]:
        return self._replanner.timeline.order[first:stop]

    def index(self, job: Job) -> int:
        return self._replanner.timeline.index(job)

    def runs(self, first: int, stop: int) -> list[Run]:
        timeline, runs = self.slots, []
        free = sorted((time, machine) for machine, time in enumerate(self.free))
        for start, job in zip(timeline.starts[:stop], timeline.order, strict=False):
            runs.append((start, start + timeline.duration, free[0][1], job))
            heapreplace(free, (start + timeline.duration, free[0][1]))
        return runs[first:]

    def snapshot(self, count: int) -> object:
        timeline = self._replanner.timeline
        return timeline.starts[:count], timeline.order[:count]

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        if isinstance(outcome := self._trial(release, deadline, 1), Placing):
            return None
        return obstacle(self.slots, self._replanner.idling, [(deadline, FIRST, release)], outcome)

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        return earliest_end(self.slots, self._replanner.idling, release, count, missed)

    def room(self, release: int, deadline: int, most: int) -> int:
        duration = self.slots.duration
        rounds = (max(0, deadline - max(release, free)) // duration for free in self.free)
        if not (most := min(most, sum(rounds))):
            return 0

        def fits(count: int) -> int | None:
            return count if isinstance(self._trial(release, deadline, count), Placing) else None

        guess = self._room_as_it_stands(release, deadline, most) if most > _FEW else 1
        return most_that_fit(fits, most, guess)

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        timeline = self.slots
        slots = sequence(jobs, timeline.duration, timeline.free, timeline.next_start)
        if slots is not None:
            self._replanner.load(slots)
            self._sweep, self._unswept = None, {}
        return slots is not None

    def insert(self, parts: list[Job]) -> Blocked | None:
        if self._sweep and not self._swept().change((), parts):
            crowd = fit(self.slots, self._replanner.idling, parts)
            assert isinstance(crowd, Crowd), "both methods are exact"
            return obstacle(self.slots, self._replanner.idling, parts, crowd)
        return self._replanner.insert(parts)

    def remove(self, jobs: list[Job]) -> None:
        self._replanner.remove(jobs)
        self._follow(jobs, ())

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        if not (blocked := self._replanner.tighten(old, parts)):
            self._follow(old, parts)
        return blocked

    def advance(self, free: list[int], started: Set[Job], arriving: list[Job]) -> bool:
        if follows := self._replanner.advance(sorted(free), started, arriving):
            self.free = free
            self._follow(started, arriving)
        return follows

    def _swept(self) -> Sweep:
        """Return the sweep, which has then heard of every change that the timeline has taken."""
        if not self._sweep:
            self._sweep = Sweep(self.slots.duration, self.free[0], self.slots.next_start)
            self._unswept = dict.fromkeys(self.slots.order, True)
        changes, self._unswept = self._unswept, {}
        leaving = [job for job, arrived in changes.items() if not arrived]
        follows = self._sweep.change(leaving, [*filter(changes.get, changes)], self.free[0])
        assert follows, "the timeline is a witness"
        return self._sweep

    def _follow(self, leaving: Collection[Job], arriving: Collection[Job]) -> None:
        if len(self.free) > 1:
            self._sweep = None
        for jobs, arrived in ((leaving, False), (arriving, True)) if self._sweep else ():
            for job in jobs:
                if self._unswept.pop(job, None) is None:
                    self._unswept[job] = arrived

    def _trial(self, release: int, deadline: int, count: int) -> Placing | Crowd:
        return fit(self.slots, self._replanner.idling, [(deadline, FIRST, release)] * count)

    def _room_as_it_stands(self, release: int, deadline: int, count: int) -> int:
        """Return how many parts could have a slot by the deadline, with no start moved for them."""
        timeline = self.slots
        part, placing = unhurried(timeline, self._replanner.idling, release, count)
        first = min(placing.first, bisect_left(timeline.starts, release))
        starts, order, _ = up_to_last_part(timeline, placing, part, first)
        ends = [start + timeline.duration for start in starts]
        dues = sorted(max(job[DEADLINE], deadline) for job in order if job is not part)
        return min(bisect_right(ends, due) - others for others, due in enumerate([deadline, *dues]))
