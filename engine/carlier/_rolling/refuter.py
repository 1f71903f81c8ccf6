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

from carlier._feasibility.barriers import fill, fill_until_late, patience_for
from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots
from carlier._rolling.timeline import Blocked, Timeline

# The first try looks this many slots past the window for each machine, and each further try
# three times as far: most proofs are short, and the tries together cost little more than the last.
_FIRST_LOOK = 4
_LOOK_GROWTH = 3


class Refuter:
    """Holds the earliest possible starts of some jobs that can be on time together."""

    def __init__(
        self, jobs: list[Job], duration: int, free: Sequence[int], next_start: NextStart | None
    ) -> None:
        slots = fill(jobs, duration, free, next_start)
        assert slots
        self.timeline = Timeline(duration, free, next_start)
        self.timeline.load(slots)
        self._loosest_before = [*accumulate(map(itemgetter(DEADLINE), slots.order), max)]

    def refute(self, job: Job, without: Job | None = None) -> Blocked | None:
        """Return a proof that `job` does not fit, in place of `without` if given. May miss one."""
        timeline = self.timeline
        first, stop = timeline.overlapping(job)
        claim, margin = (
            timeline.first_claim(job, timeline.first_gap(job[RELEASE])),
            _FIRST_LOOK * len(timeline.free),
        )
        if claim > bisect_left(timeline.starts, job[RELEASE]):
            first = claim
        if without:
            first = min(first, timeline.index(without))
        while True:
            stop = max(stop, first) + margin
            margin *= _LOOK_GROWTH
            late = self._resume(
                first, [job, *(j for j in timeline.order[first:stop] if j != without)]
            )
            if late is None and stop >= len(timeline.order):
                return None
            if late is not None:
                if not first or self._loosest_before[first - 1] <= late:
                    return timeline.blocked(0, stop, without)
                # A less urgent task lies further back, and barriers would pull it out.
                first -= 1
                while timeline.order[first][DEADLINE] <= late:
                    first -= 1
                first = max(0, first - margin)

    def _resume(self, first: int, jobs: list[Job]) -> int | None:
        """Return the deadline that is missed; None if none is, or if that takes long to find."""
        timeline = self.timeline
        patience = patience_for(jobs)

        def go_on(undone: int) -> bool:
            nonlocal patience
            patience -= undone
            return patience >= 0

        result = fill_until_late(
            jobs, timeline.duration, timeline.floor_at(first), timeline.next_start, go_on
        )
        return None if isinstance(result, Slots) or patience < 0 else result
