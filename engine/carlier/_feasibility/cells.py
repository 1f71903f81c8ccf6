"""A bound on the late count that needs no search. Above 0, it proves infeasibility."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import chain

from carlier._problem import Budget, Problem

# Each grid is a pass over all tasks, so their number must not grow with the instance.
_MOST_GRIDS = 16
# Units of work for one task in one grid.
_GRID_WORK = 3
# A grid is allowed for each time that the budget holds this much for every task, which leaves
# most of it to the search.
_BUDGET_PER_GRID = 16


def late_in_cells(problem: Problem, budget: Budget | None) -> int:
    """Bound the late count by cutting time into cells of one duration, each with p starts at most.

    A grid shows stretches of time that hold more whole windows than starts. The excesses of
    disjoint stretches add up, whichever grids they come from. One grid is used on any budget.
    """
    stretches = sorted(chain.from_iterable(_by_grid(problem, budget)))
    ends: list[int] = []
    totals = [0]
    for end, start, excess in stretches:
        total = totals[bisect_right(ends, start)] + excess
        if total > totals[-1]:
            ends.append(end)
            totals.append(total)
    return totals[-1]


def overflows_cells(problem: Problem, budget: Budget | None) -> bool:
    """Tell whether that bound is above 0. The first grid that shows it ends the work."""
    return any(excess > 0 for grid in _by_grid(problem, budget) for _, _, excess in grid)


def _by_grid(problem: Problem, budget: Budget | None) -> Iterator[list[tuple[int, int, int]]]:
    duration = problem.duration
    windows = sorted((release, deadline - duration) for deadline, _, release in problem.jobs)
    offsets = sorted({(release - problem.free[0]) % duration for release, _ in windows})
    grids = min(len(offsets), _MOST_GRIDS)
    if budget:
        grids = min(grids, max(1, budget.left // (_BUDGET_PER_GRID * len(windows) + 1)))
        budget.left -= _GRID_WORK * grids * len(windows)
    for grid in range(grids):
        yield _crowded(problem, windows, problem.free[0] + offsets[grid * len(offsets) // grids])


def _crowded(
    problem: Problem, windows: list[tuple[int, int]], origin: int
) -> list[tuple[int, int, int]]:
    """Fill the cells by urgency. Return (end, start, excess) for each stretch that loses a task."""
    duration, next_start, free = problem.duration, problem.next_start, problem.free
    stretches = []
    ready: list[int] = []
    # Runs of full cells: the loosest latest start placed, the run's start, the losses before it.
    runs: list[tuple[int, int, int]] = []
    arrived = lost = cell = 0
    while ready or arrived < len(windows):
        if not ready:
            runs.clear()
            cell = windows[arrived][0] - (windows[arrived][0] - origin) % duration
        end = cell + duration
        while arrived < len(windows) and windows[arrived][0] < end:
            heappush(ready, windows[arrived][1])
            arrived += 1
        loosest = cell
        for _ in range(min(len(ready), bisect_left(free, end))):
            loosest = heappop(ready)
        following = next_start(end) if next_start else end
        start, before = cell, lost
        while runs and runs[-1][0] < max(following, loosest + 1):
            _, start, before = runs.pop()
        runs.append((loosest, start, before))
        if ready and ready[0] < following:
            while ready and ready[0] < following:
                heappop(ready)
                lost += 1
            stretches.append((following, start, lost - before))
        cell = following
    return stretches
