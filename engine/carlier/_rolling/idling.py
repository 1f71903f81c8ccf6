"""Where machines stand idle, and whether they have to.

Start times change only at idle time, so a change leaves the slots alone up to the first that could
start sooner. In a full plan most idle time cannot be used: a job begun there would keep the next
ones from their deadlines. Such idle time is *forced*. A few of those next jobs prove it, and a
change then passes it by, in place of solving all that lies behind it.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator
from copy import copy
from heapq import heapreplace
from operator import le
from typing import NamedTuple

from carlier._feasibility.decide import sequence
from carlier._model import RELEASE, Job
from carlier._rolling.timeline import Timeline

# So few slots are as quick to look at one by one as to skip by a sum.
_SCAN = 16
# Up to this many slots, solving them costs less than looking for a way around that.
_SHORT_STRETCH = 200
# A proof is sought among this many jobs, and four more for each machine. Each further try takes
# three times as many, until it would take a quarter of what it could save.
_FIRST_LOOK, _LOOK_GROWTH, _LEAST_GAIN = 16, 3, 4


class Opening(NamedTuple):
    """The first idle time that a new job might use."""

    slot: int
    """The job would start ahead of this slot. With no idle time, that is behind the last."""
    reach: int
    """About where the plan will have absorbed it."""


class _Proof(NamedTuple):
    """The jobs released from some time to `end` cannot be on time on machines this late."""

    free: list[int]
    end: int


class Idling:
    """Answers for one timeline. Invariant: every proof that it holds is of jobs that are there."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._proofs: dict[int, _Proof] = {}
        """By the time at which the idling ends."""
        self._latest: tuple[int, Opening] | None = None
        """A release and its opening. One arrival asks for the same several times."""

    def copy(self, timeline: Timeline) -> "Idling":
        twin = copy(self)
        twin._timeline, twin._proofs = timeline, self._proofs.copy()
        return twin

    def note_change(self, leaving: Collection[Job] = ()) -> None:
        self._latest = None
        for job in leaving if self._proofs else ():
            proofs = self._proofs.items()
            self._proofs = {at: p for at, p in proofs if not at <= job[RELEASE] < p.end}

    def opening(self, release: int, arrival: int) -> Opening:
        """`arrival` is the first slot that starts at or after the release."""
        if not self._latest or self._latest[0] != release:
            self._latest = release, self._find_opening(release, arrival)
        return self._latest[1]

    def forced_by(self, first: int, stop: int, without: Collection[Job]) -> int | None:
        """Return the slot behind the jobs that force the idle time before these slots, if known.

        Where no job waits, that time must have been passed on the way to an opening.
        """
        timeline, starts = self._timeline, self._timeline.starts
        if first >= (stop := min(stop, len(starts))):
            return stop
        for slot in waits(timeline, first, min(stop, timeline.tail())):
            if not self._is_forced(
                slot, timeline.first_start(slot, timeline.releases[slot]), without
            ):
                return None
        ends = (p.end for at, p in self._proofs.items() if starts[first] <= at <= starts[stop - 1])
        return bisect_left(starts, max(ends, default=starts[0]))

    def first_needless_wait(self, first: int, stop: int, leaving: Collection[Job]) -> int:
        """Return the first of these slots that might start sooner without those jobs, or `stop`."""
        timeline = self._timeline
        for slot in waits(timeline, first, stop):
            start = timeline.first_start(slot, timeline.releases[slot])
            is_short = timeline.cut_after(stop) - slot < _SHORT_STRETCH
            if is_short or not self._is_forced(slot, start, leaving):
                return slot
        return stop

    def _find_opening(self, release: int, slot: int) -> Opening:
        """Idle time with a job waiting is no opening: if it could be used, that job would have."""
        timeline = self._timeline
        total = len(timeline.starts)
        while (slot := timeline.cut_after(slot)) < total:
            start = timeline.first_start(slot, release)
            if start < timeline.releases[slot] and not self._is_proved(slot, start):
                reach = timeline.reach(slot, start, min(total, slot + _SHORT_STRETCH))
                if reach < slot + _SHORT_STRETCH:
                    return Opening(slot, reach)
                if not self._is_forced(slot, start, ()):
                    return Opening(slot, timeline.reach(slot, start, total))
            slot += 1
        return Opening(total, total)

    def _is_proved(self, slot: int, start: int) -> bool:
        proof = self._proofs.get(self._timeline.starts[slot])
        return proof is not None and all(map(le, proof.free, self._free_behind(slot, start)))

    def _is_forced(self, slot: int, start: int, leaving: Collection[Job]) -> bool:
        """Try to prove that this slot can begin neither at `start` nor before it now does."""
        if self._is_proved(slot, start):
            return True
        timeline, free = self._timeline, self._free_behind(slot, start)
        planned, total = timeline.starts[slot], len(timeline.starts)
        look = _FIRST_LOOK + 4 * len(free)
        while _LEAST_GAIN * look <= total - slot:
            stop = slot + look
            jobs = [j for j in timeline.order[slot:stop] if j[RELEASE] >= planned]
            jobs = [job for job in jobs if job not in leaving]
            if sequence(jobs, timeline.duration, free, timeline.next_start) is None:
                self._proofs[planned] = _Proof(free, timeline.starts[stop - 1] + 1)
                return True
            look *= _LOOK_GROWTH
            if timeline.reach(slot, start, end := min(total, slot + _LEAST_GAIN * look)) < end:
                break
        return False

    def _free_behind(self, slot: int, start: int) -> list[int]:
        free = self._timeline.free_at(slot)
        heapreplace(free, start + self._timeline.duration)
        return sorted(max(time, start) for time in free)


def waits(timeline: Timeline, first: int, stop: int) -> Iterator[int]:
    """Yield the slots in this range before which a machine idles while a job is released."""
    starts, releases, duration = timeline.starts, timeline.releases, timeline.duration
    machines, stride = len(timeline.free), _SCAN
    while first < stop:
        end = min(stop, first + stride)
        if first >= machines and end - first >= _SCAN and _is_full(timeline, first, end):
            first, stride = end, 2 * stride
        elif stride > _SCAN:
            stride //= 2
        else:
            for slot in range(first, end):
                if (
                    (start := starts[slot]) > releases[slot]
                    and (slot < machines or start > starts[slot - machines] + duration)
                    and start > timeline.first_start(slot, releases[slot])
                ):
                    yield slot
            first = end


def _is_full(timeline: Timeline, first: int, stop: int) -> bool:
    """Tell whether no machine idles before any of these slots, without looking at them all.

    Each starts at least D after the one a round earlier, so the sum tells if any starts later.
    """
    starts, machines = timeline.starts, len(timeline.free)
    moved = sum(starts[stop - machines : stop]) - sum(starts[first - machines : first])
    return moved == (stop - first) * timeline.duration
