"""Finds why a deadline cannot be promised, in facts that a planner can check by hand."""

from taktd.core.plan import Obstacle
from taktd.core.records import Reason, Task
from taktd.core.shop import Shop

# Enough to look into, and short enough to read. The count tells the rest.
_MOST_LISTED = 10


def no_machine() -> Reason:
    return Reason("machine_down", "no_machine")


def explain(
    shop: Shop, task: Task, obstacle: Obstacle | None, *, after_breakdown: bool = False
) -> Reason:
    """Explain why the task's own deadline is not met, given the engine's proof if it has one."""
    if task.id in shop.machines.fixed_on:
        return _held_up(shop, task)
    reason = _cause(shop, task, obstacle)
    down = tuple((m.name, m.until) for m in shop.machines.all() if m.down)
    crowded = reason.code == "overloaded"
    if not down or not (after_breakdown or (crowded and _fits_with_all_up(shop, task))):
        return reason
    return reason._replace(code="machine_down", down=down)


def _held_up(shop: Shop, task: Task) -> Reason:
    """Explain a fixed task that will end after its deadline."""
    run = shop.machines.fixed_run(task.id)
    machine = shop.machines[shop.machines.fixed_on[task.id]]
    ids = [other.id for other in machine.fixed if other.start <= run.start]
    listed, start = tuple(ids[-_MOST_LISTED:]), machine.fixed[0].start
    return Reason("overloaded", "held_up", start, run.end, listed, len(ids), machine=machine.name)


def _cause(shop: Shop, task: Task, obstacle: Obstacle | None) -> Reason:
    start, duration = max(task.release or 0, shop.time.floor), shop.settings.duration
    alone = shop.time.axis.first_span(start)[1]
    if start + duration > task.deadline:
        reason = Reason("window_too_short", "too_short", start, task.deadline)
    elif alone > task.deadline:
        reason = Reason("closed", "closed", start, task.deadline, end_alone=alone)
    else:
        reason = _booked(shop, task, obstacle, start)
    return reason._replace(first_start=start, deadline=task.deadline, duration=duration)


def _fits_with_all_up(shop: Shop, task: Task) -> bool:
    machines, plan = shop.machines, shop.plan
    free = [machines.free_time(machine._replace(down=False)) for machine in machines.all()]
    others = (shop.orders.open[shop.orders.ids[s]] for s, _ in plan.schedule() if s != task.serial)
    return plan.fits([*map(plan.window, others), plan.window(task, task.deadline)], free)


def _booked(shop: Shop, task: Task, obstacle: Obstacle | None, first_start: int) -> Reason:
    axis, serials = shop.time.axis, obstacle.tasks if obstacle else []
    start, end, reach = first_start, task.deadline, first_start
    if obstacle and serials:
        start, end = min(start, axis.start(obstacle.start)), max(end, axis.end(obstacle.end))
        reach = min(first_start, axis.start(obstacle.release))
    # Fixed work is part of the proof wherever it reaches into the window of one of these tasks.
    fixed = [run for machine in shop.machines.all() for run in machine.fixed if run.end > reach]
    start = min([start, *(run.start for run in fixed)])
    ids = [run.id for run in fixed[:_MOST_LISTED]]
    ids += [shop.orders.ids[serial] for serial in serials[: _MOST_LISTED - len(ids)]]
    return Reason("overloaded", "booked", start, end, tuple(ids), len(fixed) + len(serials))
