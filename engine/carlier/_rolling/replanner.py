"""Keeps a timeline on time as jobs come and go, at a cost that follows the disturbance."""

from bisect import bisect_left
from collections.abc import Sequence, Set
from copy import copy
from itertools import compress, count
from operator import itemgetter

from carlier._model import RELEASE, Job, Slots
from carlier._result import Blocked
from carlier._rolling.fitting import Placing, Push, displace, fit, is_hopeless
from carlier._rolling.idling import Idling
from carlier._rolling.refuter import Crowd, Miss, obstacle, refute
from carlier._rolling.starting import hand_on, used_first_slots
from carlier._rolling.stretch import solve_from
from carlier._rolling.timeline import SCAN, Timeline

# Up to this many, closing up behind each job costs less than one solve of their stretch.
_FEW = 8


class Replanner:
    """The only writer of its timeline. Invariant: every job in the timeline ends on time.

    `parts` are jobs with one window, ascending. A change that is refused changes nothing.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.idling = timeline, Idling(timeline)

    def copy(self) -> "Replanner":
        twin = copy(self)
        twin.timeline = self.timeline.copy()
        twin.idling = self.idling.copy(twin.timeline)
        return twin

    def load(self, slots: Slots) -> None:
        self.timeline.load(slots)
        self.idling = Idling(self.timeline)

    def advance(self, free: list[int], started: Set[Job], arriving: Sequence[Job]) -> bool:
        """Drop the jobs that have begun, take the arriving ones, and go on from `free`."""
        timeline = self.timeline
        stop = self._behind(started)
        splice = None
        if arriving:
            stop = max(stop, bisect_left(timeline.starts, max(map(itemgetter(RELEASE), arriving))))
        elif used_first_slots(timeline, free, started, stop):
            if not started:
                timeline.free = free
                self.idling.note_change()
                return True
            splice = hand_on(timeline, started, stop)
        if not (splice := splice or solve_from(timeline, 0, stop, arriving, started, free)):
            return False
        timeline.free = free
        self._exchange(started, arriving)
        timeline.write(splice)
        return True

    def insert(self, parts: Sequence[Job]) -> Blocked | None:
        timeline = self.timeline
        outcome = fit(timeline, self.idling, parts)
        if not isinstance(outcome, Placing):
            return obstacle(timeline, self.idling, parts, outcome)
        first, moved, rest = outcome
        self._exchange((), parts)
        timeline.order[first : first + len(moved)] = moved
        if isinstance(rest, Push):
            timeline.order.insert(rest.slot, rest.job)
            timeline.starts.append(rest.last_start)
        else:
            timeline.write(rest)
        return None

    def remove(self, jobs: Sequence[Job]) -> None:
        """Drop jobs, and close up behind them."""
        if len(jobs) <= _FEW:
            for job in jobs:
                self._remove_one(job)
            return
        timeline, leaving = self.timeline, set(jobs)
        first = timeline.overlapping(min(jobs, key=itemgetter(RELEASE)))[0]
        self._close_up(timeline.cut_before(first), self._behind(leaving), leaving)

    def tighten(self, old: Sequence[Job], parts: Sequence[Job]) -> Blocked | None:
        """Give jobs an earlier deadline. No slot can then start sooner than it does."""
        timeline = self.timeline
        if is_hopeless(timeline, parts[0]):
            return Blocked([], 0, 0)
        leaving, waiting = set(old), [*parts]
        arrival, stop = bisect_left(timeline.starts, parts[0][RELEASE]), self._behind(leaving)
        claim = timeline.first_looser(parts[0], arrival, stop)
        # The old jobs are less urgent than any that they waited for, so they are left over.
        moved = displace(timeline, waiting, claim, stop) if timeline.rank_together(old) else None
        if isinstance(moved, list) and leaving == set(waiting):
            self._exchange(old, parts)
            timeline.order[claim:stop] = moved
            return None
        crowd = refute(timeline, parts, claim, moved, leaving) if isinstance(moved, Miss) else None
        if isinstance(crowd, Crowd):
            return obstacle(timeline, self.idling, parts, crowd, leaving)
        trial = self.copy()
        trial.remove(old)
        if blocked := trial.insert(parts):
            return blocked
        self.timeline, self.idling = trial.timeline, trial.idling
        return None

    def _behind(self, jobs: Set[Job]) -> int:
        """Return the slot behind the last of these jobs."""
        if len(jobs) > SCAN:
            return max(compress(count(1), map(jobs.__contains__, self.timeline.order)))
        return max(map(self.timeline.index, jobs), default=-1) + 1

    def _remove_one(self, job: Job) -> None:
        timeline = self.timeline
        slot, tail = timeline.index(job), timeline.tail()
        self.idling.note_change([job])
        # A machine may have idled on purpose for this job, from before its release.
        since, stop = timeline.cut_before(timeline.overlapping(job)[0]), min(slot + 1, tail)
        if (first := self.idling.first_needless_wait(since, stop, [job])) == stop:
            first = slot = self._sink(slot, tail)
        if first < tail:
            self._close_up(first, slot + 1, {job})
        else:
            self._exchange([job], ())
            del timeline.order[slot], timeline.starts[-1]

    def _sink(self, slot: int, tail: int) -> int:
        """The reverse of `displace`, for a job that leaves. Return where it ends up.

        Waiting jobs move up. It goes no further once it is in the tail, where all move up by one.
        """
        timeline = self.timeline
        order, starts, stop = timeline.order, timeline.starts, timeline.cut_after(slot + 1)
        job, start, unsorted = order[slot], starts[slot], min(stop, tail)
        if (wait := self.idling.first_needless_wait(slot + 1, unsorted, [job])) < unsorted:
            stop = wait
        for later in range(slot + 1, stop if slot < tail else 0):
            if order[later][RELEASE] <= start:
                order[slot], slot, start = order[later], later, starts[later]
                if slot >= tail:
                    break
        order[slot] = job
        return slot

    def _close_up(self, first: int, stop: int, leaving: Set[Job]) -> None:
        splice = solve_from(self.timeline, first, stop, (), leaving)
        assert splice, "taking tasks away cannot make the others late"
        self._exchange(leaving, ())
        self.timeline.write(splice)

    def _exchange(self, leaving: Set[Job] | Sequence[Job], arriving: Sequence[Job]) -> None:
        self.timeline.exchange(leaving, arriving)
        self.idling.note_change(leaving)
