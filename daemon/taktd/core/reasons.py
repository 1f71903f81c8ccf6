"""Finds why a deadline cannot be promised, in facts that a planner can check by hand."""

from taktd.core.plan import Obstacle
from taktd.core.records import Reason, Task
from taktd.core.shop import Shop

# Enough to look into, and short enough to read. The count tells the rest.
_MOST_LISTED = 10
_MOST_CLOSURES = 2


def explain(
    shop: Shop, task: Task, obstacle: Obstacle | None, *, after_breakdown: bool = False
) -> Reason:
    """Explain why the task's own deadline is not met, given the engine's proof if it has one."""
    if task.id in shop.machines.fixed_on:
        return _held_up(shop, task)
    return _blame_machines(shop, task, _cause(shop, task, obstacle), after_breakdown)


def gave_way(shop: Shop, task: Task, *, after_breakdown: bool) -> Reason:
    """Explain a broken promise without a proof of its own, at no cost in solving."""
    reason = _cause(shop, task, None)
    if reason.kind == "booked":
        reason = reason._replace(kind="gave_way", tasks=(), total=0)
    return _blame_machines(shop, task, reason, True) if after_breakdown else reason


def _blame_machines(shop: Shop, task: Task, reason: Reason, after_breakdown: bool) -> Reason:
    machines = shop.machines.all()
    down = tuple((m.name, m.until) for m in machines if m.down)
    silent = tuple(m.name for m in machines if m.silent and m.name not in shop.plan.free)
    if not (down or silent):
        return reason
    if (down and after_breakdown) or (
        reason.code == "overloaded" and _fits_with_all_up(shop, task)
    ):
        return reason._replace(code="machine_down", down=down, silent=silent)
    return reason


def _held_up(shop: Shop, task: Task) -> Reason:
    """Explain a fixed task that will end after its deadline."""
    run = shop.machines.fixed_run(task.id)
    machine = shop.machines[shop.machines.fixed_on[task.id]]
    ids = [other.id for other in machine.fixed if other.start <= run.start]
    listed, start = tuple(ids[-_MOST_LISTED:]), machine.fixed[0].start
    return Reason(
        "overloaded",
        "held_up",
        start,
        run.end,
        listed,
        len(ids),
        machine=machine.name,
        margin=task.margin,
    )


def _cause(shop: Shop, task: Task, obstacle: Obstacle | None) -> Reason:
    time, settings = shop.time, shop.settings
    start = max(task.release or 0, time.floor)
    alone = time.axis.first_span(start)[1]
    if start + settings.duration + task.margin > task.deadline:
        reason = Reason("window_too_short", "too_short", start, task.deadline)
    elif alone > time.before(task.deadline, task.margin):
        reason = Reason("closed", "closed", start, task.deadline, end_alone=alone)
    else:
        reason = _booked(shop, task, obstacle, start)
    closures = time.calendar.closures(start, task.deadline) if time.calendar else []
    return reason._replace(
        first_start=start,
        deadline=task.deadline,
        duration=settings.duration,
        freeze=settings.freeze if time.floor > (task.release or 0) else 0,
        margin=task.margin,
        closures=tuple(closures[:_MOST_CLOSURES]),
        fits_between_breaks=bool(closures) and settings.breaks == "fit",
    )


def _fits_with_all_up(shop: Shop, task: Task) -> bool:
    machines, plan, orders = shop.machines, shop.plan, shop.orders
    free = [
        machines.free_time(
            m._replace(down=False, stop=None, busy_until=0) if m.down or m.silent else m
        )
        for m in machines.all()
    ]
    windows = [plan.window(task, shop.time.before(task.deadline, task.margin))]
    for serial, start in plan.schedule():
        if serial != task.serial:
            _, release, aim = plan.window(orders.open[orders.ids[serial]])
            windows.append((serial, release, max(aim, start + shop.settings.duration)))
    return plan.fits(windows, free)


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
