"""The public entry points: they check the arguments, choose the algorithm and build the result."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Literal, get_args

from carlier._arguments import DEFAULT_BUDGET, choice, integer
from carlier._feasibility.conflict import explain
from carlier._feasibility.decide import decide
from carlier._feasibility.vectors import check_size, tabulate
from carlier._inputs import read_hint, read_labels, read_machines, read_priorities, read_windows
from carlier._loads.machines import Machines, Times, read_times
from carlier._loads.times import ClosedTimes
from carlier._model import KEY, RELEASE, Job, NextStart, Slots
from carlier._overload.fleet import Fleet
from carlier._overload.late_count import fewest_late
from carlier._overload.lateness import least_max_lateness
from carlier._overload.placement import insert_late, name_machines
from carlier._overload.tardiness import least_tardiness
from carlier._problem import Budget, Problem
from carlier._ranking.orders import gather
from carlier._result import Conflict, Objective, Result
from carlier._rolling.plan import RollingPlan
from carlier._solve_by_machine import solve_by_machine

Method = Literal["auto", "carlier"]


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
    priorities: Iterable[int] | None = None,
    orders: Iterable[Hashable] | None = None,
    closed: Sequence[Times] | None = None,
    hint: Iterable[tuple[int, int]] = (),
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
        priorities: One for each task. "late-count" spares the highest first.
        orders: A label for each task. "late-count" counts the tasks with one label once.
        closed: For each machine, the times at which it is closed.
        hint: (task, machine) in order of start, from a schedule that was once valid.

    Raises:
        TooLargeError: The instance is too large for `method="carlier"`.
        ValueError: An argument is not as described.
    """
    windows = read_windows(tasks)
    duration = integer(duration, "duration", least=1)
    times = None if closed is None else Machines(read_times(closed), next_start)
    free = read_machines(machines, times, windows)
    choice(objective, "objective", get_args(Objective))
    choice(method, "method", get_args(Method))
    work = Budget(integer(budget, "budget", least=0))
    kept = frozenset(integer(task, "an index in keep", least=0) for task in keep)
    if kept and max(kept) >= len(windows):
        raise ValueError(f"keep names task {max(kept)}, but there are {len(windows)} tasks")
    ranks = read_priorities(priorities, len(windows))
    labels = read_labels(orders, windows, ranks)
    turns = read_hint(hint, len(windows), len(free))
    if not windows:
        return Result(objective, True, 0, 0, True, (), ())

    problem = _problem(windows, duration, free, next_start)
    if times and method == "carlier" and any(map(ClosedTimes.after, times.closed, free)):
        raise ValueError(
            'method="carlier" needs machines that are alike, and closed times make them differ; '
            'use method="auto"'
        )
    fleet = Fleet(duration, free, next_start, _in_reach(times, free, problem), turns)
    is_ranked = objective == "late-count" and (
        (ranks and min(ranks) < max(ranks)) or (labels and len(set(labels)) < len(labels))
    )
    test = decide
    if method == "carlier" and len(problem.free) > 1:
        check_size(len(problem.jobs), len(problem.free))
        test = tabulate
    on_time = None if fleet.closed else test(problem, problem.jobs)
    if fleet.closed or (is_ranked and on_time is None):
        grouped = gather(
            problem.jobs, labels or range(len(windows)), ranks or [0] * len(windows), kept
        )
        return solve_by_machine(problem, fleet, objective, grouped, kept, work)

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
        hinted = sorted(fleet.timed(fleet.hinted(problem.jobs), drop_late=True)) if turns else []
        slots, bound = fewest_late(problem, kept, work, [job for *_, job in hinted])

    order = slots.order
    if len(order) < len(windows):
        placed = set(order)
        order = insert_late(problem, slots, [job for job in problem.jobs if job not in placed])
    starts, names = name_machines(order, duration, free, next_start)
    ends = tuple([start + duration for start in starts])
    lateness = [end - task[1] for end, task in zip(ends, windows, strict=True)]
    if objective == "max-lateness":
        value = max(lateness)
    elif objective == "tardiness":
        value = sum(late for late in lateness if late > 0)
    else:
        value = sum(late > 0 for late in lateness)
    return Result(
        objective, feasible, value, bound, value == bound, starts, names, None, slots.stored, ends
    )


def earliest_end(
    tasks: Iterable[tuple[int, int]],
    duration: int,
    release: int,
    *,
    machines: int | Sequence[int] = 1,
    next_start: NextStart | None = None,
    closed: Sequence[Times] | None = None,
    count: int = 1,
) -> int:
    """Return the earliest deadline with which one more task fits, all the others staying on time.

    `release` is the new task's; with `count`, that many come together.
    The other arguments are those of `solve`.

    Raises:
        ValueError: `tasks` cannot all be on time, or an argument is not as described.
    """
    windows = read_windows(tasks)
    duration = integer(duration, "duration", least=1)
    release = integer(release, "release")
    count = integer(count, "count", least=1)
    times = None if closed is None else Machines(read_times(closed), next_start)
    free = read_machines(machines, times, [*windows, (release, release)], count - 1)
    plan = RollingPlan[int](
        duration, machines=free, next_start=next_start, closed=times.closed if times else None
    )
    if not plan.add_all((serial, *window) for serial, window in enumerate(windows)):
        finding = "cannot all be" if plan.proved else "were not found to be all"
        raise ValueError(f"the tasks {finding} on time, even without one more")
    return plan.earliest_end(release, count)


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


def _in_reach(times: Machines | None, free: list[int], problem: Problem) -> Machines | None:
    """Return the closed times, or None if all tasks would be done before any in any order."""
    if not times:
        return None
    releases = [job[RELEASE] for job in problem.jobs]
    first, last = min(releases), max(releases)
    done = problem.earliest_starts([last] * len(releases))[-1] + problem.duration
    closes = min(times.closes(machine, max(time, first)) for machine, time in enumerate(free))
    return times if closes < done else None
