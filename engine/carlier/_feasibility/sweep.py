"""Carlier §3: all jobs on time on one machine, by a sweep through time that can be resumed.

F(x) is the most preferable schedule that ends by x. It is F(x − D) plus the most urgent released
job that it lacks, if that job then ends on time; otherwise it is F(x − 1). If any schedule holds
all jobs, some F(x) does (§3.6). With D = 10, A[0, 30] and B[1, 15]:

    time 0    F(0) is empty, and A waits          F(10) = A@0
    time 1    F(1) is empty, and A and B wait     F(11) = B@1

That was the last release, so the sweep stops. The two schedules that are under way are the
*frontier*: at most min(D, n) of them (Corollary 5). With no release to come, each can only go on in
order of urgency. A@0 would then end B at 20, too late, but B@1 ends A at 21: the answer is yes.

F can change only D after a release or after an earlier change, so only those times are visited.
Each change is kept, as its last start and the deadlines that then wait. None depends on a job that
is released later. So when C[12, 40] arrives, the sweep goes on from F(11). A change further back
resumes it there, and it stops as soon as the schedules under way are again what they were.

While only one schedule is under way, its jobs up to the next release are taken in one step.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from copy import copy
from heapq import heappop, heappush
from operator import itemgetter
from typing import Self

from carlier._feasibility.waiting import (
    NOTHING,
    Waiting,
    are_equal,
    are_met,
    joined,
    without,
    without_first,
)
from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots


class Sweep:
    """Invariant: its jobs can all be on time. Released jobs with one deadline are alike to it."""

    def __init__(self, duration: int, free: int, next_start: NextStart | None = None) -> None:
        self._duration, self._free, self._next_start = duration, free, next_start
        self._releases: list[int] = []
        self._deadlines: list[int] = []
        """Of all jobs, ascending by release and then by deadline."""
        self._starts = [free - duration]
        self._waiting = [NOTHING]
        """Each change of F. The first is the empty schedule, with all released by `free`."""
        self._ends: list[int] = []
        """The latest answer of `_ends_from`."""

    def copy(self) -> Self:
        twin = copy(self)
        twin._releases, twin._deadlines = self._releases.copy(), self._deadlines.copy()
        twin._starts, twin._waiting = self._starts.copy(), self._waiting.copy()
        return twin

    @property
    def frontier(self) -> range:
        """The numbers of the schedules that are under way at the latest release."""
        first = bisect_right(self._starts, self._last_visit(self._free) - self._duration)
        return range(first, len(self._starts))

    def starts_of(self, schedule: int) -> list[int]:
        starts: list[int] = []
        while schedule:
            start, size = self._starts[schedule], self._size(schedule)
            schedule = bisect_right(self._starts, start - self._duration, 0, schedule) - 1
            starts += (start - n * self._duration for n in range(size - self._size(schedule)))
        return starts[::-1]

    def _size(self, schedule: int) -> int:
        released = bisect_right(self._releases, max(self._free, self._starts[schedule]))
        return released - self._waiting[schedule][0]

    def change(
        self, leaving: Collection[Job], arriving: Collection[Job], free: int | None = None
    ) -> bool:
        """Exchange jobs, and move the machine's free time. If not all then fit, change nothing."""
        free = self._free if free is None else free
        changed = [job[RELEASE] for job in (*leaving, *arriving)]
        if not changed and free == self._free:
            return True
        self._exchange(leaving, arriving)
        released, kept = self._waiting[0], 0
        if free != self._free or min(changed) <= free:
            released = self._released_by(free, leaving, arriving)
        else:
            since = min(self._last_visit(free), *changed)
            kept = bisect_right(self._starts, since - self._duration)
        if not self._resume(kept, free, released, max(free, self._free, *changed)):
            self._exchange(arriving, leaving)
            return False
        self._free = free
        return True

    def _resume(self, kept: int, free: int, released: Waiting, unchanged_from: int) -> bool:
        """Sweep on from the first `kept` schedules. What is released after a time is unchanged."""
        duration, next_start = self._duration, self._next_start
        releases, deadlines = self._releases, self._deadlines
        old_starts, old_waiting = self._starts, self._waiting
        if kept > 1:
            first = bisect_right(old_starts, old_starts[kept - 1] - duration) - 1
            starts, waiting = old_starts[first:kept], old_waiting[first:kept]
        else:
            first, starts, waiting = 0, [free - duration], [released]
        last, count = self._last_visit(free), len(releases)
        # `base` is F(time). `pending` waits for it, and includes the first `seen` releases.
        base, pending = 0, waiting[0]
        seen = bisect_right(releases, max(free, starts[0]))
        arrived = bisect_right(releases, max(free, starts[-1]))
        newest_count, newest_total = waiting[-1][:2]
        time = self._next_visit(starts, 1, arrived) if kept > 1 else free
        old, alike_since = 0, None
        while time is not None and (time := next_start(time) if next_start else time) <= last:
            while arrived < count and releases[arrived] <= time:
                newest_count, newest_total = newest_count + 1, newest_total + deadlines[arrived]
                arrived += 1
            if base < (ended := bisect_right(starts, time - duration, base) - 1):
                base, pending, seen = ended, waiting[ended], bisect_right(releases, starts[ended])
            if seen < arrived:
                pending, seen = joined(pending, deadlines[seen:arrived]), arrived

            taken, is_alone = 1, base + 1 == len(starts)
            if is_alone and pending[0] > 1 and arrived < count and not next_start:
                taken = max(1, min(pending[0], (releases[arrived] - time) // duration))
            if pending[0] and (
                are_met(pending, self._ends_from(time, taken))
                if taken > 1
                else time + duration <= pending[2][0]
            ):
                time, left = time + (taken - 1) * duration, without_first(pending, taken)
                # F only gets more preferable, so an equal count and sum mean equal deadlines.
                if left[0] != newest_count or left[1] != newest_total:
                    starts.append(time)
                    waiting.append(left)
                    newest_count, newest_total = left[0], left[1]
                    previous, old = old, bisect_right(old_starts, time, old)
                    if not (
                        time >= unchanged_from
                        and old_starts[old - 1] == time
                        and are_equal(left, old_waiting[old - 1])
                    ):
                        alike_since = None
                    elif alike_since is None or old != previous + 1:
                        alike_since = time
                    elif alike_since + duration <= time:
                        old_starts[first:old], old_waiting[first:old] = starts, waiting
                        return True
            elif pending[0] and (is_alone or _has_missed(waiting[-1], time + duration)):
                return False
            time = self._next_visit(starts, base + 1, arrived)

        under_way = bisect_right(starts, last - duration)
        if count and not self._finish(starts[under_way:], waiting[under_way:]):
            return False
        old_starts[first:], old_waiting[first:] = starts, waiting
        return True

    def _next_visit(self, starts: list[int], schedule: int, arrived: int) -> int | None:
        """Return the end of that schedule or the next release, whichever comes first."""
        release = self._releases[arrived] if arrived < len(self._releases) else None
        if schedule == len(starts):
            return release
        end = starts[schedule] + self._duration
        return end if release is None or end < release else release

    def _finish(
        self, starts: list[int], waiting: list[Waiting]
    ) -> tuple[int, Sequence[int]] | None:
        """Return the schedule that can end all jobs on time soonest, and its further ends."""
        seen = [bisect_right(self._releases, start) for start in starts]
        for index in sorted(range(len(starts)), key=lambda n: waiting[n][0] - seen[n]):
            left = joined(waiting[index], self._deadlines[seen[index] :])
            if are_met(left, ends := self._ends_from(starts[index] + self._duration, left[0])):
                return index, ends
        return None

    def _ends_from(self, time: int, count: int) -> Sequence[int]:
        """Return the ends of so many jobs that run one after another."""
        duration, next_start = self._duration, self._next_start
        if not next_start:
            return range(time + duration, time + (count + 1) * duration, duration)
        # A backlog asks for nearly the same ends at every change, and `next_start` may be slow.
        ends = self._ends[bisect_left(self._ends, end := next_start(time) + duration) :]
        if not ends or ends[0] != end:
            ends = [end]
        while len(ends) < count:
            ends.append(next_start(ends[-1]) + duration)
        self._ends = ends
        return ends[:count]

    def _last_visit(self, free: int) -> int:
        time = max(free, self._releases[-1]) if self._releases else free
        return self._next_start(time) if self._next_start else time

    def _released_by(self, free: int, leaving: Iterable[Job], arriving: Iterable[Job]) -> Waiting:
        """Return what waits for the empty schedule, once these jobs have been exchanged."""
        then, now = bisect_right(self._releases, self._free), bisect_right(self._releases, free)
        come = [job[DEADLINE] for job in arriving if job[RELEASE] <= self._free]
        gone = [job[DEADLINE] for job in leaving if job[RELEASE] <= self._free]
        waiting = joined(self._waiting[0], come + self._deadlines[then:now])
        return without(waiting, gone + self._deadlines[now:then])

    def _exchange(self, leaving: Iterable[Job], arriving: Collection[Job]) -> None:
        releases, deadlines = self._releases, self._deadlines
        for job in leaving:
            del releases[at := self._position(job)], deadlines[at]
        if not releases:
            jobs = sorted(arriving, key=itemgetter(RELEASE, DEADLINE))
            releases += map(itemgetter(RELEASE), jobs)
            deadlines += map(itemgetter(DEADLINE), jobs)
            return
        for job in arriving:
            releases.insert(at := self._position(job), job[RELEASE])
            deadlines.insert(at, job[DEADLINE])

    def _position(self, job: Job) -> int:
        first = bisect_left(self._releases, job[RELEASE])
        stop = bisect_right(self._releases, job[RELEASE], first)
        return bisect_left(self._deadlines, job[DEADLINE], first, stop)

    @classmethod
    def solve(
        cls, jobs: Collection[Job], duration: int, free: int, next_start: NextStart | None
    ) -> Slots | None:
        """Return a schedule with every job on time, or None if there is none."""
        sweep = cls(duration, free, next_start)
        if not sweep.change((), jobs):
            return None
        first, changes = sweep.frontier.start, sweep._starts
        index, ends = sweep._finish(changes[first:], sweep._waiting[first:]) or (-1, ())
        starts = sweep.starts_of(first + index) + [end - duration for end in ends]
        widths = (n - bisect_right(changes, t - duration, 0, n) + 1 for n, t in enumerate(changes))
        return Slots(starts, by_urgency(jobs, starts), max(widths))


def _has_missed(newest: Waiting, end: int) -> bool:
    """If the most preferable schedule lacks a job that can no longer be on time, so do all."""
    return bool(newest[0]) and newest[2][0] < end


def by_urgency(jobs: Iterable[Job], starts: Iterable[int]) -> list[Job]:
    """Give each start in turn the most urgent job that is released by then."""
    arrivals = sorted(jobs, key=itemgetter(RELEASE), reverse=True)
    ready: list[Job] = []
    order = []
    for start in starts:
        while arrivals and arrivals[-1][RELEASE] <= start:
            heappush(ready, arrivals.pop())
        order.append(heappop(ready))
    return order
