"""Simons' barriers (1983): all tasks on time on p machines, each free from its own time.

Start slots are filled in order, each with the most urgent released task. When a task would be
late, the last earlier slot that holds a less urgent task was filled too soon. It gets a barrier,
the first release among the tasks after it, and filling resumes there.

Invariant: no feasible schedule has its k-th start before slot k. So the result has the earliest
possible k-th start for every k, and a late task with no slot to pull back proves infeasibility.
"""

from collections.abc import Callable, Iterable, Sequence, Sized
from heapq import heappop, heappush
from operator import itemgetter
from typing import TypeAlias

from carlier._model import Job, NextStart, Slots

# Most loads take one or two steps a task, so one that undoes four is not of the usual kind.
_PATIENCE = 4
# A small instance is cheap to finish, and is given the patience of this many more tasks.
_SMALL = 25
# A heap is made afresh if it holds at most this many jobs for each one that goes back into it.
_SHORT_HEAP = 16

GoOn: TypeAlias = Callable[[int, int], bool]
"""Is given how many slots a barrier undoes, and the deadline that was missed."""


def patience_for(jobs: Sized) -> int:
    """Return how many slots barriers may undo before another method is worth a try."""
    return _PATIENCE * (len(jobs) + _SMALL)


def fill(
    jobs: Iterable[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None = None,
    go_on: GoOn | None = None,
) -> Slots | None:
    """Return a schedule with every job on time, or None if there is none.

    `go_on` is told of each barrier, and may know that there is no schedule.
    """
    result = fill_until_late(jobs, duration, free, next_start, go_on)
    return result if isinstance(result, Slots) else None


def fill_until_late(
    jobs: Iterable[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None,
    go_on: GoOn | None,
) -> Slots | int:
    """As `fill`, but in place of None return the deadline that was missed last."""
    arrivals = sorted(jobs, key=itemgetter(2))
    count = len(arrivals)
    # Ends ascend with the slots, so the k-th free machine comes from merging them with `free`.
    idle = sorted(free)
    machines = len(idle)
    starts: list[int] = []
    order: list[Job] = []
    idle_used: list[int] = []
    barriers: dict[int, int] = {}
    ready: list[Job] = []
    withdrawn: dict[Job, int] = {}
    """How many copies of a job in `ready` do not count. Taking one out would cost a whole pass."""
    released = slot = used = 0
    start = idle[0]
    while slot < count:
        idle_used.append(used)
        if used < machines and (not slot or idle[used] <= starts[slot - used] + duration):
            available = idle[used]
            used += 1
        else:
            available = starts[slot - used] + duration
        if available > start:
            start = available
        if released == slot and arrivals[released][2] > start:
            start = arrivals[released][2]
        if slot in barriers and barriers[slot] > start:
            start = barriers[slot]
        if next_start:
            start = next_start(start)
        while released < count and arrivals[released][2] <= start:
            heappush(ready, arrivals[released])
            released += 1
        job = heappop(ready)
        while withdrawn and job in withdrawn:
            _count(withdrawn, job, -1)
            job = heappop(ready)
        if start + duration <= job[0]:
            starts.append(start)
            order.append(job)
            slot += 1
            continue

        barrier = job[2]
        pulled = slot - 1
        while pulled >= 0 and order[pulled][0] <= job[0]:
            barrier = min(barrier, order[pulled][2])
            pulled -= 1
        if pulled < 0 or (go_on and not go_on(slot - pulled + 1, job[0])):
            return job[0]
        barriers[pulled] = barrier
        # The heap must hold only what is released at the barrier; the rest arrives again.
        arrived = released
        while released and arrivals[released - 1][2] > barrier:
            released -= 1
        undone = (*order[pulled:], job)
        if len(ready) <= _SHORT_HEAP * len(undone) and not withdrawn:
            ready = sorted([other for other in (*ready, *undone) if other[2] <= barrier])
        else:
            for other in undone:
                heappush(ready, other)
            for other in arrivals[released:arrived]:
                _count(withdrawn, other, 1)
        slot, used, start = pulled, idle_used[pulled], barrier
        del starts[slot:], order[slot:], idle_used[slot:]
    return Slots(starts, order)


def quick_miss(
    jobs: list[Job], duration: int, free: Sequence[int], next_start: NextStart | None
) -> int | None:
    """Return the deadline that is missed; None if none is, or if that takes long to find."""
    patience = patience_for(jobs)

    def go_on(undone: int, _late: int) -> bool:
        nonlocal patience
        patience -= undone
        return patience >= 0

    result = fill_until_late(jobs, duration, free, next_start, go_on)
    return None if isinstance(result, Slots) or patience < 0 else result


def _count(counts: dict[Job, int], job: Job, change: int) -> None:
    if count := counts.pop(job, 0) + change:
        counts[job] = count
