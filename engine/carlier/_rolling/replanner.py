"""Keeps a timeline on time as jobs come and go, at a cost that follows the disturbance.

Each change solves one stretch of slots again, by Carlier's frontier or by barriers, and splices
the result in. Neither answer rests on the choice of that stretch:

- "It fits" has a witness, the spliced schedule.
- "It does not fit" has a proof, a set of jobs that is infeasible with the machines to itself.

One arrival, on one machine with D = 10. A task is written with its window and its start:

    before   A[0, 40]@0   B[0, 50]@10   (idle)        C[60, 70]@60
    N[5, 25] arrives
    after    A[0, 40]@0   N[5, 25]@10   B[0, 50]@20   C[60, 70]@60

`_fit` first tries to solve from A's slot, since the machine might do better to wait for N. The
stretch ends at the first cut that stays as it was: B now ends at 30, before C is released, so C
and all that follows it are never looked at. Had N been released at 10, `_displace` would have
handed it B's slot with no solving, and only B would have needed a new one.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence, Set
from copy import copy
from itertools import compress, count, filterfalse
from operator import itemgetter
from typing import NamedTuple

from carlier._feasibility.barriers import fill
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._rolling.refuter import Refuter
from carlier._rolling.starting import hand_on, used_first_slots
from carlier._rolling.timeline import Blocked, Splice, Timeline

# Solving a window's own slots again is the quickest proof of "no", but only while they are few.
_SHORT_WINDOW = 100
# A proof often needs a job or two from either side of the window, on each machine.
_NEIGHBOURS = 4
# In the search for the earliest end, every third probe halves the range and bounds the worst case.
_HALVE_EVERY = 3


class _First:
    """The key of a trial job. It goes first among equal deadlines, which ends it soonest."""

    def __lt__(self, other: object) -> bool:
        return True

    def __gt__(self, other: object) -> bool:
        return False


FIRST = _First()


class _Push(NamedTuple):
    """In the tail: the job takes `slot`, and those behind move one on, into a new last slot."""

    slot: int
    start: int
    last_start: int


class Replanner:
    """The only writer of its timeline. Invariant: every job in the timeline ends on time."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.frontier = (0, 0)
        """The frontier's peak size in the latest change, and Corollary 5's limit on it."""
        self._refuter: tuple[int, int, Refuter] | None = None
        """Kept, with the range of slots that it covers, until the timeline changes."""

    def copy(self) -> "Replanner":
        twin = copy(self)
        twin.timeline = self.timeline.copy()
        return twin

    def load(self, slots: Slots) -> None:
        self.timeline.load(slots)
        self._drop_needless_waits(0, len(slots.order))
        self._changed(slots.stored)

    def advance(self, free: list[int], started: Set[Job]) -> bool:
        """Drop the jobs that have begun, and go on from `free`. Or change nothing, and say no."""
        timeline = self.timeline
        stop = max(map(timeline.index, started), default=-1) + 1
        splice = None
        if used_first_slots(timeline, free, started, stop):
            if not started:
                timeline.free = free
                return True
            splice = hand_on(timeline, started, stop)
        if not (splice := splice or self._solve_from(0, stop, (), started, free)):
            return False
        timeline.free, self._refuter = free, None
        for job in started:
            del timeline.releases[bisect_left(timeline.releases, job[RELEASE])]
        self._write(splice)
        return True

    def obstacle(self, job: Job) -> Blocked | None:
        """Return the proof that a job does not fit, or None if it does. Changes nothing."""
        outcome = self._fit(job)
        return outcome if isinstance(outcome, Blocked) else None

    def insert(self, job: Job) -> Blocked | None:
        """Add a job if all can then be on time; otherwise change nothing, and return the proof."""
        timeline = self.timeline
        outcome = self._fit(job)
        if isinstance(outcome, Blocked):
            return outcome
        insort(timeline.releases, job[RELEASE])
        if isinstance(outcome, _Push):
            timeline.order.insert(outcome.slot, job)
            timeline.starts.append(outcome.last_start)
            self._changed_in_tail()
        else:
            self._apply(outcome)
        return None

    def remove(self, job: Job) -> None:
        """Drop a job, and close up behind it."""
        timeline = self.timeline
        slot, tail = timeline.index(job), timeline.tail()
        # A machine may have idled on purpose for this job, from before its release.
        since = timeline.cut_before(timeline.overlapping(job)[0])
        first = next(timeline.waits(since, min(slot + 1, tail)), None)
        if first is None:
            first = slot = self._sink(slot, tail)
        splice = None
        if first < tail:
            splice = self._solve_from(first, slot + 1, (), {job})
            assert splice, "taking a task away cannot make the others late"
        del timeline.releases[bisect_left(timeline.releases, job[RELEASE])]
        if splice:
            self._apply(splice)
        else:
            del timeline.order[slot], timeline.starts[-1]
            self._changed_in_tail()

    def insert_together(self, parts: Sequence[Job]) -> Blocked | None:
        """As `insert`, for many jobs with one window, in one solve of the stretch they reach."""
        timeline = self.timeline
        if self._is_hopeless(parts[0]):
            return Blocked([], 0, 0)
        first, stop = timeline.overlapping(parts[0])
        outcome = self._widen(parts, first, stop, first + len(parts))
        if isinstance(outcome, Blocked):
            return outcome
        release = parts[0][RELEASE]
        place = bisect_left(timeline.releases, release)
        timeline.releases[place:place] = [release] * len(parts)
        self._apply(outcome)
        return None

    def remove_together(self, jobs: Set[Job]) -> None:
        """As `remove`, for many jobs in one solve."""
        timeline = self.timeline
        stop = max(compress(count(1), map(jobs.__contains__, timeline.order)))
        first = timeline.overlapping(min(jobs, key=itemgetter(RELEASE)))[0]
        splice = self._solve_from(timeline.cut_before(first), stop, (), jobs)
        assert splice, "taking tasks away cannot make the others late"
        staying = filterfalse(jobs.__contains__, timeline.order)
        timeline.releases = sorted(map(itemgetter(RELEASE), staying))
        self._apply(splice)

    def tighten(self, old: Job, new: Job) -> Blocked | None:
        """Give a job an earlier deadline, or change nothing and return the proof that it cannot."""
        timeline = self.timeline
        if self._is_hopeless(new):
            return Blocked([], 0, 0)
        if timeline.all_released(new[RELEASE]):
            # Each task that it would overtake moves one slot on.
            claim, held = bisect_left(timeline.order, new), timeline.index(old)
            if timeline.starts[claim] + timeline.duration > new[DEADLINE]:
                return timeline.blocked(0, claim)
            for slot in range(claim, held):
                if timeline.order[slot][DEADLINE] < timeline.starts[slot + 1] + timeline.duration:
                    return timeline.blocked(0, slot + 1)
        elif blocked := self._refute(new, timeline.index(old) + 1, old):
            return blocked
        trial = self.copy()
        trial.remove(old)
        if blocked := trial.insert(new):
            return blocked
        self.timeline, self.frontier, self._refuter = trial.timeline, trial.frontier, None
        return None

    def earliest_end(self, release: int, missed: int) -> int:
        """Return the earliest deadline that one more task can have, given one that it cannot."""
        timeline = self.timeline
        if timeline.all_released(release):
            last_start = timeline.start_after_all(release)
            slot = max(timeline.pinned(0, last_start), default=-1) + 1
            return self._push(slot, last_start).start + timeline.duration

        missed = max(
            missed, timeline.allowed(max(release, timeline.free[0])) + timeline.duration - 1
        )
        # The guess is usually right, and then two probes prove it.
        probe, stride = max(timeline.guess_end(release), missed + 1), timeline.duration
        while (met := self._end_by(release, probe)) is None:
            missed, probe, stride = probe, probe + stride, stride * 2
        # Each witness ends at a real slot, so "one less" soon fails.
        for attempt in count(1):
            if met - missed == 1:
                break
            probe = met - 1 if attempt % _HALVE_EVERY else (missed + met) // 2
            if (end := self._end_by(release, probe)) is None:
                missed = probe
            else:
                met = end
        return met

    def _end_by(self, release: int, deadline: int) -> int | None:
        probe = (deadline, FIRST, release)
        if self._refuter and self._refuter[2].refute(probe):
            return None
        outcome = self._fit(probe)
        if isinstance(outcome, Blocked):
            return None
        if isinstance(outcome, _Push):
            return outcome.start + self.timeline.duration
        return outcome.slots.starts[outcome.slots.order.index(probe)] + self.timeline.duration

    def _is_hopeless(self, job: Job) -> bool:
        """Tell whether it would be late with the machines to itself."""
        timeline = self.timeline
        start = timeline.allowed(max(job[RELEASE], timeline.free[0]))
        return start + timeline.duration > job[DEADLINE]

    def _fit(self, job: Job) -> Splice | _Push | Blocked:
        timeline = self.timeline
        deadline, _, release = job
        if self._is_hopeless(job):
            return Blocked([], 0, 0)

        arrival, gap = bisect_left(timeline.starts, release), timeline.first_gap(release)
        slot = timeline.first_claim(job, gap)
        if timeline.starts and not arrival and slot >= timeline.tail():
            push = self._push(slot, timeline.start_after_all(release))
            missed = push.start + timeline.duration > deadline
            late = slot - 1 if missed else next(timeline.pinned(slot, push.last_start), None)
            if late is None:
                return push
            if timeline.all_released(release):
                return timeline.blocked(0, late + 1)

        first, stop = timeline.overlapping(job)
        if slot == arrival and any(job < other for other in timeline.order[first:arrival]):
            # A machine may do better to wait for this job, so the stretch begins before it.
            reach = timeline.reach(slot, release)
            splice = self._solve_from(first, reach, (job,))
        else:
            splice, reach = self._displace(job, slot, gap)
        if splice:
            return splice
        if blocked := self._refute(job, reach):
            return blocked
        return self._widen((job,), first, max(stop, reach), reach)

    def _widen(self, jobs: Sequence[Job], first: int, stop: int, reach: int) -> Splice | Blocked:
        """Take in more on each side, until the jobs fit or that part alone shuts them out."""
        timeline = self.timeline
        first = timeline.cut_before(first)
        while not (splice := self._solve_from(first, reach, jobs)):
            if self._sequence([*jobs, *timeline.order[first:stop]], timeline.free) is None:
                return timeline.blocked(first, stop)
            margin = max(2 * len(timeline.free), stop - first, len(jobs))
            first, stop = timeline.cut_before(max(0, first - margin)), stop + margin
        return splice

    def _displace(self, job: Job, slot: int, gap: int) -> tuple[Splice | None, int]:
        """Insert from `slot` on, and return how far that reaches.

        Up to the first idle time no start can change. Each slot takes the more urgent of its own
        task and the one left over, and only what is left over at the `gap` needs solving.
        """
        timeline = self.timeline
        order, starts, duration = (
            timeline.order[slot:gap],
            timeline.starts[slot:gap],
            timeline.duration,
        )
        for index, other in enumerate(order):
            if job < other:
                if starts[index] + duration > job[DEADLINE]:
                    return None, slot + index + 1
                order[index], job = job, other
        reach = timeline.reach(gap, job[RELEASE])
        if not (rest := self._solve_from(gap, reach, (job,))):
            return None, reach
        slots = Slots(starts + rest.slots.starts, order + rest.slots.order, rest.slots.stored)
        return Splice(slot, rest.stop, slots), reach

    def _sink(self, slot: int, tail: int) -> int:
        """The reverse, for a job that leaves: waiting tasks move up. Return where it ends up.

        It goes no further once it is in the tail, where all simply move up by one.
        """
        timeline = self.timeline
        order, stop = timeline.order, timeline.cut_after(slot + 1)
        start = timeline.starts[slot]
        for later in range(slot + 1, next(timeline.waits(slot + 1, min(stop, tail)), stop)):
            if slot >= tail:
                break
            if order[later][RELEASE] <= start:
                order[slot], order[later] = order[later], order[slot]
                slot, start = later, timeline.starts[later]
        return slot

    def _refute(self, job: Job, reach: int, without: Job | None = None) -> Blocked | None:
        """Look for a short proof around the job's window, then for one from its whole stretch."""
        timeline = self.timeline
        first, stop = timeline.overlapping(job)
        for margin in (
            (0, 2 * len(timeline.free) + _NEIGHBOURS) if stop - first < _SHORT_WINDOW else ()
        ):
            nearby = timeline.blocked(max(0, first - margin), stop + margin, without)
            if self._sequence([job, *nearby.jobs], timeline.free) is None:
                return nearby
        stop = min(max(stop, reach), len(timeline.order))
        if not self._refuter or not self._refuter[0] <= first <= stop <= self._refuter[1]:
            first = timeline.rest_before(first)
            stop = timeline.cut_after(stop + len(timeline.free))
            jobs = timeline.order[first:stop]
            self._refuter = (
                first,
                stop,
                Refuter(jobs, timeline.duration, timeline.free, timeline.next_start),
            )
        return self._refuter[2].refute(job, without)

    def _solve_from(
        self,
        first: int,
        stop: int,
        arriving: Sequence[Job],
        leaving: Set[Job] = frozenset(),
        free: list[int] | None = None,
    ) -> Splice | None:
        """Solve from slot `first` to the first cut, at or after `stop`, that it leaves in peace.

        `free` takes the place of the machines' free times at `first`.
        """
        timeline = self.timeline
        floor, free = free or timeline.floor_at(first), free or timeline.free_at(first)
        while True:
            stop = timeline.cut_after(stop)
            jobs = timeline.order[first:stop]
            if leaving:
                jobs = list(filterfalse(leaving.__contains__, jobs))
            jobs += arriving
            slots = self._sequence(jobs, floor)
            if slots is None:
                return None
            if stop == len(timeline.order) or self._joins(free, slots, stop):
                return Splice(first, stop, slots)
            stop += max(len(timeline.free), (stop - first) // 2, len(arriving))

    def _joins(self, free: list[int], slots: Slots, stop: int) -> bool:
        """Tell whether the jobs from `stop` on face the same problem behind these new slots."""
        timeline = self.timeline
        machines = len(timeline.free)
        if len(free) != machines:
            return False
        if slots.starts and slots.starts[-1] >= timeline.releases[stop]:
            return False
        ends = [start + timeline.duration for start in slots.starts[-machines:]]
        after, before = sorted(free + ends)[-machines:], timeline.free_at(stop)
        releases = timeline.releases[stop : stop + machines]
        return all(
            new == old or (new <= release and old <= release)
            for new, old, release in zip(after, before, releases, strict=False)
        )

    def _push(self, slot: int, last_start: int) -> _Push:
        return _Push(
            slot,
            self.timeline.starts[slot] if slot < len(self.timeline.starts) else last_start,
            last_start,
        )

    def _apply(self, splice: Splice) -> None:
        self._write(splice)
        self._changed(splice.slots.stored)

    def _write(self, splice: Splice) -> None:
        first, stop, slots = splice
        self.timeline.starts[first:stop] = slots.starts
        self.timeline.order[first:stop] = slots.order
        self._drop_needless_waits(first, first + len(slots.order))

    def _drop_needless_waits(self, first: int, stop: int) -> None:
        """Make these slots the earliest possible, so that the same jobs always get the same ones.

        Barriers give those anyway. Carlier's sweep, on one machine, may wait for an urgent job
        where it need not, if that ends the stretch no later.
        """
        timeline = self.timeline
        if len(timeline.free) > 1 or first == stop:
            return
        if (slot := next(timeline.waits(first, min(stop, timeline.tail())), None)) is not None:
            jobs, floor = timeline.order[slot:stop], timeline.floor_at(slot)
            slots = fill(jobs, timeline.duration, floor, timeline.next_start)
            assert slots, "the sweep's schedule is a witness"
            timeline.starts[slot:stop], timeline.order[slot:stop] = slots.starts, slots.order

    def _changed_in_tail(self) -> None:
        """There no release is to come: the frontier is one schedule, in order of urgency."""
        self._changed(int(len(self.timeline.free) == 1))

    def _changed(self, stored: int) -> None:
        self.frontier = (stored, min(self.timeline.duration, len(self.timeline.order)))
        self._refuter = None

    def _sequence(self, jobs: list[Job], free: list[int]) -> Slots | None:
        return sequence(jobs, self.timeline.duration, free, self.timeline.next_start)
