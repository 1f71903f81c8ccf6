"""Proves that tasks do not fit into a long, full stretch, without solving it again for each.

In a full stretch the proof reaches back to where the stretch began, since that fixes how early
every slot can be. Barriers find those earliest starts once. A new task changes no slot before the
first that it could take, so barriers can resume there, and their invariant still holds: a late
task with no less urgent one before it, in the resumed part or ahead of it, proves infeasibility.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from operator import itemgetter

from carlier._barriers import fill, fill_until_late
from carlier._model import Job, NextStart, Slots
from carlier._timeline import Blocked, Timeline

_PATIENCE = 4


class Refuter(Timeline):
    def __init__(
        self, jobs: list[Job], duration: int, free: Sequence[int], next_start: NextStart | None
    ) -> None:
        """`jobs` must be able to be on time together."""
        super().__init__(duration, free, next_start)
        slots = fill(jobs, duration, free, next_start)
        assert slots
        self.load(slots)
        self._loosest_before = [*accumulate(map(itemgetter(0), self.order), max)]

    def refute(self, job: Job, without: Job | None = None) -> Blocked | None:
        """Return a proof that `job` does not fit, in place of `without` if given. May miss one."""
        first, stop = self._overlapping(job)
        claim, margin = self._first_claim(job, self._first_gap(job[2])), 4 * len(self.free)
        if claim > bisect_left(self.starts, job[2]):
            first = claim
        if without:
            first = min(first, self.index(without))
        while True:
            stop = max(stop, first) + margin
            margin *= 3
            late = self._resume(first, [job, *(j for j in self.order[first:stop] if j != without)])
            if late is None and stop >= len(self.order):
                return None
            if late is not None:
                if not first or self._loosest_before[first - 1] <= late:
                    return self._blocked(0, stop, without)
                # A less urgent task lies further back, and barriers would pull it out.
                first -= 1
                while self.order[first][0] <= late:
                    first -= 1
                first = max(0, first - margin)

    def _resume(self, first: int, jobs: list[Job]) -> int | None:
        """Return the deadline that is missed; None if none is, or if that takes long to find."""
        patience = _PATIENCE * (len(jobs) + 25)

        def go_on(undone: int) -> bool:
            nonlocal patience
            patience -= undone
            return patience >= 0

        result = fill_until_late(jobs, self.duration, self._floor_at(first), self.next_start, go_on)
        return None if isinstance(result, Slots) or patience < 0 else result
