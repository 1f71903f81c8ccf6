"""Tries an order in a schedule, and changes no slot that need not change."""

from bisect import bisect_left
from heapq import heapreplace
from itertools import chain, compress, count, islice, repeat
from operator import is_, itemgetter, ne

from carlier._closed.builder import Builder
from carlier._closed.machines import Machines
from carlier._closed.mender import Failure
from carlier._closed.runs import Runs
from carlier._model import DEADLINE, KEY, RELEASE, Job
from carlier._problem import Budget
from carlier._rolling.probing import Fit

# A machine idles on purpose if a job of the next so many rounds is released.
_ROUNDS = 8


class _Last:
    """The key of every part on trial. It goes last among equal deadlines, which moves least."""

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return True


LAST = _Last()


def try_order(
    machines: Machines, free: list[int], old: Runs, part: Job, parts: int, work: Budget
) -> Runs | Failure:
    """Add so many copies of a part.

    Until a machine is idle no start can change: each slot takes the most urgent of its own job and
    those left over. Only from there on is anything solved.
    """
    deadline, _, release = part
    if machines.most_runs(free, release, deadline, parts) < parts:
        return Failure([], True)
    first = bisect_left(old.starts, release)
    stop = open_from = _first_gap(machines, free, old, release)
    left, order, ends = [part] * parts, old.order.copy(), old.ends
    for slot in range(first, stop):
        if left[0] < order[slot]:
            if ends[slot] > left[0][DEADLINE]:
                stop, open_from = slot, max(0, slot - len(free))
                break
            order[slot] = heapreplace(left, order[slot])
    if stop == first:
        # A machine might do better to wait for the order, so the round before it is open again.
        open_from = max(0, stop - len(free))
    done = old.with_order(order)[:open_from]
    return Builder(machines, free, work).build(done, order[open_from:stop] + left, old, stop)


def _first_gap(machines: Machines, free: list[int], runs: Runs, release: int) -> int:
    """Return the first slot before which, after the release, a machine has nothing to do."""
    first, starts, run = bisect_left(runs.starts, release), runs.starts, machines.run
    # No machine is idle before a slot that starts just as the one a round earlier ends.
    later = min(first + len(free), len(starts))
    uneven = compress(count(later), map(ne, islice(starts, later, None), runs.ends[first:]))
    ready, known = free, -1
    for slot in chain(range(first, later), uneven):
        if slot != known:
            times = enumerate(runs.free_at(slot, free))
            ready = [run(machine, max(time, release))[0] for machine, time in times]
        if starts[slot] > (idle := min(ready)):
            coming = runs.order[slot : slot + _ROUNDS * len(free)]
            if min(map(itemgetter(RELEASE), coming)) > idle:
                return slot
        machine, known = runs.machines[slot], slot + 1
        ready[machine] = run(machine, runs.ends[slot])[0]
    return len(starts)


def behind_all(machines: Machines, free: list[int], old: Runs, release: int, parts: int) -> Runs:
    """Add parts at the ends of the machines' lists, due when the last of them ends."""
    free = old.free_at(len(old.order), free)
    offers = [(*machines.run(m, max(time, release)), m) for m, time in enumerate(free)]
    slots = []
    for _ in range(parts):
        _, end, machine = slot = min(offers, key=itemgetter(1))
        slots.append(slot)
        offers[machine] = (*machines.run(machine, end), machine)
    part = (end, LAST, release)
    return old + Runs.of((*slot, part) for slot in slots)


def _slots_of_parts(runs: Runs, release: int, parts: int) -> list[int]:
    first = bisect_left(runs.starts, release)
    keys = map(itemgetter(KEY), islice(runs.order, first, None))
    return [*islice(compress(count(first), map(is_, keys, repeat(LAST))), parts)]


def fit_of(runs: Runs, release: int, parts: int) -> Fit:
    end = max(runs.ends[slot] for slot in _slots_of_parts(runs, release, parts))
    near = runs[bisect_left(runs.starts, release) : bisect_left(runs.starts, end)]
    ends, jobs = near.ends, near.order
    if max(ends) > end:
        jobs = [job for job, last in zip(jobs, ends, strict=True) if last <= end]
        ends = [last for last in ends if last <= end]
    return Fit(sorted(ends), sorted([job[DEADLINE] for job in jobs if job[KEY] is not LAST]))


def reseat(runs: Runs, parts: list[Job]) -> Runs | None:
    """Put other parts in place of those on trial, if the same slots then have all on time."""
    deadline, _, release = parts[0]
    slots, order = _slots_of_parts(runs, release, len(parts)), runs.order.copy()
    was_due = order[slots[0]][DEADLINE]
    for slot, part in zip(slots, parts, strict=True):
        order[slot] = part
    runs = runs.with_order(order)
    first, stop = bisect_left(runs.starts, release), bisect_left(runs.starts, deadline)
    ties = [job for job in order[first : slots[-1] + 1] if job[DEADLINE] == deadline]
    if deadline == was_due and (ties == parts or max(set(ties) - set(parts)) < parts[0]):
        return runs
    stop = max(stop, slots[-1] + 1)
    seated = runs[first:stop].seat(order[first:stop])
    order[first:stop] = seated.order
    return runs if seated.all_on_time() else None
