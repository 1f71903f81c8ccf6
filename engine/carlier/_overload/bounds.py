"""Lower bounds that need no search, so that a result under any budget says how far off it is."""

from carlier._model import DEADLINE, RELEASE
from carlier._problem import Problem


def earliest_slots(problem: Problem) -> list[int]:
    """No schedule has its k-th start before the k-th of these."""
    return problem.earliest_starts(sorted(job[RELEASE] for job in problem.jobs))


def tardiness_in_slots(problem: Problem) -> int:
    """Bound the total tardiness by filling the earliest slots in order of urgency."""
    duration = problem.duration
    pairs = zip(earliest_slots(problem), problem.jobs, strict=True)
    return sum(
        start + duration - job[DEADLINE] for start, job in pairs if start + duration > job[DEADLINE]
    )


def late_in_slots(problem: Problem) -> int:
    """Bound the late count likewise. Both bounds are exact when every task is released."""
    slots, duration = earliest_slots(problem), problem.duration
    placed = 0
    for job in problem.jobs:
        if slots[placed] + duration <= job[DEADLINE]:
            placed += 1
    return len(slots) - placed
