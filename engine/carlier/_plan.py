"""A schedule that stays on time as tasks come and go, at a cost that follows the disturbance.

Each change solves one stretch of slots again, by Carlier's frontier or by barriers, and splices
the result in. Neither answer rests on the choice of that stretch:

- "It fits" has a witness, the spliced schedule.
- "It does not fit" has a proof, a set of tasks that is infeasible with the machines to itself.

A stretch ends at a *cut*: an index at which no later task is released by the last start before
it. With the releases sorted that is one comparison, `releases[k] > starts[k - 1]`.

Invariant: each slot holds the most urgent task released by its start, and starts as soon as that
task and a machine allow.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from heapq import heapreplace
from itertools import compress, count
from operator import itemgetter, sub
from typing import NamedTuple

from carlier._feasibility import sequence
from carlier._model import Job, NextStart, Slots


class Blocked(NamedTuple):
    """Why a task does not fit: these tasks alone, planned from `start` to `end`, shut it out."""

    jobs: list[Job]
    start: int
    end: int

    @property
    def released(self) -> int:
        """The first of their releases."""
        return min([job[2] for job in self.jobs])


class _Splice(NamedTuple):
    first: int
    stop: int
    slots: Slots


class Plan:
    """Slots for every task, all on time. `free` holds each machine's free time, ascending."""

    def __init__(self, duration: int, free: Iterable[int], next_start: NextStart | None) -> None:
        self.duration = duration
        self.free = sorted(free)
        self.next_start = next_start
        self.starts: list[int] = []
        self.order: list[Job] = []
        self._releases: list[int] = []
        self.frontier = (0, 0)
        """The frontier's peak size in the latest change, and Corollary 5's limit on it."""
        self.changed_from = 0
        """The first slot changed since the caller last raised this."""

    def load(self, slots: Slots) -> None:
        """Take over a schedule. Unless it is all on time, it may only be read and taken from."""
        self.starts, self.order = slots.starts, slots.order
        self.frontier = (slots.stored, min(self.duration, len(self.order)))
        self._releases = sorted(map(itemgetter(2), self.order))
        self.changed_from = 0

    def copy(self) -> "Plan":
        twin = Plan(self.duration, self.free, self.next_start)
        twin.starts, twin.order = self.starts.copy(), self.order.copy()
        twin._releases = self._releases.copy()
        twin.frontier, twin.changed_from = self.frontier, self.changed_from
        return twin

    def index(self, job: Job) -> int:
        """Return the slot of a job that is in the plan."""
        slot = bisect_left(self.order, job, self._tail())
        if slot < len(self.order) and self.order[slot] == job:
            return slot
        return self.order.index(job, bisect_left(self.starts, job[2]))

    def take(self, job: Job) -> None:
        """Drop a job that now runs as planned. The caller then moves `free` past it."""
        slot = self.order.index(job)
        del self.starts[slot], self.order[slot]
        del self._releases[bisect_left(self._releases, job[2])]
        self.changed_from = 0

    def insert(self, job: Job) -> Blocked | None:
        """Add a job if all can then be on time; otherwise change nothing, and return the proof."""
        outcome = self._fit(job)
        if isinstance(outcome, Blocked):
            return outcome
        self._apply(outcome)
        insort(self._releases, job[2])
        return None

    def remove(self, job: Job) -> None:
        """Drop a job, and close up behind it."""
        slot = self.index(job)
        splice: _Splice | None
        if self._all_released(job[2]):
            slots = Slots(self.starts[slot:-1], self.order[slot + 1 :], int(len(self.free) == 1))
            splice = _Splice(slot, len(self.order), slots)
        else:
            # A machine may have idled on purpose for this job, from before its release.
            first = self._cut_before(bisect_right(self.starts, job[2] - self.duration))
            splice = self._solve_from(first, slot + 1, job, adding=False)
        assert splice, "taking a task away cannot make the others late"
        self._apply(splice)
        del self._releases[bisect_left(self._releases, job[2])]

    def earliest_end(self, release: int, missed: int) -> int:
        """Return the earliest deadline that one more task can have, given one that it cannot."""
        if self._all_released(release):
            starts = self._opened_up(release)
            pinned = self._pinned(0, starts)
            return starts[pinned[-1] + 1 if pinned else 0] + self.duration

        missed = max(missed, self._allowed(max(release, self.free[0])) + self.duration - 1)
        # The guess is nearly always right, and then two probes prove it.
        probe, stride = max(self._guess_end(release), missed + 1), self.duration
        while (met := self._end_by(release, probe)) is None:
            missed, probe, stride = probe, probe + stride, stride * 2
        # Each witness ends at a real slot, so "one less" soon fails. Halving bounds the worst case.
        for attempt in count(1):
            if met - missed == 1:
                break
            probe = met - 1 if attempt % 3 else (missed + met) // 2
            if (end := self._end_by(release, probe)) is None:
                missed = probe
            else:
                met = end
        return met

    def tighten(self, old: Job, new: Job) -> Blocked | None:
        """Give a job an earlier deadline, or change nothing and return the proof that it cannot."""
        first, stop = self._overlapping(new)
        if self._all_released(new[2]):
            # Each task that it would overtake moves one slot on.
            for slot in range(bisect_left(self.order, new), self.index(old)):
                if self.order[slot][0] < self.starts[slot + 1] + self.duration:
                    return self._blocked(0, slot + 1, new)
        else:
            first, stop = max(0, first - 2 * len(self.free)), stop + 2 * len(self.free)
            nearby = [job for job in self.order[first:stop] if job != old]
            if self._sequence([new, *nearby], self.free) is None:
                return self._blocked(first, min(stop, len(self.order)), new)._replace(jobs=nearby)
        trial = self.copy()
        trial.remove(old)
        if blocked := trial.insert(new):
            return blocked
        vars(self).update(vars(trial))
        return None

    def _fit(self, job: Job) -> _Splice | Blocked:
        deadline, _, release = job
        if self._allowed(max(release, self.free[0])) + self.duration > deadline:
            return Blocked([], release, deadline)

        arrival = bisect_left(self.starts, release)
        slot = self._first_claim(job, arrival)
        if self.starts and not arrival and slot >= self._tail():
            # No release is to come: the frontier is one schedule, and it runs by urgency.
            starts = self._opened_up(release)
            late = [slot - 1] if starts[slot] + self.duration > deadline else []
            late = late or self._pinned(slot, starts)
            if not late:
                slots = Slots(starts[slot:], [job, *self.order[slot:]], int(len(self.free) == 1))
                return _Splice(slot, len(self.order), slots)
            if self._all_released(release):
                return self._blocked(0, late[0] + 1, job)

        first, stop = self._overlapping(job)
        reach = self._reach(slot, release)
        resume = slot if slot > arrival else first
        if splice := self._solve_from(resume, reach, job, adding=True):
            return splice

        margin, tried = len(self.free), -1
        while True:
            if self._sequence([job, *self.order[first:stop]], self.free) is None:
                return self._blocked(first, stop, job)
            if (cut := self._cut_before(first)) != tried:
                tried = cut
                if splice := self._solve_from(cut, reach, job, adding=True):
                    return splice
            margin = max(margin * 2, stop - first)
            first, stop = max(0, first - margin), min(len(self.order), stop + margin)

    def _solve_from(self, first: int, stop: int, job: Job, *, adding: bool) -> _Splice | None:
        """Solve from slot `first` to the first cut, at or after `stop`, that it leaves in peace."""
        free = self._free_at(first)
        floor = [max(time, self.starts[first - 1]) for time in free] if first else free
        while True:
            stop = self._cut_after(stop)
            jobs = self.order[first:stop]
            if adding:
                jobs.append(job)
            else:
                jobs.remove(job)
            slots = self._sequence(jobs, floor)
            if slots is None:
                return None
            if stop == len(self.order) or self._joins(slots, free, stop):
                return _Splice(first, stop, slots)
            stop += max(len(self.free), (stop - first) // 2)

    def _joins(self, slots: Slots, free: list[int], stop: int) -> bool:
        """Tell whether the slots from `stop` on are the same problem after `slots` as before."""
        machines = len(free)
        if slots.starts and slots.starts[-1] >= self._releases[stop]:
            return False
        ends = [start + self.duration for start in slots.starts[-machines:]]
        after, before = sorted(free + ends)[-machines:], self._free_at(stop)
        releases = self._releases[stop : stop + machines]
        return all(
            new == old or (new <= release and old <= release)
            for new, old, release in zip(after, before, releases, strict=False)
        )

    def _apply(self, splice: _Splice) -> None:
        first, stop, slots = splice
        self.starts[first:stop] = slots.starts
        self.order[first:stop] = slots.order
        self.frontier = (slots.stored, min(self.duration, len(self.order)))
        self.changed_from = min(self.changed_from, first)

    def _end_by(self, release: int, deadline: int) -> int | None:
        # Serial -1 goes first among equal deadlines, which gives the earliest end.
        probe = (deadline, -1, release)
        outcome = self._fit(probe)
        if isinstance(outcome, Blocked):
            return None
        return outcome.slots.starts[outcome.slots.order.index(probe)] + self.duration

    def _first_claim(self, job: Job, slot: int) -> int:
        """Return the first slot from `slot` on that the job would win, or could start ahead of."""
        starts, order, machines, tail = self.starts, self.order, len(self.free), self._tail()
        while slot < tail:
            if slot >= machines:
                available = starts[slot - machines] + self.duration
            else:
                available = min(self.free[slot], starts[0] + self.duration)
            if job < order[slot] or (starts[slot] > available and starts[slot] > job[2]):
                return slot
            slot += 1
        return bisect_left(order, job, slot)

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
        """Estimate the earliest end: the last slot that no task before it could be pushed into."""
        slot = bisect_left(self.starts, release)
        machines = self._free_at(slot)
        guess = end = self._allowed(max(release, machines[0])) + self.duration
        loosest = release
        for index in range(slot, self._reach(slot, release)):
            heapreplace(machines, end)
            end = self._allowed(max(machines[0], self.starts[index])) + self.duration
            loosest = max(loosest, self.order[index][0])
            if loosest < end:
                guess = end
        return guess

    def _opened_up(self, release: int) -> list[int]:
        """Return the starts with one more slot at the end."""
        available = self._free_at(len(self.starts))[0]
        return [*self.starts, self._allowed(max(release, available, *self.starts[-1:]))]

    def _pinned(self, slot: int, starts: list[int]) -> list[int]:
        """Return the slots from `slot` on, in the tail, whose task would be late one slot on."""
        stop = bisect_left(self.order, (starts[-1] + self.duration,), slot)
        room = map(sub, map(itemgetter(0), self.order[slot:stop]), starts[slot + 1 : stop + 1])
        return list(compress(count(slot), map(self.duration.__gt__, room)))

    def _blocked(self, first: int, stop: int, job: Job) -> Blocked:
        if first == stop:
            return Blocked([], job[2], job[0])
        end = self.starts[stop - 1] + self.duration
        return Blocked(self.order[first:stop], self.starts[first], end)

    def _overlapping(self, job: Job) -> tuple[int, int]:
        return bisect_right(self.starts, job[2] - self.duration), bisect_left(self.starts, job[0])

    def _all_released(self, release: int) -> bool:
        return max(release, *self._releases[-1:], self.free[0]) == self.free[0]

    def _tail(self) -> int:
        """Return the first slot after the last release. From there, slots run by urgency."""
        if not self.starts or self._releases[-1] <= self.free[0]:
            return 0
        return bisect_right(self.starts, self._allowed(self._releases[-1]))

    def _cut_before(self, slot: int) -> int:
        while slot and slot < len(self.starts) and self._releases[slot] <= self.starts[slot - 1]:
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

    def _allowed(self, time: int) -> int:
        return self.next_start(time) if self.next_start else time

    def _sequence(self, jobs: list[Job], free: list[int]) -> Slots | None:
        return sequence(jobs, self.duration, free, self.next_start)
