"""Chooses the method that decides whether all tasks can be on time."""

from collections.abc import Iterable, Sequence

from carlier._barriers import fill
from carlier._frontier import sweep
from carlier._model import Job, NextStart, Slots


def sequence(
    jobs: Iterable[Job], duration: int, free: Sequence[int], next_start: NextStart | None = None
) -> Slots | None:
    """Return a schedule with every job on time, or None. `free` has one time for each machine."""
    if len(free) == 1:
        return sweep(jobs, duration, free[0], next_start)
    return fill(jobs, duration, free, next_start)
