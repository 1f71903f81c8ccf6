"""The first plan in hand, whatever the budget: never idle, always take the most urgent task."""

from heapq import heappop, heappush, heapreplace
from operator import itemgetter

from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._problem import Problem


def most_urgent_first(problem: Problem, *, drop_late: bool) -> Slots:
    """Return the schedule. It is optimal when no task is released after the first start."""
    duration, next_start = problem.duration, problem.next_start
    arrivals = sorted(problem.jobs, key=itemgetter(RELEASE))
    arrivals.reverse()
    free = list(problem.free)
    ready: list[Job] = []
    starts: list[int] = []
    order: list[Job] = []
    now = free[0]
    while arrivals or ready:
        if free[0] > now:
            now = free[0]
        if not ready and arrivals[-1][RELEASE] > now:
            now = arrivals[-1][RELEASE]
        while arrivals and arrivals[-1][RELEASE] <= now:
            heappush(ready, arrivals.pop())
        job = heappop(ready)
        end = now + duration
        if end <= job[DEADLINE] or not drop_late:
            heapreplace(free, next_start(end) if next_start else end)
            starts.append(now)
            order.append(job)
    return Slots(starts, order)
