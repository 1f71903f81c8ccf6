"""The public entry points: they check the arguments, choose the algorithm and build the result."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import index
from typing import Literal, get_args

from carlier._arguments import choice, free_times, integer
from carlier._feasibility.conflict import explain
from carlier._feasibility.decide import decide
from carlier._feasibility.vectors import check_size, tabulate
from carlier._model import KEY, Job, NextStart, Slots
from carlier._overload.late_count import fewest_late
from carlier._overload.lateness import least_max_lateness
from carlier._overload.placement import insert_late, name_machines
from carlier._overload.tardiness import least_tardiness
from carlier._problem import Budget, Problem
from carlier._rolling.plan import RollingPlan

Objective = Literal["late-count", "feasible", "tardiness", "max-lateness"]
Method = Literal["auto", "carlier"]

DEFAULT_BUDGET = 5_000_000
"""Units of work that `solve` may spend by default: a second or two, which a person will wait."""


@dataclass(frozen=True, slots=True)
class Conflict:
    """Tasks that cannot all be on time."""

    tasks: tuple[int, ...]
    """Their indexes in the input, ascending."""
    minimal: bool
    """They can be on time without any one of them. False if the budget ran out before the proof."""


@dataclass(frozen=True, slots=True)
class Result:
    """A schedule, its value, and what is proved about it."""

    objective: Objective
    feasible: bool
    """All tasks can be on time. This is exact whatever the budget."""
    value: int
    """The objective's value for this schedule. For "feasible" it is 0 for yes and 1 for no."""
    bound: int
    """No schedule has a lower value."""
    optimal: bool
    """The value equals the bound."""
    starts: tuple[int, ...]
    """Each task's start, in input order. Empty when the objective "feasible" fails."""
    machines: tuple[int, ...]
    """Each task's machine, from 0, in input order. Empty when `starts` is."""
    conflict: Conflict | None = None
    """Why the objective "feasible" failed; None in every other case."""
    stored_schedules: int = 0
    """The most partial schedules that Carlier's method held, if it produced the schedule."""


def solve(
    tasks: Iterable[tuple[int, int]],
    duration: int,
    *,
    machines: int | Sequence[int] = 1,
    objective: Objective = "late-count",
    method: Method = "auto",
    budget: int = DEFAULT_BUDGET,
    keep: Collection[int] = (),
    next_start: NextStart | None = None,
) -> Result:
    """Schedule tasks of one duration on identical machines. All times are integers in one unit.

    Args:
        tasks: A (release, deadline) pair for each task. It is on time if it ends by its deadline.
        duration: How long every task takes.
        machines: How many there are, or the time from which each is free.
        objective: What to minimise; "feasible" only asks whether all tasks can be on time.
        method: "carlier" decides feasibility on several machines by §5 instead of barriers.
        budget: The units of work that the search may spend. The result does not depend on a clock.
        keep: Indexes of tasks to keep on time where that costs "late-count" or "tardiness" nothing.
        next_start: Maps a time to the first time, at or after it, at which a task may start.

    Raises:
        TooLargeError: The instance is too large for `method="carlier"`.
        ValueError: An argument is not as described.
    """
    windows = _windows(tasks)
    duration = integer(duration, "duration", least=1)
    free = _free_times(machines, windows)
    choice(objective, "objective", get_args(Objective))
    choice(method, "method", get_args(Method))
    work = Budget(integer(budget, "budget", least=0))
    kept = frozenset(integer(task, "an index in keep", least=0) for task in keep)
    if kept and max(kept) >= len(windows):
        raise ValueError(f"keep names task {max(kept)}, but there are {len(windows)} tasks")
    if not windows:
        return Result(objective, True, 0, 0, True, (), ())

    problem = _problem(windows, duration, free, next_start)
    test = decide
    if method == "carlier" and len(problem.free) > 1:
        check_size(len(problem.jobs), len(problem.free))
        test = tabulate
    on_time = test(problem, problem.jobs)

    def probe(jobs: Sequence[Job]) -> Slots | None:
        return test(problem, jobs, work)

    feasible = on_time is not None
    if objective == "max-lateness":
        slots, bound = least_max_lateness(problem, on_time, probe, work)
    elif on_time is not None:
        slots, bound = on_time, 0
    elif objective == "feasible":
        jobs, minimal = explain(problem, probe, work)
        conflict = Conflict(tuple(sorted(job[KEY] for job in jobs)), minimal)
        return Result(objective, False, 1, 1, True, (), (), conflict)
    elif objective == "tardiness":
        slots, bound = least_tardiness(problem, kept, work)
    else:
        slots, bound = fewest_late(problem, kept, work)

    order = slots.order
    if len(order) < len(windows):
        placed = set(order)
        order = insert_late(problem, slots, [job for job in problem.jobs if job not in placed])
    starts, names = name_machines(order, duration, free, next_start)
    lateness = [start + duration - task[1] for start, task in zip(starts, windows, strict=True)]
    if objective == "max-lateness":
        value = max(lateness)
    elif objective == "tardiness":
        value = sum(late for late in lateness if late > 0)
    else:
        value = sum(late > 0 for late in lateness)
    return Result(
        objective, feasible, value, bound, value == bound, starts, names, None, slots.stored
    )


def earliest_end(
    tasks: Iterable[tuple[int, int]],
    duration: int,
    release: int,
    *,
    machines: int | Sequence[int] = 1,
    next_start: NextStart | None = None,
) -> int:
    """Return the earliest deadline with which one more task fits, all the others staying on time.

    `release` is the new task's. The other arguments are those of `solve`.

    Raises:
        ValueError: `tasks` cannot all be on time, or an argument is not as described.
    """
    windows = _windows(tasks)
    duration = integer(duration, "duration", least=1)
    release = integer(release, "release")
    free = _free_times(machines, [*windows, (release, release)])
    plan = RollingPlan[int](duration, machines=free, next_start=next_start)
    if not plan.add_all((serial, *window) for serial, window in enumerate(windows)):
        raise ValueError("the tasks cannot all be on time, even without one more")
    return plan.earliest_end(release)


def _problem(
    windows: list[tuple[int, int]], duration: int, free: list[int], next_start: NextStart | None
) -> Problem:
    # More machines than tasks only lengthen every vector of free times.
    free = sorted(free)[: len(windows)]
    first = free[0]
    releases = [release if release > first else first for release, _ in windows]
    if next_start is not None:
        if not callable(next_start):
            raise ValueError(f"next_start must be a function, not {next_start!r}")
        asked = [*free, *releases]
        allowed = [integer(next_start(time), f"next_start({time})", least=time) for time in asked]
        free, releases = allowed[: len(free)], allowed[len(free) :]
    jobs = sorted((task[1], serial, releases[serial]) for serial, task in enumerate(windows))
    return Problem(jobs, duration, tuple(free), next_start)


def _windows(tasks: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    windows = []
    for position, task in enumerate(tasks):
        try:
            release, deadline = task
            windows.append((index(release), index(deadline)))
        except (TypeError, ValueError):
            raise ValueError(
                f"task {position} must be a (release, deadline) pair of integers, not {task!r}"
            ) from None
    return windows


def _free_times(machines: int | Sequence[int], windows: list[tuple[int, int]]) -> list[int]:
    if not isinstance(machines, Iterable):
        count = integer(machines, "machines", least=1)
        return [min(windows)[0]] * min(count, len(windows)) if windows else []
    return free_times(machines)
