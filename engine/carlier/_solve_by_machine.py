"""The part of `solve` for closed times, and for orders or priorities that do not all fit."""

from carlier._model import DEADLINE, KEY, RELEASE, Job, Run, Slots
from carlier._overload import closures
from carlier._overload.fleet import Fleet, Verdict
from carlier._overload.lanes import place_late
from carlier._overload.placement import insert_late
from carlier._problem import Budget, Problem
from carlier._ranking.orders import Order
from carlier._ranking.stretch import fewest_late_orders
from carlier._result import Conflict, Objective, Result


def solve_by_machine(
    problem: Problem,
    fleet: Fleet,
    objective: Objective,
    orders: list[Order],
    keep: frozenset[int],
    budget: Budget,
) -> Result:
    """Without closed times, the jobs must be known not to fit."""
    verdict = Verdict(None, True)
    if fleet.closed:
        verdict = fleet.test(problem.jobs, budget, insist=True)

    is_best = True
    if objective == "max-lateness":
        runs, bound = closures.max_lateness(problem, fleet, verdict, budget)
    elif verdict.runs is not None:
        runs, bound = verdict.runs, 0
    elif objective == "feasible":
        if not verdict.proved:
            return Result(objective, False, 1, 0, False, (), (), feasible_proved=False)
        jobs, minimal = closures.conflict(problem, fleet, budget)
        conflict = Conflict(tuple(sorted(job[KEY] for job in jobs)), minimal)
        return Result(objective, False, 1, 1, True, (), (), conflict)
    elif objective == "tardiness":
        runs, bound = closures.tardiness(problem, fleet, keep, verdict.proved, budget)
    else:
        runs, bound, is_best = fewest_late_orders(fleet, orders, budget)
        runs = _with_late_orders(problem, fleet, orders, runs)

    runs.sort(key=lambda run: run[3][KEY])
    starts, ends, names, _ = zip(*runs, strict=True)
    lateness = [end - job[DEADLINE] for _, end, _, job in runs]
    if objective == "max-lateness":
        value = max(lateness)
    elif objective == "tardiness":
        value = sum(late for late in lateness if late > 0)
    else:
        value = sum(any(lateness[job[KEY]] > 0 for job in order.parts) for order in orders)
    feasible = max(lateness) <= 0
    proved = feasible or verdict.proved or bound > 0
    if not is_best and not feasible:
        # A better ranking may have more late orders, so meeting the bound would prove nothing.
        is_alike = len({order.priority for order in orders}) == 1
        bound = min(max(bound, int(proved)), value if is_alike else value - 1)
    return Result(
        objective, feasible, value, bound, value == bound, starts, names, None, 0, ends, proved
    )


def _with_late_orders(
    problem: Problem, fleet: Fleet, orders: list[Order], on_time: list[Run]
) -> list[Run]:
    """Add the late orders, by priority and then by deadline, as early as the rest can afford."""
    placed = [job for *_, job in on_time]
    taken = set(placed)
    late = [
        job
        for order in sorted(orders, key=lambda order: -order.priority)
        if order.parts[0] not in taken
        for job in order.parts
    ]
    if fleet.closed:
        return place_late(fleet, on_time, late)
    # `insert_late` goes by deadline, so each late job's turn stands in for that.
    turns: dict[Job, Job] = {(turn, job[KEY], job[RELEASE]): job for turn, job in enumerate(late)}
    slots = Slots([run[0] for run in on_time], placed)
    return fleet.listed(turns.get(job, job) for job in insert_late(problem, slots, [*turns]))
