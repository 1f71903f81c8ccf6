"""Slots in order of start, and the questions that can be answered without solving again.

A *cut* is an index at which no later task is released by the last start before it. With the
releases sorted that is one comparison, `releases[k] > starts[k - 1]`. A *stretch* is the slots
between two cuts, and the *tail* is the slots after the last release.

Invariant: each slot holds the most urgent task released by its start, and starts as early as in
any schedule with every task on time.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from heapq import heapreplace
from itertools import chain, compress, count, filterfalse, repeat
from operator import itemgetter, le, lt, sub
from typing import NamedTuple

from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots
from carlier._result import Blocked

# So few slots are as quick to look at one by one as to skip.
SCAN = 64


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
        self.load(Slots([], []))

    def load(self, slots: Slots) -> None:
        self.starts, self.order = slots.starts, slots.order
        self.releases: list[int] = sorted(map(itemgetter(RELEASE), self.order))
        """The jobs' releases, ascending."""
        self._by_urgency: list[Job] | None = None
        self._uncut = (0, 0)
        """The longest run of slots in which no cut was found: neither end counts."""

    def copy(self) -> "Timeline":
        twin = copy(self)
        twin.starts, twin.order = self.starts.copy(), self.order.copy()
        twin.releases, twin._by_urgency = self.releases.copy(), copy(self._by_urgency)
        return twin

    # Writing. A change of jobs is told to `exchange`, just before its slots are written.

    def exchange(self, leaving: Collection[Job], arriving: Collection[Job]) -> None:
        if len(leaving) + len(arriving) > SCAN:
            jobs = chain(filterfalse({*leaving}.__contains__, self.order), arriving)
            self.releases, self._by_urgency = sorted(map(itemgetter(RELEASE), jobs)), None
            self._uncut = (0, 0)
            return
        releases, by_urgency = self.releases, self._by_urgency
        for job in leaving:
            del releases[rank := bisect_left(releases, job[RELEASE])]
            self._may_cut_from(rank)
            if by_urgency is not None:
                del by_urgency[bisect_left(by_urgency, job)]
        for job in arriving:
            insort(releases, job[RELEASE])
            if by_urgency is not None:
                insort(by_urgency, job)

    def write(self, splice: Splice) -> None:
        first, stop, slots = splice
        self.starts[first:stop], self.order[first:stop] = slots.starts, slots.order
        self._may_cut_from(first)

    def _may_cut_from(self, slot: int) -> None:
        if slot < self._uncut[1]:
            self._uncut = (min(slot, self._uncut[0]), slot)

    # Jobs

    @property
    def by_urgency(self) -> list[Job]:
        """Sorted only when first asked for: a plan that is made for one question never is."""
        if self._by_urgency is None:
            self._by_urgency = sorted(self.order)
        return self._by_urgency

    def rank_together(self, jobs: Collection[Job]) -> bool:
        """Tell whether no other job comes between these in urgency."""
        if len(jobs) == 1:
            return True
        return self.by_urgency[bisect_left(self.by_urgency, min(jobs)) + len(jobs) - 1] == max(jobs)

    def index(self, job: Job) -> int:
        """Return the slot of a job that is there."""
        order = self.order
        slot = bisect_left(order, job, self.tail())
        if slot < len(order) and order[slot] == job:
            return slot
        first, stop = bisect_left(self.starts, job[RELEASE]), self.slots_by(job[DEADLINE])
        # A job that has waited long was mostly kept waiting until its deadline.
        if stop - first > 2 * SCAN and job in order[stop - SCAN : stop]:
            first = stop - SCAN
        return order.index(job, first)

    def slots_by(self, deadline: int) -> int:
        """Return how many slots end by then."""
        return bisect_right(self.starts, deadline - self.duration)

    def overlapping(self, job: Job) -> tuple[int, int]:
        """Return the range of slots that reach into the job's window."""
        return self.slots_by(job[RELEASE]), bisect_left(self.starts, job[DEADLINE])

    def first_looser(self, job: Job, first: int, stop: int) -> int:
        """Return the first of these slots that holds a less urgent job, or else `stop`."""
        order, unsorted = self.order, max(first, min(stop, self.tail()))
        if unsorted - first > SCAN:
            if (near := _first_after(job, order, first, first + SCAN)) is not None:
                return near
            first = self._none_looser_before(job, first + SCAN, unsorted)
        slot = _first_after(job, order, first, unsorted)
        return bisect_left(order, job, unsorted, stop) if slot is None else slot

    def _none_looser_before(self, job: Job, first: int, stop: int) -> int:
        """Skip from `first` over slots that hold no less urgent job.

        Every more urgent job ends by this one's deadline, so its rank tells how many less urgent
        ones do too. Those are nearly always close to that deadline, and are counted from there.
        """
        slot = self.slots_by(job[DEADLINE])
        left, stride = slot - bisect_right(self.by_urgency, job), SCAN // 4
        while left and slot > first:
            if stride > stop - first:
                return first
            earlier = max(first, slot - stride)
            left -= sum(map(lt, repeat(job), self.order[earlier:slot]))
            slot, stride = earlier, 2 * stride
        return max(first, slot)

    def pinned(self, first: int, stop: int, last_start: int) -> Iterator[int]:
        """Yield those of these slots, in the tail, whose job would be late one slot on."""
        starts, order, duration = self.starts, self.order, self.duration
        while first < stop:
            # The jobs behind it are due no sooner, so they can have any slot that this one can.
            if (spare := self.slots_by(order[first][DEADLINE]) - 1 - first) > SCAN // 8:
                first += spare
                continue
            end = min(stop, first + SCAN)
            next_starts = chain(starts[first + 1 : end + 1], [last_start])
            room = map(sub, map(itemgetter(DEADLINE), order[first:end]), next_starts)
            yield from compress(count(first), map(lt, room, repeat(duration)))
            first = end

    def blocked(self, slots: range, without: Collection[Job] = ()) -> Blocked:
        jobs = self.order[slots.start : slots.stop]
        if not jobs:
            return Blocked([], 0, 0)
        end = self.starts[slots.start + len(jobs) - 1] + self.duration
        if inside := {job for job in without if self.index(job) in slots}:
            jobs = list(filterfalse(inside.__contains__, jobs))
        is_long_stretch = len(jobs) > 4 * SCAN and self.cut_before(slots.start) == slots.start
        release = self.releases[slots.start] if is_long_stretch else None
        return Blocked(jobs, self.starts[slots.start], end, release)

    # Stretches

    def all_released(self, release: int) -> bool:
        return release <= self.free[0] and not (self.releases and self.releases[-1] > self.free[0])

    def tail(self) -> int:
        if not self.starts or self.releases[-1] <= self.free[0]:
            return 0
        return bisect_right(self.starts, self.allowed(self.releases[-1]))

    def cut_before(self, slot: int) -> int:
        starts, releases, (known, known_to), origin = self.starts, self.releases, self._uncut, slot
        while 0 < slot < len(starts) and releases[slot] <= starts[slot - 1]:
            slot = (
                known if known < slot < known_to else bisect_left(starts, releases[slot], 0, slot)
            )
        self._note_uncut(slot, origin)
        return slot

    def cut_after(self, slot: int) -> int:
        starts, releases, (known, known_to), origin = self.starts, self.releases, self._uncut, slot
        total = len(starts)
        while 0 < slot < total and releases[slot] <= starts[slot - 1]:
            skips = known < slot < known_to
            slot = known_to if skips else bisect_right(releases, starts[slot - 1], slot)
        self._note_uncut(origin, slot)
        return slot if slot < total else total

    def _note_uncut(self, first: int, stop: int) -> None:
        if stop - first > SCAN:
            known, known_to = self._uncut
            if first < known_to and known < stop:
                self._uncut = (min(first, known), max(stop, known_to))
            elif stop - first > known_to - known:
                self._uncut = (first, stop)

    def rest_before(self, slot: int) -> int:
        """Return the last cut up to `slot` at which no task after it waits for a machine."""
        while slot := self.cut_before(slot):
            releases = self.releases[slot : slot + len(self.free)]
            if releases and all(map(le, self.free_at(slot), releases)):
                break
            slot -= 1
        return slot

    def reach(self, slot: int, start: int, stop: int) -> int:
        """Estimate the cut at which idle time has absorbed one more task, begun ahead of `slot`.

        Return `stop` if that is not before it.
        """
        starts, releases, duration = self.starts, self.releases, self.duration
        machines, previous, cut = self.free_at(slot), start, -1
        heapreplace(machines, start + duration)
        last = len(machines) - 1
        for index in range(slot, stop):
            start = starts[index]
            if machines[0] > start:
                start, cut = machines[0], -1
            elif cut >= 0 or releases[index] > previous:
                cut = index if cut < 0 else cut
                if index - cut >= last:
                    return cut
            heapreplace(machines, start + duration)
            previous = start
        return stop

    # Machines

    def free_at(self, slot: int) -> list[int]:
        """Return the machines' free times once the slots before `slot` have started."""
        free, duration = self.free, self.duration
        ends = [start + duration for start in self.starts[max(0, slot - len(free)) : slot]]
        if len(ends) == len(free) and ends[0] >= free[-1]:
            return ends
        return sorted(free + ends)[-len(free) :]

    def floor_at(self, slot: int) -> list[int]:
        """As `free_at`, for slots that must not start before the one that they follow."""
        free = self.free_at(slot)
        if slot and free[0] < (previous := self.starts[slot - 1]):
            return [time if time > previous else previous for time in free]
        return free

    def allowed(self, time: int) -> int:
        return self.next_start(time) if self.next_start else time

    def first_start(self, slot: int, release: int) -> int:
        """Return when a job with this release could start, right behind the slots before `slot`."""
        return self.allowed(max(release, self.floor_at(slot)[0]))


def _first_after(job: Job, order: list[Job], first: int, stop: int) -> int | None:
    for slot in range(first, stop):
        if job < order[slot]:
            return slot
    return None
