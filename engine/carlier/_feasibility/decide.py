"""Decides whether all tasks can be on time: by Carlier's frontier, or by barriers.

Barriers take a step or two for each task on most loads. They can take thousands to refute a mix of
very wide and very narrow windows, which counting starts in cells nearly always refutes at once.
"""

from collections.abc import Sequence

from carlier._feasibility.barriers import fill, patience_for
from carlier._feasibility.cells import overflows_cells
from carlier._feasibility.frontier import sweep
from carlier._model import Job, NextStart, Slots
from carlier._problem import Budget, ExhaustedError, Problem

# Filling a slot takes a push, a pop and two comparisons: about four units of work.
_STEP_WORK = 4
# The steps for each task that a test is charged up front. Only a slow test pays more.
_USUAL_STEPS = 2


def sequence(
    jobs: Sequence[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None = None,
    budget: Budget | None = None,
) -> Slots | None:
    """Return a schedule with every job on time, or None. `free` has one time for each machine.

    Without a budget it always answers.
    """
    if budget:
        budget.left -= _USUAL_STEPS * _STEP_WORK * len(jobs)
    if len(free) == 1:
        return sweep(jobs, duration, free[0], next_start)
    patience = patience_for(jobs)

    def go_on(undone: int) -> bool:
        nonlocal patience
        was_patient, patience = patience >= 0, patience - undone
        if was_patient:
            return patience >= 0 or not _is_crowded(jobs, duration, free, next_start, budget)
        if budget:
            budget.left -= _STEP_WORK * undone
            if budget.left < 0:
                raise ExhaustedError
        return True

    return fill(jobs, duration, free, next_start, go_on)


def _is_crowded(
    jobs: Sequence[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None,
    budget: Budget | None,
) -> bool:
    allowed = next_start or int
    first = min(free)
    raised = sorted((due, serial, allowed(max(release, first))) for due, serial, release in jobs)
    if any(release + duration > due for due, _, release in raised):
        return True
    problem = Problem(raised, duration, tuple(sorted(map(allowed, free))), next_start)
    return overflows_cells(problem, budget)


def decide(problem: Problem, jobs: Sequence[Job], budget: Budget | None = None) -> Slots | None:
    """Test some of a problem's jobs."""
    return sequence(jobs, problem.duration, problem.free, problem.next_start, budget)
