"""Says why a deadline cannot be promised, in terms that a planner can check by hand."""

from carlier._feasibility import sequence
from carlier._timeline import Blocked
from taktd.formats.durations import format_duration
from taktd.formats.times import format_time
from taktd.line.records import Reason, Task
from taktd.line.shop import Shop

_MOST_LISTED = 10


def no_machine() -> Reason:
    return Reason("machine_down", "Every machine is down, and none is known to come back.")


def _held_up(shop: Shop, task: Task) -> Reason:
    """Explain a fixed task that will end after its deadline."""
    run, machine = shop.fixed_run(task.id), shop.fixed_on[task.id]
    ids = [other.id for other in shop.machines[machine].fixed if other.start <= run.start]
    message = (
        f"Its place on {machine} is fixed, and the work there up to and including it now runs "
        f"until {format_time(run.end)}."
    )
    start = shop.machines[machine].fixed[0].start
    return Reason("overloaded", message, start, run.end, tuple(ids[-_MOST_LISTED:]), len(ids))


def explain(shop: Shop, task: Task, blocked: Blocked, *, after_breakdown: bool = False) -> Reason:
    """Explain why the task's own deadline is not met, given the engine's proof."""
    if task.id in shop.fixed_on:
        return _held_up(shop, task)
    reason = _obstacle(shop, task, blocked)
    down = [machine for machine in shop.machines.values() if machine.down]
    crowded = reason.code == "overloaded"
    if not down or not (after_breakdown or (crowded and _fits_with_all_up(shop, task))):
        return reason
    outages = "; ".join(
        f"{m.name} is down until {format_time(m.until) if m.until else 'further notice'}"
        for m in down
    )
    message = f"{outages}." if crowded and not reason.total else f"{outages}. {reason.message}"
    return reason._replace(code="machine_down", message=message)


def _obstacle(shop: Shop, task: Task, blocked: Blocked) -> Reason:
    start, duration = max(task.release or 0, shop.floor), shop.settings.duration
    first, last, takes = format_time(start), format_time(task.deadline), format_duration(duration)
    if start + duration > task.deadline:
        message = f"It cannot start before {first} and takes {takes}, so it cannot end by {last}."
        return Reason("window_too_short", message, start, task.deadline)
    if (end := shop.axis.first_span(start)[1]) > task.deadline:
        message = (
            f"The line is closed for too much of {first} to {last}: even alone, a task of {takes} "
            f"would end at {format_time(end)}."
        )
        return Reason("closed", message, start, task.deadline)
    return _overloaded(shop, task, blocked, start)


def _fits_with_all_up(shop: Shop, task: Task) -> bool:
    free = [shop.free_time(machine._replace(down=False)) for machine in shop.machines.values()]
    jobs = [job for job in shop.plan.order if job[1] != task.serial]
    jobs.append(shop.job(task, task.deadline))
    return sequence(jobs, shop.settings.duration, free, shop.axis.next_start) is not None


def _overloaded(shop: Shop, task: Task, blocked: Blocked, first_start: int) -> Reason:
    start, end = first_start, task.deadline
    if blocked.jobs:
        start = min(start, shop.axis.start(blocked.start))
        end = max(end, shop.axis.end(blocked.end))
    # Fixed work is part of the proof wherever it reaches into the window of one of these tasks.
    reach = min(first_start, shop.axis.start(blocked.released)) if blocked.jobs else first_start
    fixed = [run for m in shop.machines.values() for run in m.fixed if run.end > reach]
    start = min([start, *(run.start for run in fixed)])
    total = len(fixed) + len(blocked.jobs)
    ids = [run.id for run in fixed[:_MOST_LISTED]]
    ids += [shop.ids[job[1]] for job in blocked.jobs[: _MOST_LISTED - len(ids)]]
    if not total:
        message = "No machine is free in time: each is down, or busy with work that is not listed."
        return Reason("overloaded", message, start, end)
    message = (
        f"From {format_time(start)} to {format_time(end)} the line has {total} other "
        f"task{'' if total == 1 else 's'} to do. No order that keeps their fixed starts, releases "
        f"and promises leaves a machine free for a whole {format_duration(shop.settings.duration)} "
        f"between {format_time(first_start)} and {format_time(task.deadline)}."
    )
    return Reason("overloaded", message, start, end, tuple(ids), total)
