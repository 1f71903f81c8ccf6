"""Tries an order in a schedule, and changes no slot that need not change."""

from bisect import bisect_left
from heapq import heappushpop
from operator import itemgetter

from carlier._closed.builder import Builder, Failure
from carlier._closed.machines import Machines
from carlier._closed.runs import Runs
from carlier._model import DEADLINE, KEY, Job
from carlier._problem import Budget
from carlier._rolling.probing import Fit


class _Last:
    """The key of every part on trial. It goes last among equal deadlines, which moves least."""

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return True


LAST = _Last()


def try_order(
    machines: Machines, free: list[int], old: Runs, part: Job, count: int, work: Budget
) -> Runs | Failure:
    """Add `count` copies of a part.

    Until a machine is idle no start can change: each slot takes the most urgent of its own job and
    those left over. Only from there on is anything solved.
    """
    deadline, _, release = part
    if machines.most_runs(free, release, deadline, count) < count:
        return Failure([], True)
    first = stop = bisect_left(old.starts, release)
    run, left, order = machines.run, [part] * count, old.order.copy()
    ready = [run(m, max(time, release))[0] for m, time in enumerate(old.free_at(first, free))]
    for start, end, machine, job in old[first:].rows():
        if start > min(ready) or end > left[0][DEADLINE]:
            break
        order[stop], ready[machine] = heappushpop(left, job), run(machine, end)[0]
        stop += 1
    # A machine might do better to wait, so the last round or so is open again.
    open_from = stop
    if stop == first or min(ready) + machines.duration > left[0][DEADLINE]:
        open_from = max(0, stop - len(free))
    done = old.with_order(order)[:open_from]
    return Builder(machines, free, work).build(done, order[open_from:stop] + left, old, stop)


def behind_all(machines: Machines, free: list[int], old: Runs, release: int, count: int) -> Runs:
    """Add parts at the ends of the machines' lists, due when the last of them ends."""
    free = old.free_at(len(old.order), free)
    offers = [(*machines.run(m, max(time, release)), m) for m, time in enumerate(free)]
    slots = []
    for _ in range(count):
        _, end, machine = slot = min(offers, key=itemgetter(1))
        slots.append(slot)
        offers[machine] = (*machines.run(machine, end), machine)
    part = (end, LAST, release)
    return old + Runs.of((*slot, part) for slot in slots)


def _slots_of_parts(runs: Runs) -> list[int]:
    return [slot for slot, job in enumerate(runs.order) if job[KEY] is LAST]


def fit_of(runs: Runs, release: int) -> Fit:
    parts = _slots_of_parts(runs)
    end = max(runs.ends[slot] for slot in parts)
    near = runs[bisect_left(runs.starts, release) : bisect_left(runs.starts, end)]
    ends, jobs = near.ends, near.order
    if max(ends) > end:
        jobs = [job for job, last in zip(jobs, ends, strict=True) if last <= end]
        ends = [last for last in ends if last <= end]
    return Fit(sorted(ends), sorted([job[DEADLINE] for job in jobs if job[KEY] is not LAST]))


def reseat(runs: Runs, parts: list[Job]) -> Runs | None:
    """Put other parts in place of those on trial, if the same slots then have all on time."""
    slots, order = _slots_of_parts(runs), runs.order.copy()
    was_due = order[slots[0]][DEADLINE]
    for slot, part in zip(slots, parts, strict=True):
        order[slot] = part
    deadline, _, release = parts[0]
    runs = runs.with_order(order)
    ties = [job for job in order if job[DEADLINE] == deadline]
    if deadline == was_due and ties[-len(parts) :] == parts and max(ties) == parts[-1]:
        return runs
    first, stop = bisect_left(runs.starts, release), bisect_left(runs.starts, deadline)
    stop = max(stop, slots[-1] + 1)
    seated = runs[first:stop].seat(order[first:stop])
    order[first:stop] = seated.order
    return runs if seated.all_on_time() else None
