"""Solves some slots of a timeline again, as far as a change reaches. Changes nothing."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from itertools import chain, filterfalse
from operator import itemgetter

from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._rolling.timeline import SCAN, Splice, Timeline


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
        if len(jobs) > SCAN and _all_are_waiting(timeline, arriving, floor[0]):
            slots = _by_urgency(jobs, timeline.duration, floor)
        else:
            slots = sequence(jobs, timeline.duration, floor, timeline.next_start)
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


def _all_are_waiting(timeline: Timeline, arriving: Sequence[Job], now: int) -> bool:
    releases = chain(timeline.releases[-1:], map(itemgetter(RELEASE), arriving))
    return not timeline.next_start and max(releases) <= now


def _by_urgency(jobs: list[Job], duration: int, free: list[int]) -> Slots | None:
    """With no release or break to come, each machine just runs one cycle after another."""
    rounds = -(-len(jobs) // len(free))
    end = min(free[-1] + rounds * duration, free[0] + len(jobs) * duration)
    starts = sorted(chain.from_iterable(range(time, end, duration) for time in free))
    del starts[len(jobs) :]
    order, slot = sorted(jobs), 0
    while slot < len(order):
        # The jobs behind it are due no sooner, so they are on time wherever this one would be.
        if (on_time := bisect_right(starts, order[slot][DEADLINE] - duration, slot)) == slot:
            return None
        slot = on_time
    return Slots(starts, order, int(len(free) == 1))
