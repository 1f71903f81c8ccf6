"""Completes a schedule: places the late tasks, then names the machines."""

from bisect import insort
from collections.abc import Sequence
from heapq import heapify, heappop, heappush, heapreplace
from operator import itemgetter, le

from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots
from carlier._problem import Problem


def insert_late(problem: Problem, on_time: Slots, late: list[Job]) -> list[Job]:
    """Return an order of all jobs, each late one as early as the on-time ones can afford.

    Invariant: the j-th machine to come free does so by the latest start of the j-th on-time job
    still to place. A released late job takes the first free machine whenever that stays true.
    """
    duration, next_start = problem.duration, problem.next_start
    latest = _latest_starts(problem, on_time)
    arrivals = sorted(late, key=itemgetter(RELEASE), reverse=True)
    free = list(problem.free)
    ready: list[Job] = []
    order: list[Job] = []
    placed = now = 0
    while arrivals or ready:
        now = max(now, free[0]) if ready else max(arrivals[-1][RELEASE], free[0])
        while arrivals and arrivals[-1][RELEASE] <= now:
            heappush(ready, arrivals.pop())
        after = free[1:]
        insort(after, next_start(now + duration) if next_start else now + duration)
        if placed == len(latest) or (
            now <= max(on_time.order[placed][RELEASE], free[0])
            and all(map(le, after, latest[placed : placed + len(free)]))
        ):
            order.append(heappop(ready))
            free = after
        else:
            job = on_time.order[placed]
            end = max(job[RELEASE], free.pop(0)) + duration
            insort(free, next_start(end) if next_start else end)
            order.append(job)
            placed += 1
    return order + on_time.order[placed:]


def _latest_starts(problem: Problem, slots: Slots) -> list[int]:
    """How late each job can start, in this order, with every job still on time."""
    duration, next_start, machines = problem.duration, problem.next_start, len(problem.free)
    latest = [job[DEADLINE] - duration for job in slots.order]
    count = len(latest)
    for slot in reversed(range(count)):
        start = latest[slot]
        if slot + 1 < count and latest[slot + 1] < start:
            start = latest[slot + 1]
        if slot + machines < count and latest[slot + machines] - duration < start:
            start = latest[slot + machines] - duration
        latest[slot] = last_start(next_start, slots.starts[slot], start) if next_start else start
    return latest


def last_start(next_start: NextStart, allowed: int, limit: int) -> int:
    """Return the last allowed start at or before `limit`, given an earlier one."""
    if next_start(limit) == limit:
        return limit
    forbidden = limit
    while forbidden - allowed > 1:
        middle = (allowed + forbidden) // 2
        if (start := next_start(middle)) <= limit:
            allowed = start
        else:
            forbidden = middle
    return allowed


def name_machines(
    order: list[Job], duration: int, free: Sequence[int], next_start: NextStart | None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Give each job in turn the first free machine. Return starts and machines, by serial."""
    idle = [(time, machine) for machine, time in enumerate(free)]
    heapify(idle)
    starts = [0] * len(order)
    machines = [0] * len(order)
    for _, serial, release in order:
        time, machine = idle[0]
        start = release if release > time else time
        if next_start:
            start = next_start(start)
        heapreplace(idle, (start + duration, machine))
        starts[serial], machines[serial] = start, machine
    return tuple(starts), tuple(machines)
