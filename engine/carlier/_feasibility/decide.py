"""Decides whether all tasks can be on time: by Carlier's frontier, or by barriers.

Barriers take a step or two for each task on most loads. They can take thousands to refute a mix of
very wide and very narrow windows, since they try the wide ones in every gap. The narrow ones alone,
or a count of the starts in cells, nearly always refute it at once.
"""

from collections.abc import Sequence
from operator import itemgetter

from carlier._feasibility.barriers import fill, patience_for, quick_miss
from carlier._feasibility.cells import overflows_cells
from carlier._feasibility.sweep import Sweep
from carlier._model import DEADLINE, RELEASE, Job, NextStart, Slots
from carlier._problem import Budget, ExhaustedError, Problem

# Filling a slot takes a push, a pop and two comparisons: about four units of work.
_STEP_WORK = 4
# The steps for each task that a test is charged up front. Only a slow test pays more.
_USUAL_STEPS = 2
# Each time that barriers have done so many times as much work, a short proof is sought again.
_PATIENCE_GROWTH = 4
# It takes jobs that are due up to this many cycles past the one that is stuck: first so many for
# each machine, and then more and more.
_CYCLES_PAST, _FIRST_LOOK, _LOOK_GROWTH = 3, 16, 4


def sequence(
    jobs: Sequence[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None = None,
    budget: Budget | None = None,
) -> Slots | None:
    """Return the earliest schedule with every job on time, or None, by barriers.

    `free` has one time for each machine. Without a budget it always answers.
    """
    if budget:
        budget.left -= _USUAL_STEPS * _STEP_WORK * len(jobs)
    patience, spent, looks = patience_for(jobs), 0, 0

    def go_on(undone: int, late: int) -> bool:
        nonlocal spent, looks
        spent += undone
        if spent > patience * _PATIENCE_GROWTH**looks:
            looks += 1
            if _is_full_before(late, jobs, duration, free, next_start, budget):
                return False
            if looks == 1:
                return not _is_crowded(jobs, duration, free, next_start, budget)
        if budget and looks:
            budget.left -= _STEP_WORK * undone
            if budget.left < 0:
                raise ExhaustedError
        return True

    return fill(jobs, duration, free, next_start, go_on)


def _is_full_before(
    late: int,
    jobs: Sequence[Job],
    duration: int,
    free: Sequence[int],
    next_start: NextStart | None,
    budget: Budget | None,
) -> bool:
    """Try to prove a no from the jobs that are due by about then, the last released first."""
    horizon = late + _CYCLES_PAST * duration
    due = sorted((job for job in jobs if job[DEADLINE] <= horizon), key=itemgetter(RELEASE))
    count = _FIRST_LOOK * len(free)
    while True:
        last = due[-count:]
        if budget:
            budget.left -= _USUAL_STEPS * _STEP_WORK * len(last)
        if len(last) < len(jobs) and quick_miss(last, duration, free, next_start) is not None:
            return True
        if count >= len(due):
            return False
        count *= _LOOK_GROWTH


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
    """Test some of a problem's jobs: on one machine, by the paper's own method."""
    if len(problem.free) == 1:
        if budget:
            budget.left -= _USUAL_STEPS * _STEP_WORK * len(jobs)
        return Sweep.solve(jobs, problem.duration, problem.free[0], problem.next_start)
    return sequence(jobs, problem.duration, problem.free, problem.next_start, budget)
