"""Finds why a deadline cannot be promised, in facts that a planner can check by hand."""

from collections.abc import Iterable
from itertools import islice

from taktd.core.lots import number_of, part_id, part_key, serial_of, split_part_id
from taktd.core.plan import Obstacle
from taktd.core.records import Reason, Run, Task
from taktd.core.shop import Shop

# Enough to look into, and short enough to read. The count tells the rest.
_MOST_LISTED = 10
_MOST_CLOSURES = 2
_MOST_ENTRIES = 3


def explain(
    shop: Shop, task: Task, obstacle: Obstacle | None, *, after_breakdown: bool = False
) -> Reason:
    """Explain why the task's own deadline is not met, given the engine's proof if it has one."""
    run = shop.machines.last_fixed(task)
    if run and run.end > shop.time.before(task.deadline, task.margin):
        reason = _held_up(shop, task, run)
    else:
        reason = _blame_machines(shop, task, _cause(shop, task, obstacle), after_breakdown)
    return reason._replace(fits=_fits(shop, task)) if task.lot else reason


def displaced(shop: Shop, task: Task, rush: Task, *, with_fits: bool) -> Reason:
    start, fits = max(task.release or 0, shop.time.floor), None
    if task.lot and with_fits:
        fits = _fits(shop, task._replace(margin=shop.margins.before_deadline(task, shop.now)))
    end = max(start, task.deadline)
    return Reason("overloaded", "displaced", start, end, (rush.id,), 1, fits=fits)


def _fits(shop: Shop, task: Task) -> int:
    """Return how many pieces could be on time: those made, those fixed, and the next parts."""
    assert task.lot
    aim, machines = shop.time.before(task.deadline, task.margin), shop.machines
    fixed = machines.fixed_parts(task)
    numbers = [n for n in fixed if machines.fixed_run(part_id(task.id, n)).end <= aim]
    numbers += map(number_of, shop.plan.keys(task)[: shop.plan.room_for(task, aim)])
    return task.lot.pieces_done + sum(map(task.lot.pieces, numbers))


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


def _held_up(shop: Shop, task: Task, run: Run) -> Reason:
    """Explain a fixed part that will end after its deadline."""
    machine = shop.machines[shop.machines.fixed_on[run.id]]
    ids = _task_ids(other for other in machine.fixed if other.start <= run.start)
    listed, start = tuple(ids[-_MOST_LISTED:]), machine.fixed[0].start
    reason = Reason(
        "overloaded",
        "held_up",
        start,
        run.end,
        listed,
        len(ids),
        machine=machine.name,
        margin=task.margin,
    )
    return _with_calendar(shop, reason, start, run.end)


def _task_ids(runs: Iterable[Run]) -> list[str]:
    return list(dict.fromkeys(split_part_id(run.id)[0] for run in runs))


def _with_calendar(shop: Shop, reason: Reason, start: int, end: int) -> Reason:
    """Name what closes the line, or one of its machines, between two times."""
    time = shop.time
    if not (time.entries or time.hours.differ):
        return reason
    entries = (
        entry
        for entry in time.entries or ()
        if entry.kind == "closed" and entry.start < end and entry.end > max(start, shop.now)
        if entry.machine is None or entry.machine in shop.plan.free
    )
    # Those in its own window come first.
    first = sorted(entries, key=lambda entry: entry.end <= reason.first_start)[:_MOST_ENTRIES]
    short = (name for name in shop.plan.free if time.hours.is_off_shift(name, start, end))
    return reason._replace(entries=tuple(first), short_hours=tuple(short))


def _cause(shop: Shop, task: Task, obstacle: Obstacle | None) -> Reason:
    time, settings = shop.time, shop.settings
    start = max(task.release or 0, time.floor)
    machines = settings.machines if time.hours.differ else settings.machines[:1]
    alone = min(time.first_span(name, start)[1] for name in machines)
    if start + settings.duration + task.margin > task.deadline:
        reason = Reason("window_too_short", "too_short", start, task.deadline)
    elif alone > time.before(task.deadline, task.margin):
        reason = Reason("closed", "closed", start, task.deadline, end_alone=alone)
    else:
        reason = _booked(shop, task, obstacle, start)
    closures = time.calendar.closures(start, task.deadline) if time.calendar else []
    reason = reason._replace(
        first_start=start,
        deadline=task.deadline,
        duration=settings.duration,
        freeze=settings.freeze if time.floor > (task.release or 0) else 0,
        margin=task.margin,
        closures=tuple(closures[:_MOST_CLOSURES]),
        fits_between_breaks=bool(closures) and settings.breaks == "fit",
    )
    if reason.kind == "too_short":
        return reason
    # With no proof of its own, anything before its deadline may be what is in the way.
    unknown = reason.kind == "booked" and not obstacle
    return _with_calendar(shop, reason, shop.now if unknown else reason.start, reason.end)


def _fits_with_all_up(shop: Shop, task: Task) -> bool:
    machines, plan = shop.machines, shop.plan
    free = {
        m.name: machines.free_time(
            m._replace(down=False, stop=None, busy_until=0) if m.down or m.silent else m
        )
        for m in machines.all()
    }
    others = [window for window in plan.windows() if serial_of(window[0]) != task.serial]
    return plan.solver_on(free).plan(others + plan.aims([task._replace(promised=None)])) is not None


def _booked(shop: Shop, task: Task, obstacle: Obstacle | None, first_start: int) -> Reason:
    axis, keys = shop.time.axis, obstacle.tasks if obstacle else []
    start, end, reach = first_start, task.deadline, first_start
    if obstacle and keys:
        start, end = min(start, axis.start(obstacle.start)), max(end, axis.end(obstacle.end))
        reach = min(first_start, axis.start(obstacle.release))
    # Fixed work is part of the proof wherever it reaches into the window of one of these tasks.
    fixed = [run for machine in shop.machines.all() for run in machine.fixed if run.end > reach]
    start = min([start, *(run.start for run in fixed)])
    serials = dict.fromkeys(shop.orders.open[name].serial for name in _task_ids(fixed))
    serials |= dict.fromkeys(map(serial_of, keys))
    serials.pop(task.serial, None)
    ids = tuple(shop.orders.of_key(part_key(serial)).id for serial in islice(serials, _MOST_LISTED))
    parts = len(shop.plan.keys(task)) if task.lot else 1
    return Reason("overloaded", "booked", start, end, ids, len(serials), parts=parts)
