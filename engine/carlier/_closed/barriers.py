"""Simons' barriers with each machine's own starts. What they find is valid; they may miss it.

A slot goes to the machine that can start it first. That is not always right, since it settles
which machine meets its next closed time in which phase.
"""

from collections.abc import Iterable, Mapping
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

from carlier._closed.machines import Machines
from carlier._closed.runs import Runs, pop_due_from
from carlier._model import DEADLINE, Job

# A machine that closes within this many durations is used first: later it will be of no use.
_SOON = 2
# Barriers for each machine that may be set without getting any further. More seldom help.
_TRIES = 3


class Stuck(NamedTuple):
    """The furthest that barriers came: these runs are on time, and then a deadline was missed."""

    runs: Runs
    deadline: int


def fill_machines(
    machines: Machines, jobs: Iterable[Job], free: list[int], homes: Mapping[Job, int]
) -> Runs | Stuck:
    """Return runs with every job on time, if barriers find them.

    `homes` holds the machine that a job keeps if it may as well.
    """
    arrivals = sorted(jobs, key=itemgetter(2))
    count, run, duration = len(arrivals), machines.run, machines.duration
    stuck: Stuck | None = None
    starts: list[int] = []
    ends: list[int] = []
    names: list[int] = []
    order: list[Job] = []
    barriers: dict[int, int] = {}
    ready: list[Job] = []
    free_now = free.copy()
    released = slot = tries = 0
    floor = min(free)
    while slot < count:
        if not ready and arrivals[released][2] > floor:
            floor = arrivals[released][2]
        if slot in barriers and barriers[slot] > floor:
            floor = barriers[slot]
        time = min(free_now)
        machine, tied = free_now.index(time), None
        start, end = run(machine, time if time > floor else floor)
        # With work for every machine, it does not matter which of several goes first.
        if start != time or (free_now.count(time) > 1 and len(ready) < len(free)):
            offers = [run(m, t if t > floor else floor) for m, t in enumerate(free_now)]
            start, end = best = min(offers)
            machine = offers.index(best)
            if offers.count(best) > 1:
                tied = [m for m, offer in enumerate(offers) if offer == best]
        floor = start
        while released < count and arrivals[released][2] <= start:
            heappush(ready, arrivals[released])
            released += 1
        job = heappop(ready)
        if end > start + duration and end > job[0] >= start + duration:
            # The run would pause. Another job may have time for that, or else the machine rests.
            heappush(ready, job)
            if (job := pop_due_from(ready, end))[0] < end:
                heappush(ready, job)
                free_now[machine] = int(machines.closes(machine, start))
                continue
        if end <= job[0]:
            if tied:
                machine = _choose(machines, tied, end, homes.get(job), free_now)
            starts.append(start)
            ends.append(end)
            names.append(machine)
            order.append(job)
            free_now[machine] = end
            slot += 1
            continue

        barrier, pulled = job[2], slot - 1
        while pulled >= 0 and order[pulled][0] <= job[0]:
            barrier = min(barrier, order[pulled][2])
            pulled -= 1
        if not stuck or slot > len(stuck.runs.order):
            stuck, tries = Stuck(Runs(starts, ends, names, order)[:], job[DEADLINE]), 0
        tries += 1
        if pulled < 0 or tries > _TRIES * len(free) or barrier <= starts[pulled]:
            return stuck
        barriers[pulled] = floor = barrier
        while released and arrivals[released - 1][2] > barrier:
            released -= 1
        ready = sorted(other for other in (*ready, *order[pulled:], job) if other[2] <= barrier)
        slot = pulled
        del starts[slot:], ends[slot:], names[slot:], order[slot:]
        free_now = Runs(starts, ends, names, order).free_at(slot, free)
    return Runs(starts, ends, names, order)


def _choose(
    machines: Machines, tied: list[int], end: int, home: int | None, free: list[int]
) -> int:
    closes, machine = min([(machines.closes(machine, end - 1), machine) for machine in tied])
    if closes < end + _SOON * machines.duration:
        return machine
    return home if home in tied else min(tied, key=free.__getitem__)
