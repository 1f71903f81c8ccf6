"""A schedule that stays on time as tasks come and go, at a cost that follows the disturbance.

Each change solves one stretch of slots again, by Carlier's frontier or by barriers, and splices
the result in. Neither answer rests on the choice of that stretch:

- "It fits" has a witness, the spliced schedule.
- "It does not fit" has a proof, a set of tasks that is infeasible with the machines to itself.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import chain, compress, count
from operator import itemgetter, sub
from typing import NamedTuple

from carlier._feasibility import sequence
from carlier._model import Job, NextStart, Slots
from carlier._refuter import Refuter
from carlier._timeline import Blocked, Timeline

# A window over more slots than this is not worth a search for a short proof.
_LONG = 100


class _Splice(NamedTuple):
    first: int
    stop: int
    slots: Slots


class _Push(NamedTuple):
    """In the tail: the job takes `slot`, and those behind move one on, into a new last slot."""

    slot: int
    start: int
    last_start: int


class Plan(Timeline):
    def __init__(self, duration: int, free: Iterable[int], next_start: NextStart | None) -> None:
        super().__init__(duration, free, next_start)
        self.frontier = (0, 0)
        """The frontier's peak size in the latest change, and Corollary 5's limit on it."""
        self.changed_from = 0
        """The first slot changed since the caller last raised this."""
        self._refuter: tuple[int, int, Refuter] | None = None

    def load(self, slots: Slots) -> None:
        """Take over a schedule. Unless it is all on time, it may only be read and taken from."""
        super().load(slots)
        self._changed(0, slots.stored)

    def copy(self) -> "Plan":
        twin = copy(self)
        twin.starts, twin.order = self.starts.copy(), self.order.copy()
        twin._releases = self._releases.copy()
        return twin

    def take(self, job: Job) -> None:
        """Drop a job that now runs as planned. The caller then moves `free` past it."""
        slot = self.order.index(job)
        del self.starts[slot], self.order[slot]
        del self._releases[bisect_left(self._releases, job[2])]
        self.changed_from, self._refuter = 0, None

    def insert(self, job: Job) -> Blocked | None:
        """Add a job if all can then be on time; otherwise change nothing, and return the proof."""
        outcome = self._fit(job)
        if isinstance(outcome, Blocked):
            return outcome
        if isinstance(outcome, _Push):
            self.order.insert(outcome.slot, job)
            self.starts.append(outcome.last_start)
            self._changed_in_tail(outcome.slot)
        else:
            self._apply(outcome)
        insort(self._releases, job[2])
        return None

    def remove(self, job: Job) -> None:
        """Drop a job, and close up behind it."""
        slot, tail = self.index(job), self._tail()
        # A machine may have idled on purpose for this job, from before its release.
        since = self._cut_before(self._overlapping(job)[0])
        first = next(self._waits(since, min(slot + 1, tail)), None)
        if first is None:
            self.changed_from = min(self.changed_from, slot)
            first = slot = self._sink(slot, tail)
        if first >= tail:
            del self.order[slot], self.starts[-1]
            self._changed_in_tail(slot)
        else:
            splice = self._solve_from(first, slot + 1, job, adding=False)
            assert splice, "taking a task away cannot make the others late"
            self._apply(splice)
        del self._releases[bisect_left(self._releases, job[2])]

    def tighten(self, old: Job, new: Job) -> Blocked | None:
        """Give a job an earlier deadline, or change nothing and return the proof that it cannot."""
        if self._all_released(new[2]):
            # Each task that it would overtake moves one slot on.
            claim, held = bisect_left(self.order, new), self.index(old)
            if self.starts[claim] + self.duration > new[0]:
                return self._blocked(0, claim)
            for slot in range(claim, held):
                if self.order[slot][0] < self.starts[slot + 1] + self.duration:
                    return self._blocked(0, slot + 1)
        elif blocked := self._refute(new, self.index(old) + 1, old):
            return blocked
        trial = self.copy()
        trial.remove(old)
        if blocked := trial.insert(new):
            return blocked
        vars(self).update(vars(trial))
        return None

    def earliest_end(self, release: int, missed: int) -> int:
        """Return the earliest deadline that one more task can have, given one that it cannot."""
        if self._all_released(release):
            last_start = self._start_after_all(release)
            slot = max(self._pinned(0, last_start), default=-1) + 1
            return self._push(slot, last_start).start + self.duration

        missed = max(missed, self._allowed(max(release, self.free[0])) + self.duration - 1)
        # The guess is usually right, and then two probes prove it.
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

    def _end_by(self, release: int, deadline: int) -> int | None:
        # Serial -1 goes first among equal deadlines, which gives the earliest end.
        probe = (deadline, -1, release)
        if self._refuter and self._refuter[2].refute(probe):
            return None
        outcome = self._fit(probe)
        if isinstance(outcome, Blocked):
            return None
        if isinstance(outcome, _Push):
            return outcome.start + self.duration
        return outcome.slots.starts[outcome.slots.order.index(probe)] + self.duration

    def _fit(self, job: Job) -> _Splice | _Push | Blocked:
        deadline, _, release = job
        if self._allowed(max(release, self.free[0])) + self.duration > deadline:
            return Blocked([], 0, 0)

        arrival, gap = bisect_left(self.starts, release), self._first_gap(release)
        slot = self._first_claim(job, gap)
        if self.starts and not arrival and slot >= self._tail():
            push = self._push(slot, self._start_after_all(release))
            missed = push.start + self.duration > deadline
            late = slot - 1 if missed else next(self._pinned(slot, push.last_start), None)
            if late is None:
                return push
            if self._all_released(release):
                return self._blocked(0, late + 1)

        first, stop = self._overlapping(job)
        if slot == arrival and any(job < other for other in self.order[first:arrival]):
            # A machine may do better to wait for this job, so the stretch begins before it.
            reach = self._reach(slot, release)
            splice = self._solve_from(first, reach, job, adding=True)
        else:
            splice, reach = self._displace(job, slot, gap)
        if splice:
            return splice
        if blocked := self._refute(job, reach):
            return blocked
        # Take in more on each side, until it fits or that part alone shuts it out.
        first, stop = self._cut_before(first), max(stop, reach)
        while not (splice := self._solve_from(first, reach, job, adding=True)):
            if self._sequence([job, *self.order[first:stop]], self.free) is None:
                return self._blocked(first, stop)
            margin = max(2 * len(self.free), stop - first)
            first, stop = self._cut_before(max(0, first - margin)), stop + margin
        return splice

    def _displace(self, job: Job, slot: int, gap: int) -> tuple[_Splice | None, int]:
        """Insert from `slot` on, and return how far that reaches.

        Up to the first idle time no start can change. Each slot takes the more urgent of its own
        task and the one left over, and only what is left over at the `gap` needs solving.
        """
        order, starts, duration = self.order[slot:gap], self.starts[slot:gap], self.duration
        for index, other in enumerate(order):
            if job < other:
                if starts[index] + duration > job[0]:
                    return None, slot + index + 1
                order[index], job = job, other
        reach = self._reach(gap, job[2])
        if not (rest := self._solve_from(gap, reach, job, adding=True)):
            return None, reach
        slots = Slots(starts + rest.slots.starts, order + rest.slots.order, rest.slots.stored)
        return _Splice(slot, rest.stop, slots), reach

    def _sink(self, slot: int, tail: int) -> int:
        """The reverse, for a job that leaves: waiting tasks move up. Return where it ends up.

        It goes no further once it is in the tail, where all simply move up by one.
        """
        order, stop = self.order, self._cut_after(slot + 1)
        start = self.starts[slot]
        for later in range(slot + 1, next(self._waits(slot + 1, min(stop, tail)), stop)):
            if slot >= tail:
                break
            if order[later][2] <= start:
                order[slot], order[later] = order[later], order[slot]
                slot, start = later, self.starts[later]
        return slot

    def _refute(self, job: Job, reach: int, without: Job | None = None) -> Blocked | None:
        """Look for a short proof around the job's window, then for one from its whole stretch."""
        first, stop = self._overlapping(job)
        for margin in (0, 2 * len(self.free) + 4) if stop - first < _LONG else ():
            nearby = self._blocked(max(0, first - margin), stop + margin, without)
            if self._sequence([job, *nearby.jobs], self.free) is None:
                return nearby
        stop = min(max(stop, reach), len(self.order))
        if not self._refuter or not self._refuter[0] <= first <= stop <= self._refuter[1]:
            first = self._rest_before(first)
            stop = self._cut_after(stop + len(self.free))
            jobs = self.order[first:stop]
            self._refuter = first, stop, Refuter(jobs, self.duration, self.free, self.next_start)
        return self._refuter[2].refute(job, without)

    def _solve_from(self, first: int, stop: int, job: Job, *, adding: bool) -> _Splice | None:
        """Solve from slot `first` to the first cut, at or after `stop`, that it leaves in peace."""
        floor = self._floor_at(first)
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
            if stop == len(self.order) or self._joins(_Splice(first, stop, slots)):
                return _Splice(first, stop, slots)
            stop += max(len(self.free), (stop - first) // 2)

    def _joins(self, splice: _Splice) -> bool:
        """Tell whether the slots after the splice are the same problem as they were without it."""
        first, stop, slots = splice
        machines = len(self.free)
        if slots.starts and slots.starts[-1] >= self._releases[stop]:
            return False
        ends = [start + self.duration for start in slots.starts[-machines:]]
        after, before = sorted(self._free_at(first) + ends)[-machines:], self._free_at(stop)
        releases = self._releases[stop : stop + machines]
        return all(
            new == old or (new <= release and old <= release)
            for new, old, release in zip(after, before, releases, strict=False)
        )

    def _start_after_all(self, release: int) -> int:
        """Return the start of one more slot at the end."""
        available = self._free_at(len(self.starts))[0]
        return self._allowed(max(release, available, *self.starts[-1:]))

    def _push(self, slot: int, last_start: int) -> _Push:
        return _Push(slot, self.starts[slot] if slot < len(self.starts) else last_start, last_start)

    def _pinned(self, slot: int, last_start: int) -> Iterator[int]:
        """Yield the slots from `slot` on, in the tail, whose task would be late one slot on."""
        stop = bisect_left(self.order, (last_start + self.duration,), slot)
        next_starts = chain(self.starts[slot + 1 : stop + 1], [last_start])
        room = map(sub, map(itemgetter(0), self.order[slot:stop]), next_starts)
        return compress(count(slot), map(self.duration.__gt__, room))

    def _apply(self, splice: _Splice) -> None:
        first, stop, slots = splice
        self.starts[first:stop] = slots.starts
        self.order[first:stop] = slots.order
        self._changed(first, slots.stored)

    def _changed_in_tail(self, first: int) -> None:
        """There no release is to come: the frontier is one schedule, in order of urgency."""
        self._changed(first, int(len(self.free) == 1))

    def _changed(self, first: int, stored: int) -> None:
        self.frontier = (stored, min(self.duration, len(self.order)))
        self.changed_from = min(self.changed_from, first)
        self._refuter = None

    def _sequence(self, jobs: list[Job], free: list[int]) -> Slots | None:
        return sequence(jobs, self.duration, free, self.next_start)
