"""Solves some slots of a timeline again, as far as a change reaches. Changes nothing."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Sequence
from itertools import chain, filterfalse
from operator import itemgetter

from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._rolling.timeline import SCAN, Splice, Timeline

# A backlog is laid out in runs if at most one job in so many is still to be released.
_FEW_TO_COME = 8


def solve_from(
    timeline: Timeline,
    first: int,
    stop: int,
    arriving: Sequence[Job],
    leaving: Collection[Job] = (),
    free: list[int] | None = None,
) -> Splice | None:
    """Solve from slot `first` to the first cut, at or after `stop`, that it leaves in peace.

    The jobs that leave are before `stop`. `free` takes the place of the free times at `first`.
    """
    floor, order = free or timeline.floor_at(first), timeline.order
    jobs = order[first:stop]
    jobs = [*(filterfalse(leaving.__contains__, jobs) if leaving else jobs), *arriving]
    taken = stop
    while True:
        stop = timeline.cut_after(stop)
        jobs += order[taken:stop]
        slots = None
        if len(jobs) > SCAN and _most_are_waiting(timeline, first, stop, floor[0]):
            # Each pass over a long backlog costs as much as all else that a change does.
            if not arriving and timeline.tail() == 0 and timeline.releases[-1] <= floor[0]:
                waiting, to_come = jobs, []
            else:
                waiting = sorted([job for job in jobs if job[RELEASE] <= floor[0]])
                to_come = [job for job in jobs if job[RELEASE] > floor[0]]
            slots = _without_idling(waiting, to_come, timeline.duration, floor)
        slots = slots or sequence(jobs, timeline.duration, floor, timeline.next_start)
        if slots is None:
            return None
        if stop == len(order) or _joins(timeline, free or timeline.free_at(first), slots, stop):
            return Splice(first, stop, slots)
        taken, stop = stop, stop + max(len(timeline.free), (stop - first) // 2, len(arriving))


def _joins(timeline: Timeline, free: list[int], slots: Slots, stop: int) -> bool:
    """Tell whether the jobs from `stop` on face the same problem behind these new slots."""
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


def _most_are_waiting(timeline: Timeline, first: int, stop: int, now: int) -> bool:
    to_come = stop - bisect_right(timeline.releases, now, first, stop)
    return not timeline.next_start and _FEW_TO_COME * to_come <= stop - first


def _without_idling(
    order: list[Job], to_come: list[Job], duration: int, free: list[int]
) -> Slots | None:
    """Run one cycle after another, or return None if a machine would idle or a job be late.

    `order` holds the released jobs, ascending, and becomes that of the slots.
    """
    starts, slot = _cycles(len(order) + len(to_come), duration, free), 0
    for job in [*sorted(to_come, key=itemgetter(RELEASE)), None]:
        stop = bisect_left(starts, job[RELEASE]) if job else len(starts)
        if stop > len(order):
            return None
        while slot < stop:
            # The jobs behind it are due no sooner, so they are on time wherever this one would be.
            if (on_time := bisect_right(starts, order[slot][DEADLINE] - duration, slot)) == slot:
                return None
            slot = min(on_time, stop)
        if job:
            insort(order, job, stop)
    return Slots(starts, order)


def _cycles(count: int, duration: int, free: list[int]) -> list[int]:
    """Return the first so many starts on machines that never idle."""
    rounds = -(-count // len(free))
    if free[-1] - free[0] <= duration:
        starts = [0] * (rounds * len(free))
        for turn, time in enumerate(free):
            starts[turn :: len(free)] = range(time, time + rounds * duration, duration)
    else:
        end = min(free[-1] + rounds * duration, free[0] + count * duration)
        starts = sorted(chain.from_iterable(range(time, end, duration) for time in free))
    del starts[count:]
    return starts
