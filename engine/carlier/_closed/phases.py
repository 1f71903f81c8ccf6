"""The proof of "no" for a long, full stretch, where it matters which machine is in which phase.

These are barriers over all ways at once to give slots to machines. Slot k starts at the earliest
k-th start of any of them, which no real schedule can beat, so each barrier holds for all. The ways
part only where a slot is held back. In a full stretch that is seldom, and they stay few.
"""

from bisect import bisect_left
from heapq import heappop, heappush
from itertools import accumulate, chain, compress
from operator import getitem, itemgetter, le, lt
from typing import TypeAlias

from carlier._closed.machines import Machines
from carlier._feasibility.barriers import patience_for
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

_Way: TypeAlias = tuple[int, ...]
"""Each machine's next start."""

# With more ways than this the stretch is not full, and other methods do better.
_MOST_WAYS = 200
# Units of work for one slot in one way.
_STEP_WORK = 4
# Where no slot is held back, the ways are followed for up to this many rounds at once.
_COAST = 16


def slot_windows(
    machines: Machines, jobs: list[Job], free: list[int], work: Budget
) -> list[Job] | bool:
    """Return a window for each slot, or else whether the jobs are proved not to fit.

    Slots within those windows suit the jobs, though no one way need have them all.
    """
    arrivals = sorted(jobs, key=itemgetter(RELEASE))
    duration, count, patience = machines.duration, len(jobs), patience_for(jobs)
    # No k-th start is before the k-th release, or too late for the k-th deadline.
    floors = [job[RELEASE] for job in arrivals] + [arrivals[-1][RELEASE]] * len(free)
    latest = sorted([job[DEADLINE] - duration for job in jobs])
    first = tuple(machines.run(machine, time)[0] for machine, time in enumerate(free))
    trail = [(0, [first])]
    """Slots that filling can resume from, each with the ways before it."""
    order: list[Job] = []
    ready: list[Job] = []
    released = 0
    while len(order) < count:
        slot, ways = trail[-1]
        starts, following = _coast(machines, ways, floors, latest, slot)
        if not starts:
            held = floors[slot + len(free) - 1]
            starts, following = _fill_slot(machines, ways, floors[slot], held, latest[slot])
        work.left -= _STEP_WORK * len(starts) + len(following) * (_STEP_WORK + len(following))
        if not following:
            return True
        if len(following) > (1 if len(starts) > 1 else len(ways)):
            horizon = latest[-1] + duration
            alike = [m for m in range(len(free)) if machines.closes(m, starts[-1]) >= horizon]
            following = _unbeaten(following, alike)
        if len(following) > _MOST_WAYS or work.left < 0:
            return False
        for start in starts:
            while released < count and arrivals[released][2] <= start:
                heappush(ready, arrivals[released])
                released += 1
            job = heappop(ready)
            if start + duration > job[0]:
                break
            order.append(job)
        else:
            trail.append((len(order), following))
            continue

        barrier, pulled = job[2], len(order) - 1
        while pulled >= 0 and order[pulled][0] <= job[0]:
            barrier = min(barrier, order[pulled][2])
            pulled -= 1
        patience -= len(order) - pulled
        if pulled < 0 or patience < 0:
            return pulled < 0
        raised = bisect_left(floors, barrier, pulled)
        floors[pulled:raised] = [barrier] * (raised - pulled)
        # The round before the barrier settles which machine is left to wait for it.
        while trail[-1][0] > max(0, pulled - len(free) + 1):
            trail.pop()
        slot, ways = trail[-1]
        since = max(floors[slot], min(map(min, ways)))
        while released and arrivals[released - 1][2] > since:
            released -= 1
        ready = sorted(other for other in (*ready, *order[slot:], job) if other[2] <= since)
        del order[slot:]
    releases = accumulate(map(max, floors, map(itemgetter(RELEASE), order)), max)
    deadlines = [*accumulate(map(itemgetter(DEADLINE), reversed(order)), min)]
    return [*zip(reversed(deadlines), range(count), releases, strict=True)]


def _coast(
    machines: Machines, ways: list[_Way], floors: list[int], latest: list[int], slot: int
) -> tuple[list[int], list[_Way]]:
    """Fill slots for as long as none is held back. Return their starts, and the ways after them."""
    soonest, size = min(map(min, ways)), len(ways[0])
    if soonest < floors[slot + size - 1]:
        return [], ways
    until = soonest + _COAST * machines.duration
    streams = {}
    for machine, start in {entry for way in ways for entry in enumerate(way)}:
        if not (stream := machines.stream(machine, start, until)):
            return [], ways
        streams[machine, start] = stream
    merged = [sorted(chain(*map(streams.__getitem__, enumerate(way)))) for way in ways]
    starts = [*map(min, *merged)] if len(ways) > 1 else merged[0]
    steps = min(len(latest) - slot, *(bisect_left(times, until) for times in merged))
    held = floors[slot + size - 1 : slot + size - 1 + steps]
    steps = next(compress(range(steps), map(lt, starts, held)), steps)
    if not steps:
        return [], ways
    following, limits = [], latest[slot : slot + steps]
    for way, times in zip(ways, merged, strict=True):
        if all(map(le, times, limits)):
            # Of the machines that tie for the last of these starts, any may be the ones that went.
            time, own = times[steps - 1], [*map(streams.__getitem__, enumerate(way))]
            after = [bisect_left(stream, time) for stream in own]
            tied = [m for m, stream in enumerate(own) if stream[after[m]] == time]
            for machine in tied[: steps - sum(after)]:
                after[machine] += 1
            following.append(tuple(map(getitem, own, after)))
    return starts[:steps], following


def _fill_slot(
    machines: Machines, ways: list[_Way], floor: int, held: int, latest: int
) -> tuple[list[int], list[_Way]]:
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
    return [earliest], following


def _unbeaten(ways: list[_Way], alike: list[int]) -> list[_Way]:
    """The machines in `alike` close no more, so it does not matter which has which time."""
    distinct = set()
    for way in ways:
        times = [*way]
        for machine, time in zip(alike, sorted([way[m] for m in alike]), strict=True):
            times[machine] = time
        distinct.add(tuple(times))
    kept: list[_Way] = []
    for way in sorted(distinct):
        for other in kept:
            if all(map(le, other, way)):
                break
        else:
            kept.append(way)
    return kept
