"""The proof of "no" for a long, full stretch, where it matters which machine is in which phase.

These are barriers over all ways at once to give slots to machines. Slot k starts at the earliest
k-th start of any of them, which no real schedule can beat, so each barrier holds for all. The ways
part only where a slot is held back. In a full stretch that is seldom, and they stay few.
"""

from heapq import heappop, heappush
from operator import itemgetter, le
from typing import TypeAlias

from carlier._closed.machines import Machines
from carlier._feasibility.barriers import patience_for
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

_Way: TypeAlias = tuple[int, ...]
"""Each machine's next start."""

# With more ways than this the stretch is not full, and other methods do better.
_MOST_WAYS = 200
# Ways also merge behind a closed time. That is looked for after so many slots.
_MERGE_EVERY = 32
# Units of work for one slot in one way.
_STEP_WORK = 4
import collections; ST=collections.Counter()


def lacks_phase(machines: Machines, jobs: list[Job], free: list[int], work: Budget) -> bool:
    """Tell whether the jobs are proved not to fit."""
    arrivals = sorted(jobs, key=itemgetter(RELEASE))
    duration, count, patience = machines.duration, len(jobs), patience_for(jobs)
    # No k-th start is before the k-th release, or too late for the k-th deadline.
    floors = [job[RELEASE] for job in arrivals] + [arrivals[-1][RELEASE]] * len(free)
    latest = sorted([job[DEADLINE] - duration for job in jobs])
    ways = [[tuple(machines.run(machine, time)[0] for machine, time in enumerate(free))]]
    order: list[Job] = []
    ready: list[Job] = []
    released = slot = 0
    while slot < count:
        held = floors[slot + len(free) - 1]
        start, following = _fill_slot(machines, ways[slot], floors[slot], held, latest[slot])
        if not following:
            return True
        work.left -= _STEP_WORK * len(following)
        ST['steps']+=1; ST['ways']+=len(following)
        if len(following) > len(ways[slot]) or not slot % _MERGE_EVERY:
            work.left -= len(following) ** 2 // 2
            following = _unbeaten(following)
            ST['merges']+=1
            if len(following) > _MOST_WAYS or work.left < 0:
                return False
        while released < count and arrivals[released][2] <= start:
            heappush(ready, arrivals[released])
            released += 1
        job = heappop(ready)
        if start + duration <= job[0]:
            order.append(job)
            ways.append(following)
            slot += 1
            continue

        barrier, pulled = job[2], slot - 1
        while pulled >= 0 and order[pulled][0] <= job[0]:
            barrier = min(barrier, order[pulled][2])
            pulled -= 1
        ST['barriers']+=1
        patience -= slot - pulled
        if pulled < 0 or patience < 0:
            return pulled < 0
        for later in range(pulled, len(floors)):
            if floors[later] >= barrier:
                break
            floors[later] = barrier
        # The round before the barrier settles which machine is left to wait for it.
        slot = max(0, pulled - len(free) + 1)
        since = max(floors[slot], min(map(min, ways[slot])))
        while released and arrivals[released - 1][2] > since:
            released -= 1
        ready = sorted(other for other in (*ready, *order[slot:], job) if other[2] <= since)
        del order[slot:], ways[slot + 1 :]
    return False


def _fill_slot(
    machines: Machines, ways: list[_Way], floor: int, held: int, latest: int
) -> tuple[int, list[_Way]]:
    """Return the slot's earliest start, and the ways after it.

    No slot of the coming round is held back beyond `held`. A machine that is ready before then may
    take this slot, and leave the first one to wait.
    """
    run, duration, earliest, following = machines.run, machines.duration, latest, []
    for way in ways:
        if (start := min(way)) < floor:
            way = tuple([t if t >= floor else run(m, floor)[0] for m, t in enumerate(way)])
            start = min(way)
        if start > latest:
            continue
        if start < earliest:
            earliest = start
        first = way.index(start)
        end = run(first, start)[1]
        following.append((*way[:first], run(first, end)[0], *way[first + 1 :]))
        # A run that pauses may be better left out.
        until = max(held, end) if end > start + duration else held
        if start < until:
            for machine, time in enumerate(way):
                if machine != first and time < until and time <= latest:
                    other = [t if t >= time else run(m, time)[0] for m, t in enumerate(way)]
                    other[machine] = run(machine, run(machine, time)[1])[0]
                    following.append(tuple(other))
    return earliest, following


def _unbeaten(ways: list[_Way]) -> list[_Way]:
    kept: list[_Way] = []
    for way in sorted(set(ways)):
        for other in kept:
            if all(map(le, other, way)):
                break
        else:
            kept.append(way)
    return kept
