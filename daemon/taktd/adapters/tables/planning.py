"""Has the engine plan an instance, part by part, and puts the orders together again."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import carlier
from taktd.adapters.tables.instance import Instance
from taktd.adapters.tables.plan import Part, PlacedTask, SolvedPlan, Window
from taktd.adapters.tables.workshop import Workshop, count_parts
from taktd.core.lots import exact
from taktd.errors import InputError

Objective = Literal["late-count", "feasible", "tardiness", "max-lateness"]
Method = Literal["auto", "carlier"]


@dataclass(frozen=True, slots=True)
class Search:
    objective: Objective
    method: Method
    budget: int


def plan_instance(instance: Instance, workshop: Workshop, search: Search) -> SolvedPlan:
    plan = _plan(instance.compact or instance, workshop, search)
    if instance.compact and (plan.conflict or any(task.late for task in plan.tasks)):
        early = _plan(instance, workshop, search)
        if plan.conflict or _cost(early) < _cost(plan):
            plan = early
    return plan


def _cost(plan: SolvedPlan) -> list[int]:
    late = Counter(task.priority for task in plan.tasks if task.late)
    if plan.objective != "late-count":
        return [plan.value, late.total()]
    return [late[rank] for rank in sorted({task.priority for task in plan.tasks}, reverse=True)]


def _plan(instance: Instance, workshop: Workshop, search: Search) -> SolvedPlan:
    orders = instance.windows
    counts = [count_parts(order.quantity, workshop.capacity) for order in orders]
    owners = [index for index, count in enumerate(counts) for _ in range(count)]
    windows = [workshop.window(order.release, order.deadline) for order in orders]
    is_ranked = len({order.priority for order in orders}) > 1
    closed = workshop.closed
    if closed and search.method == "carlier":
        raise InputError(
            "--method carlier needs machines that are alike, but machine_shifts differ"
        )
    try:
        result = carlier.solve(
            [windows[owner] for owner in owners],
            instance.duration,
            machines=workshop.machines,
            objective=search.objective,
            method=search.method,
            budget=search.budget,
            next_start=workshop.next_start,
            closed=closed,
            priorities=[orders[owner].priority for owner in owners] if is_ranked else None,
            orders=owners if len(owners) > len(orders) else None,
        )
    except carlier.TooLargeError as error:
        raise InputError(f"--method: {error}") from None

    runs: dict[int, list[tuple[int, int, int]]] = {}
    for owner, *run in zip(owners, result.starts, result.ends, result.machines, strict=False):
        start, end = workshop.span(run[0], run[1])
        runs.setdefault(owner, []).append((start, run[2], end))
    conflict = Counter(owners[part] for part in result.conflict.tasks) if result.conflict else {}
    return SolvedPlan(
        source=instance.source,
        scale=instance.scale,
        duration=instance.duration,
        workshop=workshop,
        has_quantities=instance.has_quantities,
        has_priorities=instance.has_priorities,
        objective=search.objective,
        feasible=result.feasible,
        feasible_proved=result.feasible_proved,
        value=result.value,
        bound=result.bound,
        optimal=result.optimal,
        tasks=[_place(orders[owner], own, workshop) for owner, own in runs.items()],
        conflict=[orders[owner] for owner in conflict],
        # The engine's proof is about parts. It holds for orders only if it took them whole.
        conflict_is_minimal=result.conflict is not None
        and result.conflict.minimal
        and (len(conflict) == 1 or all(counts[owner] == n for owner, n in conflict.items())),
        skipped=instance.skipped,
        notes=instance.notes + instance.start_notes,
    )


def _place(order: Window, runs: list[tuple[int, int, int]], workshop: Workshop) -> PlacedTask:
    """Every part is a full load but the last."""
    size, total = workshop.capacity, order.quantity
    parts = [
        Part(*run, total and min(size, exact(total - position * size)))
        for position, run in enumerate(sorted(runs))
    ]
    date = workshop.with_margin(max(part.end for part in parts))
    return PlacedTask(
        order.id,
        order.line,
        order.release,
        order.deadline,
        order.quantity,
        order.priority,
        parts=parts,
        tardiness=max(0, date - order.deadline),
    )
