"""Slots in order of start, and the questions that can be answered without solving again.

A *cut* is an index at which no later task is released by the last start before it. With the
releases sorted that is one comparison, `releases[k] > starts[k - 1]`. The *tail* is the slots
after the last release.

Invariant: each slot holds the most urgent task released by its start, and starts as early as in
any schedule with every task on time.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from heapq import heapreplace
from itertools import chain, compress, count
from operator import itemgetter, le, sub
from typing import NamedTuple

from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots

# So few slots are as quick to look at one by one as to skip by a sum.
_SCAN = 16


class Blocked(NamedTuple):
    """Why a task does not fit: these jobs alone, planned from `start` to `end`, shut it out."""

    jobs: list[Job]
    start: int
    end: int


class Splice(NamedTuple):
    """New slots in place of those from `first` to `stop`."""

    first: int
    stop: int
    slots: Slots


class Timeline:
    """`free` holds each machine's free time before the first slot, ascending."""

    def __init__(self, duration: int, free: Iterable[int], next_start: NextStart | None) -> None:
        self.duration = duration
        self.free = sorted(free)
        self.next_start = next_start
        self.starts: list[int] = []
        self.order: list[Job] = []
        self.releases: list[int] = []
        """The jobs' releases, ascending."""

    def load(self, slots: Slots) -> None:
        self.starts, self.order = slots.starts, slots.order
        self.releases = sorted(map(itemgetter(RELEASE), self.order))

    def copy(self) -> "Timeline":
        twin = Timeline(self.duration, self.free, self.next_start)
        twin.starts, twin.order = self.starts.copy(), self.order.copy()
        twin.releases = self.releases.copy()
        return twin

    def index(self, job: Job) -> int:
        """Return the slot of a job that is there."""
        slot = bisect_left(self.order, job, self.tail())
        if slot < len(self.order) and self.order[slot] == job:
            return slot
        return self.order.index(job, bisect_left(self.starts, job[RELEASE]))

    def overlapping(self, job: Job) -> tuple[int, int]:
        """Return the range of slots that reach into the job's window."""
        return bisect_right(self.starts, job[RELEASE] - self.duration), bisect_left(
            self.starts, job[DEADLINE]
        )

    def _gaps(self, first: int, stop: int, after: Callable[[int], int]) -> Iterator[int]:
        """Yield the slots in this range that start later than a machine and `after(slot)` allow.

        With a machine that is away for long, it may yield some that do not.
        """
        starts, machines, duration = self.starts, len(self.free), self.duration
        stride = _SCAN
        while first < stop:
            end = min(stop, first + stride)
            if first >= machines and end - first >= _SCAN and self._is_full(first, end):
                first, stride = end, 2 * stride
            elif stride > _SCAN:
                stride //= 2
            else:
                for slot in range(first, end):
                    if slot >= machines:
                        ready = starts[slot - machines] + duration
                    else:
                        ready = min(self.free[slot], starts[0] + duration)
                    if starts[slot] > ready and starts[slot] > after(slot):
                        yield slot
                first = end

    def _is_full(self, first: int, stop: int) -> bool:
        """Tell whether no machine idles before any of these slots, without looking at them all.

        Each starts at least D after the one a round earlier, so the sum tells if any starts later.
        """
        starts, machines = self.starts, len(self.free)
        moved = sum(starts[stop - machines : stop]) - sum(starts[first - machines : first])
        return moved == (stop - first) * self.duration

    def waits(self, first: int, stop: int) -> Iterator[int]:
        """Yield the slots before which a machine idles on purpose."""
        return self._gaps(first, stop, self.releases.__getitem__)

    def first_gap(self, release: int) -> int:
        """Return the first slot that a task with this release could start ahead of."""
        gaps = self._gaps(bisect_left(self.starts, release), self.tail(), lambda _: release)
        return next(gaps, len(self.starts))

    def first_claim(self, job: Job, gap: int) -> int:
        """Return the first slot after its release that the job would win, or else the `gap`."""
        first = bisect_left(self.starts, job[RELEASE])
        slots = range(first, min(gap, self.tail()))
        won = compress(slots, map(job.__lt__, map(self.order.__getitem__, slots)))
        slot = next(won, None)
        if slot is None:
            slot = bisect_left(self.order, job, max(first, slots.stop), gap)
        return slot

    def reach(self, slot: int, release: int) -> int:
        """Estimate the cut at which idle time has absorbed one more task."""
        starts, releases, duration = self.starts, self.releases, self.duration
        machines = self.free_at(slot)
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

    def guess_end(self, release: int) -> int:
        """Estimate one more task's earliest end: the last slot that no other could be pushed to."""
        starts, order, duration = self.starts, self.order, self.duration
        slot = bisect_left(starts, release)
        machines = self.free_at(slot)
        guess = end = self.allowed(max(release, machines[0])) + duration
        loosest = release
        for index in range(slot, self.reach(slot, release)):
            heapreplace(machines, end)
            start = machines[0] if machines[0] > starts[index] else starts[index]
            end = (self.next_start(start) if self.next_start else start) + duration
            if order[index][DEADLINE] > loosest:
                loosest = order[index][DEADLINE]
            if loosest < end:
                guess = end
        return guess

    def blocked(self, first: int, stop: int, without: Job | None = None) -> Blocked:
        jobs = self.order[first:stop]
        if not jobs:
            return Blocked([], 0, 0)
        end = self.starts[first + len(jobs) - 1] + self.duration
        if without and without in jobs:
            jobs.remove(without)
        return Blocked(jobs, self.starts[first], end)

    def all_released(self, release: int) -> bool:
        return max(release, *self.releases[-1:], self.free[0]) == self.free[0]

    def tail(self) -> int:
        if not self.starts or self.releases[-1] <= self.free[0]:
            return 0
        return bisect_right(self.starts, self.allowed(self.releases[-1]))

    def cut_before(self, slot: int) -> int:
        while 0 < slot < len(self.starts) and self.releases[slot] <= self.starts[slot - 1]:
            slot = bisect_left(self.starts, self.releases[slot], 0, slot)
        return slot

    def rest_before(self, slot: int) -> int:
        """Return the last cut up to `slot` at which no task after it waits for a machine."""
        while slot := self.cut_before(slot):
            releases = self.releases[slot : slot + len(self.free)]
            if releases and all(map(le, self.free_at(slot), releases)):
                break
            slot -= 1
        return slot

    def cut_after(self, slot: int) -> int:
        total = len(self.starts)
        while 0 < slot < total and self.releases[slot] <= self.starts[slot - 1]:
            slot = bisect_right(self.releases, self.starts[slot - 1], slot)
        return min(slot, total)

    def free_at(self, slot: int) -> list[int]:
        """Return the machines' free times once the slots before `slot` have started."""
        machines = len(self.free)
        ends = [start + self.duration for start in self.starts[max(0, slot - machines) : slot]]
        return sorted(self.free + ends)[-machines:]

    def floor_at(self, slot: int) -> list[int]:
        """As `free_at`, for slots that must not start before the one that they follow."""
        free = self.free_at(slot)
        return [max(time, self.starts[slot - 1]) for time in free] if slot else free

    def allowed(self, time: int) -> int:
        return self.next_start(time) if self.next_start else time

    def start_after_all(self, release: int) -> int:
        """Return the start of one more slot at the end."""
        available = self.free_at(len(self.starts))[0]
        return self.allowed(max(release, available, *self.starts[-1:]))

    def pinned(self, slot: int, last_start: int) -> Iterator[int]:
        """Yield the slots from `slot` on, in the tail, whose task would be late one slot on."""
        stop = bisect_left(self.order, (last_start + self.duration,), slot)
        next_starts = chain(self.starts[slot + 1 : stop + 1], [last_start])
        room = map(sub, map(itemgetter(DEADLINE), self.order[slot:stop]), next_starts)
        return compress(count(slot), map(self.duration.__gt__, room))
