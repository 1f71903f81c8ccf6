"""Slots in order of start, and the questions that can be answered without solving again.

A *cut* is an index at which no later task is released by the last start before it. With the
releases sorted that is one comparison, `releases[k] > starts[k - 1]`. The *tail* is the slots
after the last release.

Invariant: each slot holds the most urgent task released by its start, and starts as soon as that
task and a machine allow.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from heapq import heapreplace
from itertools import chain, compress, count, repeat
from operator import gt, itemgetter, le
from typing import NamedTuple

from carlier._model import Job, NextStart, Slots


class Blocked(NamedTuple):
    """Why a task does not fit: these tasks alone, planned from `start` to `end`, shut it out."""

    jobs: list[Job]
    start: int
    end: int

    @property
    def released(self) -> int:
        """The first of their releases."""
        first: int = min(map(itemgetter(2), self.jobs))
        return first


class Timeline:
    """`free` holds each machine's free time before the first slot, ascending."""

    def __init__(self, duration: int, free: Iterable[int], next_start: NextStart | None) -> None:
        self.duration = duration
        self.free = sorted(free)
        self.next_start = next_start
        self.starts: list[int] = []
        self.order: list[Job] = []
        self._releases: list[int] = []

    def load(self, slots: Slots) -> None:
        self.starts, self.order = slots.starts, slots.order
        self._releases = sorted(map(itemgetter(2), self.order))

    def index(self, job: Job) -> int:
        """Return the slot of a job that is there."""
        slot = bisect_left(self.order, job, self._tail())
        if slot < len(self.order) and self.order[slot] == job:
            return slot
        return self.order.index(job, bisect_left(self.starts, job[2]))

    def _overlapping(self, job: Job) -> tuple[int, int]:
        """Return the range of slots that reach into the job's window."""
        return bisect_right(self.starts, job[2] - self.duration), bisect_left(self.starts, job[0])

    def _gaps(self, first: int, stop: int, after: Iterable[int]) -> Iterator[int]:
        """Yield the slots in this range that start later than both a machine and `after` allow.

        With a machine that is away for long, it may yield some that do not.
        """
        starts, machines, duration = self.starts, len(self.free), self.duration
        early = [min(time, starts[0] + duration) for time in self.free[first:stop]]
        ends = map(duration.__add__, map(starts.__getitem__, count(max(0, first - machines))))
        allowed = map(max, chain(early, ends), after)
        slots = range(first, stop)
        return compress(slots, map(gt, map(starts.__getitem__, slots), allowed))

    def _waits(self, first: int, stop: int) -> Iterator[int]:
        """Yield the slots before which a machine idles on purpose."""
        return self._gaps(first, stop, map(self._releases.__getitem__, range(first, stop)))

    def _first_gap(self, release: int) -> int:
        """Return the first slot that a task with this release could start ahead of."""
        gaps = self._gaps(bisect_left(self.starts, release), self._tail(), repeat(release))
        return next(gaps, len(self.starts))

    def _first_claim(self, job: Job, gap: int) -> int:
        """Return the first slot after its release that the job would win, or else the `gap`."""
        first = bisect_left(self.starts, job[2])
        slots = range(first, min(gap, self._tail()))
        won = compress(slots, map(job.__lt__, map(self.order.__getitem__, slots)))
        slot = next(won, None)
        if slot is None:
            slot = bisect_left(self.order, job, max(first, slots.stop), gap)
        return slot

    def _reach(self, slot: int, release: int) -> int:
        """Estimate the cut at which idle time has absorbed one more task."""
        starts, releases, duration = self.starts, self._releases, self.duration
        machines = self._free_at(slot)
        previous = max(release, machines[0])
        heapreplace(machines, previous + duration)
        cut = -1
        for index in range(slot, len(starts)):
            start = starts[index]
            if machines[0] > start:
                start, cut = machines[0], -1
            elif cut < 0 and releases[index] > previous:
                cut = index
            if cut >= 0 and index + 1 - cut >= len(machines):
                return cut
            heapreplace(machines, start + duration)
            previous = start
        return len(starts)

    def _guess_end(self, release: int) -> int:
        """Estimate one more task's earliest end: the last slot that no other could be pushed to."""
        starts, order, duration = self.starts, self.order, self.duration
        slot = bisect_left(starts, release)
        machines = self._free_at(slot)
        guess = end = self._allowed(max(release, machines[0])) + duration
        loosest = release
        for index in range(slot, self._reach(slot, release)):
            heapreplace(machines, end)
            start = machines[0] if machines[0] > starts[index] else starts[index]
            end = (self.next_start(start) if self.next_start else start) + duration
            if order[index][0] > loosest:
                loosest = order[index][0]
            if loosest < end:
                guess = end
        return guess

    def _blocked(self, first: int, stop: int, without: Job | None = None) -> Blocked:
        jobs = self.order[first:stop]
        if not jobs:
            return Blocked([], 0, 0)
        end = self.starts[first + len(jobs) - 1] + self.duration
        if without and without in jobs:
            jobs.remove(without)
        return Blocked(jobs, self.starts[first], end)

    def _all_released(self, release: int) -> bool:
        return max(release, *self._releases[-1:], self.free[0]) == self.free[0]

    def _tail(self) -> int:
        if not self.starts or self._releases[-1] <= self.free[0]:
            return 0
        return bisect_right(self.starts, self._allowed(self._releases[-1]))

    def _cut_before(self, slot: int) -> int:
        while 0 < slot < len(self.starts) and self._releases[slot] <= self.starts[slot - 1]:
            slot = bisect_left(self.starts, self._releases[slot], 0, slot)
        return slot

    def _rest_before(self, slot: int) -> int:
        """Return the last cut up to `slot` at which no task after it waits for a machine."""
        while slot := self._cut_before(slot):
            releases = self._releases[slot : slot + len(self.free)]
            if releases and all(map(le, self._free_at(slot), releases)):
                break
            slot -= 1
        return slot

    def _cut_after(self, slot: int) -> int:
        total = len(self.starts)
        while 0 < slot < total and self._releases[slot] <= self.starts[slot - 1]:
            slot = bisect_right(self._releases, self.starts[slot - 1], slot)
        return min(slot, total)

    def _free_at(self, slot: int) -> list[int]:
        """Return the machines' free times once the slots before `slot` have started."""
        machines = len(self.free)
        ends = [start + self.duration for start in self.starts[max(0, slot - machines) : slot]]
        return sorted(self.free + ends)[-machines:]

    def _floor_at(self, slot: int) -> list[int]:
        """As `_free_at`, for slots that must not start before the one that they follow."""
        free = self._free_at(slot)
        return [max(time, self.starts[slot - 1]) for time in free] if slot else free

    def _allowed(self, time: int) -> int:
        return self.next_start(time) if self.next_start else time
