"""Finds slots for the parts of one order, or the proof that there are none. Changes nothing.

Neither answer rests on the choice of the slots that are looked at:

- "It fits" has a witness, the changed schedule.
- "It does not fit" has a proof, a set of jobs that is infeasible with the machines to itself.

One arrival, on one machine with D = 10. A task is written with its window and its start:

    before   A[0, 40]@0   B[0, 50]@10   (idle)        C[60, 70]@60
    N[5, 25] arrives
    after    A[0, 40]@0   N[5, 25]@10   B[0, 50]@20   C[60, 70]@60

`fit` first tries to solve from A's slot, since the machine might do better to wait for N. The
stretch ends at the first cut that stays as it was: B now ends at 30, before C is released, so C
and all that follows it are never looked at. Had N been released at 10, `displace` would have
handed it B's slot with no solving, and only B would have needed a new one.
"""

from bisect import bisect_left
from collections.abc import Sequence
from heapq import heapreplace
from typing import NamedTuple

from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._rolling.idling import Idling, Opening
from carlier._rolling.refuter import Crowd, Miss, refute
from carlier._rolling.stretch import solve_from
from carlier._rolling.timeline import SCAN, Splice, Timeline


class Push(NamedTuple):
    """In the tail: the job takes `slot`, and those behind move one on, into a new last slot."""

    slot: int
    job: Job
    last_start: int


class Placing(NamedTuple):
    """The slots from `first` on keep their starts and take the jobs `moved`. Then comes `rest`."""

    first: int
    moved: list[Job]
    rest: Splice | Push


def fit(timeline: Timeline, idling: Idling, parts: Sequence[Job]) -> Placing | Crowd:
    """`parts` have one window, and ascend."""
    job = parts[0]
    if is_hopeless(timeline, job):
        return Crowd(range(0))
    arrival = bisect_left(timeline.starts, job[RELEASE])
    opening = idling.opening(job[RELEASE], arrival)
    claim = timeline.first_looser(job, arrival, opening.slot)
    first, stop = timeline.overlapping(job)
    outcome: Placing | Miss
    if (
        claim == arrival
        and opening.slot - arrival < SCAN
        and timeline.first_looser(job, first, arrival) < arrival
    ):
        # A machine may do better to wait for this job, so the stretch begins before it.
        splice = solve_from(timeline, first, opening.reach, parts)
        outcome = Placing(first, [], splice) if splice else Miss(opening.reach)
    else:
        outcome = _push_aside(timeline, parts, claim, opening)
    if isinstance(outcome, Placing):
        return outcome
    if timeline.all_released(job[RELEASE]):
        return Crowd(range(outcome.reach))
    if isinstance(refuted := refute(timeline, parts, claim, outcome), Crowd):
        return refuted
    return _widen(timeline, parts, refuted, max(stop, outcome.reach), outcome.reach)


def is_hopeless(timeline: Timeline, job: Job) -> bool:
    """Tell whether it would be late with the machines to itself."""
    start = timeline.allowed(max(job[RELEASE], timeline.free[0]))
    return start + timeline.duration > job[DEADLINE]


def displace(timeline: Timeline, waiting: list[Job], first: int, stop: int) -> list[Job] | Miss:
    """Give each of these slots the most urgent of its own job and those left over.

    Return their new jobs, unless one is late. `waiting` is a heap.
    """
    starts, duration, moved = timeline.starts, timeline.duration, list[Job]()
    most_urgent, stride = waiting[0], SCAN
    while first < stop:
        # Copied bit by bit, since a job that does not fit is mostly found out at once.
        end = min(stop, first + stride)
        order = timeline.order[first:end]
        for index, other in enumerate(order):
            if most_urgent < other:
                if starts[first + index] + duration > most_urgent[0]:
                    return Miss(first + index + 1, most_urgent[DEADLINE])
                order[index] = heapreplace(waiting, other)
                most_urgent = waiting[0]
        moved += order
        first, stride = end, 2 * stride
    return moved


def _push_aside(
    timeline: Timeline, parts: Sequence[Job], claim: int, opening: Opening
) -> Placing | Miss:
    """Insert from the slot `claim` on.

    Up to the opening no start can change, and only what is left over there needs solving.
    """
    total, waiting, stop = len(timeline.order), [*parts], opening.slot
    pushes = len(parts) == 1 and opening.slot == total > 0
    if pushes:
        stop = max(claim, timeline.tail())
    if isinstance(moved := displace(timeline, waiting, claim, stop), Miss):
        return moved
    if not pushes:
        reach = max(opening.reach, stop + len(parts) - 1)
        rest = solve_from(timeline, stop, reach, waiting)
        return Placing(claim, moved, rest) if rest else Miss(min(reach, total))

    (job,) = waiting
    slot, last_start = (
        bisect_left(timeline.order, job, stop),
        timeline.first_start(total, job[RELEASE]),
    )
    start = timeline.starts[slot] if slot < total else last_start
    if start + timeline.duration > job[DEADLINE]:
        return Miss(slot, job[DEADLINE])
    if (late := next(timeline.pinned(slot, total, last_start), None)) is not None:
        return Miss(late + 1, timeline.order[late][DEADLINE])
    return Placing(claim, moved, Push(slot, job, last_start))


def _widen(
    timeline: Timeline, parts: Sequence[Job], first: int, stop: int, reach: int
) -> Placing | Crowd:
    """Take in more on each side, until the parts fit or those slots alone shut them out."""
    while not (splice := solve_from(timeline, first, max(first, reach), parts)):
        first = timeline.cut_before(min(first, timeline.overlapping(parts[0])[0]))
        jobs = [*parts, *timeline.order[first:stop]]
        if sequence(jobs, timeline.duration, timeline.free, timeline.next_start) is None:
            return Crowd(range(first, stop))
        margin = max(2 * len(timeline.free), stop - first, len(parts))
        first, stop = timeline.cut_before(max(0, first - margin)), stop + margin
    return Placing(first, [], splice)


def slots_of(timeline: Timeline, placing: Placing, first: int) -> Slots:
    """Return the slots from `first` to the end of the change, as they would then be."""
    rest = placing.rest
    kept = timeline.order[first : placing.first] + placing.moved[max(0, first - placing.first) :]
    if isinstance(rest, Splice):
        starts = timeline.starts[first : rest.first]
        return Slots(starts + rest.slots.starts, kept + rest.slots.order)
    kept += timeline.order[max(first, placing.first + len(placing.moved)) : rest.slot]
    starts = timeline.starts[first : rest.slot + 1]
    if rest.slot == len(timeline.starts):
        starts.append(rest.last_start)
    return Slots(starts, [*kept, rest.job])
