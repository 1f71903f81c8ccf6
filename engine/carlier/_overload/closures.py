"""The objectives "feasible", "tardiness" and "max-lateness" on machines with closed times.

Each has two relaxations for its bound: the same tasks with no closed times, and the cells of
`grid`. Their orders of tasks, given to the real fleet, are also the first plans.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from heapq import heappop, heappush
from operator import itemgetter

from carlier._feasibility.conflict import explain
from carlier._feasibility.decide import decide
from carlier._model import DEADLINE, KEY, RELEASE, Job, Run, Slots
from carlier._overload.branching import search_tardiness, tardiness_of
from carlier._overload.fleet import Fleet, Verdict
from carlier._overload.grid import cut_cells
from carlier._overload.lanes import weave
from carlier._overload.lateness import least_max_lateness
from carlier._overload.tardiness import least_tardiness
from carlier._problem import Budget, ExhaustedError, Problem

# The search with no closed times is only a means, and may spend this part of the budget.
_RELAXED_SHARE = 8


def conflict(problem: Problem, fleet: Fleet, budget: Budget) -> tuple[list[Job], bool]:
    """Return jobs that cannot all be on time, and whether each is proved to be needed."""
    for job in problem.jobs:
        if not fleet.capacity(job[RELEASE], job[DEADLINE], 1):
            return [job], True
    is_unsure = False

    def probe(jobs: Sequence[Job]) -> Slots | None:
        nonlocal is_unsure
        runs, proved = fleet.test(jobs, budget)
        if runs is None and proved:
            return None
        # Without a proof the jobs left out stay in, as if they were needed.
        is_unsure |= not proved
        if budget.left < 0 and not proved:
            raise ExhaustedError
        # A run that pauses is too long to hand to another job.
        plain = sorted(run for run in runs or () if run[1] - run[0] == problem.duration)
        return Slots([run[0] for run in plain], [run[3] for run in plain])

    jobs, minimal = explain(problem, probe, budget)
    return jobs, minimal and not is_unsure


def tardiness(
    problem: Problem, fleet: Fleet, keep: frozenset[int], proved: bool, budget: Budget
) -> tuple[list[Run], int]:
    """Return a schedule and a bound, for jobs not all on time (`proved`: that they cannot be)."""
    jobs = problem.jobs
    cells = _in_cells(fleet, jobs)
    bound = max(int(proved), sum(max(0, end - job[DEADLINE]) for end, job in cells))
    plans = _first_plans(fleet, jobs, cells)

    def cost(runs: list[Run]) -> tuple[int, int]:
        return tardiness_of(runs, keep)

    if min(map(cost, plans))[0] > bound:
        if (slots := decide(problem, jobs)) is None:
            with budget.share(budget.left // _RELAXED_SHARE) as share:
                slots, relaxed = least_tardiness(problem, keep, share)
            bound = max(bound, relaxed)
        plans.append(fleet.listed(slots.order))
    return search_tardiness(fleet, min(plans, key=cost), bound, keep, budget)


def max_lateness(
    problem: Problem, fleet: Fleet, on_time: Verdict, budget: Budget
) -> tuple[list[Run], int]:
    """Return a schedule and a bound. The probes are those of `lateness`."""
    jobs = problem.jobs
    by_key = {job[KEY]: job for job in jobs}
    cells = _in_cells(fleet, jobs)
    bound = max(end - job[DEADLINE] for end, job in cells)
    plans = _first_plans(fleet, jobs, cells)
    if on_time.runs:
        plans.append(on_time.runs)
    elif on_time.proved:
        bound = max(bound, 1)
    if min(map(_lateness, plans)) > bound:
        with budget.share(budget.left // _RELAXED_SHARE) as share:
            probe = partial(decide, problem, budget=share)
            slots, relaxed = least_max_lateness(problem, decide(problem, jobs), probe, share)
        bound = max(bound, relaxed)
        plans.append(fleet.listed(slots.order))

    best = min(plans, key=_lateness)
    # Below `tried` no schedule was found, which need not be a proof.
    tried, halve = bound, False
    while tried < (value := _lateness(best)) and budget.left > 0:
        shift = (tried + value - 1) // 2 if halve else value - 1
        hint = {job[KEY]: (turn, machine) for turn, (_, _, machine, job) in enumerate(sorted(best))}
        shifted = [(due + shift, key, release) for due, key, release in jobs]
        runs, proved = replace(fleet, hint=hint).test(shifted, budget, insist=True)
        if runs:
            best = [(start, end, m, by_key[job[KEY]]) for start, end, m, job in runs]
        else:
            tried = shift + 1
            bound = tried if proved else bound
        halve = not halve
    return best, bound


def _lateness(runs: list[Run]) -> int:
    return max(end - job[DEADLINE] for _, end, _, job in runs)


def _in_cells(fleet: Fleet, jobs: list[Job]) -> list[tuple[int, Job]]:
    """Fill the cells by urgency, which is best there for both objectives. Return the ends."""
    grid = cut_cells(fleet, Counter(map(itemgetter(RELEASE), jobs)))
    arrivals = sorted(jobs, key=itemgetter(RELEASE), reverse=True)
    ready: list[Job] = []
    filled = []
    for cell, end in enumerate(grid.ends):
        while arrivals and grid.first[arrivals[-1][RELEASE]] <= cell:
            heappush(ready, arrivals.pop())
        filled.append((end, heappop(ready)))
    return filled


def _first_plans(fleet: Fleet, jobs: list[Job], cells: list[tuple[int, Job]]) -> list[list[Run]]:
    plans = [fleet.listed(job for _, job in cells), weave(fleet, [], jobs)]
    if len(hinted := fleet.hinted(jobs)) == len(jobs):
        plans.append(fleet.timed(hinted))
    return plans
