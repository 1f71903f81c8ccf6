"""Explains infeasibility by a conflict: tasks that cannot all be on time, though any fewer can.

Invariant: the tasks in hand are infeasible, so the search can stop at any point. A task is marked
as needed once the others are known to fit; it then belongs to every conflict among them.
"""

from bisect import bisect_left, bisect_right
from operator import itemgetter

from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._problem import Budget, Decide, ExhaustedError, Problem


def explain(problem: Problem, decide: Decide, budget: Budget) -> tuple[list[Job], bool]:
    """Return jobs that cannot all be on time, and whether each is proved to be needed."""
    for job in problem.jobs:
        if job[RELEASE] + problem.duration > job[DEADLINE]:
            return [job], True
    jobs = _shortest_prefix(problem.jobs, decide, budget)
    jobs = _shortest_prefix(sorted(jobs, key=itemgetter(RELEASE), reverse=True), decide, budget)

    needed: list[Job] = []
    stride = 1
    while jobs and budget.left > 0:
        stride = min(stride, len(jobs))
        try:
            slots = decide(needed + jobs[:-stride])
        except ExhaustedError:
            break
        if slots is None:
            del jobs[-stride:]
            stride *= 2
        elif stride > 1:
            stride //= 2
        else:
            found = _replaceable(jobs[-1], slots, problem.duration)
            needed += [job for job in jobs if job in found]
            jobs = [job for job in jobs if job not in found]
    return needed + jobs, not jobs


def _shortest_prefix(jobs: list[Job], decide: Decide, budget: Budget) -> list[Job]:
    fits, fails = 0, len(jobs)
    while fails - fits > 1 and budget.left > 0:
        size = min(2 * fits + 1, (fits + fails) // 2)
        try:
            fits, fails = (fits, size) if decide(jobs[:size]) is None else (size, fails)
        except ExhaustedError:
            break
    return jobs[:fails]


def _replaceable(missing: Job, slots: Slots, duration: int) -> set[Job]:
    """Return the jobs that could be the one left out instead, by handing slots along a chain.

    This spares one feasibility test for each of them. The slots within reach form one range.
    """
    found = {missing}
    waiting = [missing]
    low = high = bisect_left(slots.starts, missing[2])
    while waiting:
        deadline, _, release = waiting.pop()
        first = min(low, bisect_left(slots.starts, release))
        last = max(high, bisect_right(slots.starts, deadline - duration))
        reached = slots.order[first:low] + slots.order[high:last]
        found.update(reached)
        waiting += reached
        low, high = first, last
    return found
