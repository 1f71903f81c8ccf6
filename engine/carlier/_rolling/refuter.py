"""Proves that jobs do not fit into a long, full stretch, without solving it again.

In a full stretch the proof reaches back to where the stretch began, since that fixes how early
every slot can be. The timeline holds those earliest starts. A new job changes no slot before the
first that it could take, so barriers can resume there, and their invariant still holds: a late
job with no less urgent one before it, in the resumed part or ahead of it, proves infeasibility.
"""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from itertools import filterfalse
from typing import NamedTuple

from carlier._feasibility.barriers import quick_miss
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, FIRST, RELEASE, Job
from carlier._result import Blocked
from carlier._rolling.idling import Idling
from carlier._rolling.timeline import Timeline

# Solving a window's own slots again gives the shortest proof, but only while they are few.
_SHORT_WINDOW = 100
# A proof often needs a job or two from either side of the window, on each machine.
_NEIGHBOURS = 4
# The first try looks this many slots past the window for each machine, and each further try
# three times as far: most proofs are short, and the tries together cost little more than the last.
_FIRST_LOOK = 4
_LOOK_GROWTH = 3


class Crowd(NamedTuple):
    """A proof that some parts do not fit: the jobs in these slots leave them no room."""

    slots: range
    needs_idling: bool = False
    """Whether it takes the idle time among them as forced, perhaps by jobs that come later."""


class Miss(NamedTuple):
    """How a try at fitting jobs in has failed."""

    reach: int
    """The slot behind the last that it took in."""
    late: int | None = None
    """If it kept the starts: the deadline that was missed. The jobs from the release to there are
    all due by then."""


def refute(
    timeline: Timeline, parts: Sequence[Job], claim: int, miss: Miss, without: Collection[Job] = ()
) -> Crowd | int:
    """Prove that the parts do not fit in place of `without`, or return a slot to solve from.

    `claim` is the first slot after their release that they could take or start ahead of.
    """
    first, stop = timeline.overlapping(parts[0])
    for margin in (0, 2 * len(timeline.free) + _NEIGHBOURS) if stop - first < _SHORT_WINDOW else ():
        nearby = range(max(0, first - margin), stop + margin)
        if not _fit_alone(timeline, parts, nearby.start, nearby.stop, without):
            return Crowd(nearby)

    margin, rest = _FIRST_LOOK * len(timeline.free), timeline.rest_before(first)
    arrival = bisect_left(timeline.starts, parts[0][RELEASE])

    def proof_by(late: int, first: int, stop: int) -> Crowd | None:
        if timeline.first_looser((late + 1, FIRST, 0), rest, first) < first:
            return None
        # Whatever made a machine wait earlier in the stretch is due by then too.
        return Crowd(range(rest, max(stop, timeline.slots_by(late))), needs_idling=True)

    if miss.late is not None and (proof := proof_by(miss.late, arrival, miss.reach)):
        return proof
    if claim > arrival:
        first = claim
    stop = max(stop, first)
    last = timeline.cut_after(max(stop, miss.reach) + len(timeline.free))
    while True:
        stop, margin = min(last, stop + margin), margin * _LOOK_GROWTH
        jobs = _together(timeline, parts, first, stop, without)
        late = quick_miss(jobs, timeline.duration, timeline.floor_at(first), timeline.next_start)
        if late is None:
            if stop == last:
                return first
        elif proof := proof_by(late, first, stop):
            return proof
        else:
            # A less urgent job lies further back, and barriers would pull it out.
            first -= 1
            while timeline.order[first][DEADLINE] <= late:
                first -= 1
            first = max(rest, first - margin)
            margin = max(margin, stop - first)


def obstacle(
    timeline: Timeline,
    idling: Idling,
    parts: Sequence[Job],
    crowd: Crowd,
    without: Collection[Job] = (),
) -> Blocked:
    """Return jobs that shut the parts out by themselves: the crowd, and what forces its idling."""
    first, stop = crowd.slots.start, crowd.slots.stop
    if crowd.needs_idling:
        arrival = bisect_left(timeline.starts, parts[0][RELEASE])
        if (end := idling.forced_by(arrival, stop, without)) is not None:
            stop = max(stop, end)
        else:
            while stop < len(timeline.order) and _fit_alone(timeline, parts, first, stop, without):
                stop += max(len(timeline.free), stop - arrival)
    return timeline.blocked(range(first, stop), without)


def _fit_alone(
    timeline: Timeline, parts: Sequence[Job], first: int, stop: int, without: Collection[Job]
) -> bool:
    jobs = _together(timeline, parts, first, stop, without)
    return sequence(jobs, timeline.duration, timeline.free, timeline.next_start) is not None


def _together(
    timeline: Timeline, parts: Sequence[Job], first: int, stop: int, without: Collection[Job]
) -> list[Job]:
    jobs = timeline.order[first:stop]
    return [*parts, *(filterfalse(without.__contains__, jobs) if without else jobs)]
