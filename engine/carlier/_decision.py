"""The feasibility test as the optimising algorithms use it: within a budget, and with a shortcut.

Barriers take a step or two for each task on most loads. They can take thousands to refute a mix of
very wide and very narrow windows, which counting starts in cells nearly always refutes at once.
"""

from collections.abc import Sequence
from dataclasses import replace

from carlier._bounds import late_in_cells
from carlier._feasibility import sequence
from carlier._model import Job, Slots
from carlier._problem import Budget, ExhaustedError, Problem

_STEP_WORK = 4
_USUAL_STEPS = 4


def decide(problem: Problem, jobs: Sequence[Job], budget: Budget | None = None) -> Slots | None:
    """Return a schedule with these jobs on time, or None. Without a budget it always answers."""
    duration = problem.duration
    if budget:
        budget.left -= _USUAL_STEPS * _STEP_WORK * len(jobs) // 2
    if len(problem.free) == 1:
        return sequence(jobs, duration, problem.free, problem.next_start)
    if any(release + duration > deadline for deadline, _, release in jobs):
        return None
    try:
        return _metered(problem, jobs, Budget(_USUAL_STEPS * _STEP_WORK * len(jobs)))
    except ExhaustedError:
        if late_in_cells(replace(problem, jobs=sorted(jobs)), budget):
            return None
    if budget:
        return _metered(problem, jobs, budget)
    return sequence(jobs, duration, problem.free, problem.next_start)


def _metered(problem: Problem, jobs: Sequence[Job], budget: Budget) -> Slots | None:
    next_start = problem.next_start

    # Barriers ask for the next allowed start once in each step, so this is where steps are counted.
    def step(time: int) -> int:
        budget.left -= _STEP_WORK
        if budget.left < 0:
            raise ExhaustedError
        return next_start(time) if next_start else time

    return sequence(jobs, problem.duration, problem.free, step)
