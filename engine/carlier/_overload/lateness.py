"""Least maximum lateness: the least shift of all deadlines that lets every task be on time.

Invariant: a schedule in hand reaches `value`, and every shift below `bound` is infeasible. Probes
alternate between one below the value, which ends the search as soon as the value is optimal
whatever the time unit, and halfway, which limits the worst case.
"""

from carlier._model import DEADLINE, KEY, RELEASE, Slots
from carlier._overload.bounds import earliest_slots
from carlier._overload.greedy import most_urgent_first
from carlier._problem import Budget, Decide, ExhaustedError, Problem


def least_max_lateness(
    problem: Problem, on_time: Slots | None, decide: Decide, budget: Budget
) -> tuple[Slots, int]:
    """Return the best schedule found and a bound. `on_time` is the feasibility test's answer."""
    jobs, duration = problem.jobs, problem.duration
    by_serial = {job[KEY]: job for job in jobs}

    def lateness(slots: Slots) -> int:
        return duration + max(
            t - job[DEADLINE] for t, job in zip(slots.starts, slots.order, strict=True)
        )

    best = most_urgent_first(problem, drop_late=False)
    if on_time:
        best = min(on_time, best, key=lateness)
    value = lateness(best)
    earliest = earliest_slots(problem)
    bound = max(
        lateness(Slots(earliest, jobs)),
        duration + max(job[RELEASE] - job[DEADLINE] for job in jobs),
    )
    if on_time is None:
        bound = max(bound, 1)

    halve = False
    while bound < value and budget.left > 0:
        # The greedy schedule is seldom a whole duration off, however weak the bound.
        shift = max((bound + value - 1) // 2, value - duration) if halve else value - 1
        try:
            slots = decide([(due + shift, serial, release) for due, serial, release in jobs])
        except ExhaustedError:
            break
        if slots is None:
            bound = shift + 1
        else:
            best = slots._replace(order=[by_serial[job[KEY]] for job in slots.order])
            value = lateness(best)
        halve = not halve
    return best, bound
