"""Proves that jobs do not fit into a long, full stretch, without solving it again.

In a full stretch the proof reaches back to where the stretch began, since that fixes how early
every slot can be. The timeline holds those earliest starts. A new job changes no slot before the
first that it could take, so barriers can resume there, and their invariant still holds: a late
job with no less urgent one before it, in the resumed part or ahead of it, proves infeasibility.
"""

from bisect import bisect_left
from collections.abc import Collection, Sequence

from carlier._feasibility.barriers import fill_until_late, patience_for
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, FIRST, RELEASE, Job, Slots
from carlier._rolling.timeline import Timeline

# Solving a window's own slots again gives the shortest proof, but only while they are few.
_SHORT_WINDOW = 100
# A proof often needs a job or two from either side of the window, on each machine.
_NEIGHBOURS = 4
# The first try looks this many slots past the window for each machine, and each further try
# three times as far: most proofs are short, and the tries together cost little more than the last.
_FIRST_LOOK = 4
_LOOK_GROWTH = 3


def refute(
    timeline: Timeline, parts: Sequence[Job], claim: int, reach: int, without: Collection[Job] = ()
) -> range | None:
    """Return slots whose jobs, other than `without`, shut out the parts. May miss a proof.

    `claim` is the first slot after their release that they could take or start ahead of. A try at
    fitting them in failed by the slot `reach`.
    """
    first, stop = timeline.overlapping(parts[0])

    def jobs_in(first: int, stop: int) -> list[Job]:
        jobs = timeline.order[first:stop]
        return [*parts, *([job for job in jobs if job not in without] if without else jobs)]

    for margin in (0, 2 * len(timeline.free) + _NEIGHBOURS) if stop - first < _SHORT_WINDOW else ():
        nearby = range(max(0, first - margin), stop + margin)
        jobs = jobs_in(nearby.start, nearby.stop)
        if sequence(jobs, timeline.duration, timeline.free, timeline.next_start) is None:
            return nearby

    margin, rest = _FIRST_LOOK * len(timeline.free), timeline.rest_before(first)
    if claim > bisect_left(timeline.starts, parts[0][RELEASE]):
        first = claim
    stop = max(stop, first)
    last = timeline.cut_after(max(stop, reach) + len(timeline.free))
    while True:
        stop, margin = min(last, stop + margin), margin * _LOOK_GROWTH
        if (late := _resume(timeline, first, jobs_in(first, stop))) is None:
            if stop == last:
                return None
        elif timeline.first_looser((late + 1, FIRST, 0), rest, first) == first:
            # Whatever made a machine wait earlier in the stretch is due by then too.
            return range(rest, max(stop, timeline.slots_by(late)))
        else:
            # A less urgent job lies further back, and barriers would pull it out.
            first -= 1
            while timeline.order[first][DEADLINE] <= late:
                first -= 1
            first = max(rest, first - margin)


def _resume(timeline: Timeline, first: int, jobs: list[Job]) -> int | None:
    """Return the deadline that is missed; None if none is, or if that takes long to find."""
    patience = patience_for(jobs)

    def go_on(undone: int) -> bool:
        nonlocal patience
        patience -= undone
        return patience >= 0

    result = fill_until_late(
        jobs, timeline.duration, timeline.floor_at(first), timeline.next_start, go_on
    )
    return None if isinstance(result, Slots) or patience < 0 else result
