"""Carlier §5: all tasks on time on p machines, by one schedule for each vector of end times.

The paper's symbols: F(x₁ ≤ … ≤ x_p) is the most preferable active schedule whose machines end by
those times. Here a vector holds the latest starts x − D, as indexes into the times at which a
left-shifted schedule can start a task (Corollary 1).

Invariant: F(x) is F(x₁ … x_{p−1}, x_p − D) plus the most urgent released task that it lacks, if
that task then ends on time; otherwise it is F(x₁ … x_{p−1}, x_p − 1). Only the vectors that the
last one depends on are evaluated. There can be O(n^{p+1}) of them, hence the limits.
"""

from bisect import bisect_right, insort
from collections.abc import Sequence
from itertools import accumulate
from operator import or_
from typing import TypeAlias

from carlier._model import DEADLINE, RELEASE, Job, Slots
from carlier._problem import Budget, Problem

# The table can hold O(n^(p+1)) schedules. These limits make it give up within about a second.
MOST_TASKS = 1_000
MOST_MACHINES = 16
MOST_SCHEDULES = 200_000

_Vector: TypeAlias = tuple[int, ...]
# The set of tasks, as bits by urgency; the last of them; the schedule before it.
_Schedule: TypeAlias = "tuple[int, int, _Schedule | None]"
_EMPTY: _Schedule = (0, -1, None)


class TooLargeError(ValueError):
    """The instance is past the size that `method="carlier"` handles on several machines."""


def _refuse(limit: str) -> TooLargeError:
    return TooLargeError(
        f"method 'carlier' on several machines is limited to {limit}; "
        "method 'auto' (Simons' barriers) is exact too and has no such limit"
    )


def check_size(tasks: int, machines: int) -> None:
    """Refuse an instance that is too large before any work is done on it."""
    if tasks > MOST_TASKS or machines > MOST_MACHINES:
        raise _refuse(f"{MOST_TASKS:,} tasks and {MOST_MACHINES} machines")


def tabulate(problem: Problem, jobs: Sequence[Job], budget: Budget | None = None) -> Slots | None:
    """Return a schedule with these jobs on time, or None if there is none."""
    jobs, duration, free = sorted(jobs), problem.duration, problem.free
    if not jobs:
        return Slots([], [])
    if any(release + duration > deadline for deadline, _, release in jobs):
        return None
    times = _start_times(problem, jobs)
    arrivals = sorted(range(len(jobs)), key=lambda rank: jobs[rank][RELEASE])
    releases = [jobs[rank][RELEASE] for rank in arrivals]
    released = [0, *accumulate((1 << rank for rank in arrivals), or_)]

    def lowered(vector: _Vector, last: int) -> _Vector:
        lanes = list(vector[:-1])
        insort(lanes, last)
        # A machine that is not yet free at the latest start holds nothing further back.
        while lanes and (lanes[-1] < 0 or times[lanes[-1]] < free[len(lanes) - 1]):
            del lanes[0]
        return tuple(lanes)

    goal = lowered((len(times) - 1,) * len(free), len(times) - 1)
    table: dict[_Vector, _Schedule] = {(): _EMPTY}
    stack = [goal]
    while stack:
        if len(table) + len(stack) > MOST_SCHEDULES:
            raise _refuse(f"{MOST_SCHEDULES:,} partial schedules")
        vector = stack[-1]
        start = times[vector[-1]]
        source = lowered(vector, bisect_right(times, start - duration) - 1)
        schedule = table.get(source)
        if schedule and (lacking := released[bisect_right(releases, start)] & ~schedule[0]):
            rank = (lacking & -lacking).bit_length() - 1
            if start + duration <= jobs[rank][DEADLINE]:
                schedule = (schedule[0] | 1 << rank, rank, schedule)
            else:
                source = lowered(vector, vector[-1] - 1)
                schedule = table.get(source)
        if schedule:
            table[stack.pop()] = schedule
        else:
            stack.append(source)
    if budget:
        # An entry of the table costs about ten steps, and sorting the jobs about four each.
        budget.left -= 10 * len(table) + len(times) + 4 * len(jobs)

    order: list[Job] = []
    last = table[goal]
    while last[2]:
        order.append(jobs[last[1]])
        last = last[2]
    if len(order) < len(jobs):
        return None
    return problem.timed(order[::-1])._replace(stored=len(table))


def _start_times(problem: Problem, jobs: list[Job]) -> list[int]:
    """Each release and free time, and what follows it back to back while a task could remain."""
    duration, next_start = problem.duration, problem.next_start
    last = jobs[-1][DEADLINE] - duration
    times: set[int] = set()
    wave = {job[RELEASE] for job in jobs}.union(problem.free)
    for _ in jobs:
        wave = {time for time in wave if time <= last} - times
        times |= wave
        if len(times) > MOST_SCHEDULES:
            raise _refuse(f"{MOST_SCHEDULES:,} partial schedules")
        wave = {next_start(time + duration) if next_start else time + duration for time in wave}
    return sorted(times)
