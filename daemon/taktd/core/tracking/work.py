"""What a machine's `started`, `finished` and `failed` do. `at` is when that happened."""

from taktd.core import stops
from taktd.core.records import Machine, Placement, Run, Task
from taktd.core.requests import Report
from taktd.core.shop import Shop
from taktd.formats.times import format_time

# With no `finished`, work counts as made only if less than this part of a cycle was left. A quick
# cycle is seldom a third short, and a wrong scan is put right long before.
_NEARLY_DONE = 3


def start(shop: Shop, report: Report, at: int) -> None:
    machine = shop.machines[report.machine]
    if _takes_back_scan(shop, machine, report, at):
        return None
    runs = machine.fixed + machine.upcoming
    # With no id, only an idle machine can start, and only the first task of its list.
    task = _named(shop, report, at, runs[0] if runs and not machine.running else None)
    if not task or at < max(machine.cleared_at, task.failed_at):
        return None
    if (elsewhere := _running_elsewhere(shop, report, task)) and not elsewhere.stopped:
        _refuse_second_machine(shop, report, task, elsewhere)
        return _other_work(shop, report, at)
    if machine.running and machine.running.id == task.id:
        if not machine.began:
            shop.machines.put(machine := machine._replace(began=at))
        return stops.come_up(shop, machine, report, at)
    if at < machine.began:
        # It came out of order: the machine has since gone on to its running task.
        if _is_nearly_done(shop, shop.time.worked(at, machine.began)):
            _finish(shop, machine.name, task, machine.began, began=at)
        return None

    later_stop = machine.stop if machine.stop and machine.stop.since > at else None
    if machine.running:
        _end_unreported(shop, machine, at)
    displaced = None
    if machine.running and not machine.stopped:
        displaced = machine.running._replace(start=machine.began or machine.running.start)
    _start(shop, shop.machines[machine.name]._replace(displaced=displaced), task, at)
    if later_stop:
        # It came out of order, behind the stop that interrupted it.
        machine_then = shop.machines[machine.name]._replace(up_at=at)
        again = Report(machine.name, "paused", until=machine.until, reason=later_stop.reason)
        stop = stops.go_down if machine.down else stops.pause
        stop(shop, machine_then, again, later_stop.since)
    return None


def finish(shop: Shop, report: Report, at: int) -> None:
    machine = shop.machines[report.machine]
    running = machine.running
    if report.task is None and running:
        if report.at and at <= machine.began:
            return  # It is of the task before, which the next start has already ended.
        just_begun = shop.time.worked(running.start, at) * _NEARLY_DONE < shop.settings.duration
        if just_begun and not machine.began:
            running = None  # Only the clock has started it, so this may be of the task before.
    task = _named(shop, report, at, running)
    if not task or (report.at and at <= task.failed_at):
        return
    if elsewhere := _running_elsewhere(shop, report, task):
        if elsewhere.began <= at and not _has_nearly_ended(shop, elsewhere, at):
            _refuse_second_machine(shop, report, task, elsewhere)
            return
        # Whatever that machine is doing, it has not said that it is over.
        shop.machines.put(elsewhere._replace(busy_until=elsewhere.fixed[0].end))
    _finish(shop, machine.name, task, at)


def fail(shop: Shop, report: Report, at: int) -> None:
    """The task was not made. If it has been taken for done, that is taken back."""
    machine = shop.machines[report.machine]
    head = machine.fixed[0] if machine.fixed else None
    under_way = head if head and (head.started or head.start <= at) else None
    if not (task := _reported(shop, report, under_way)):
        return
    if task.status == "done":
        if task.ran and at < task.ran.start:
            return  # It is of an earlier attempt.
        shop.orders.reopen(task._replace(failed_at=at))
    elif task.id not in shop.orders.open:
        _refuse_ended(shop, report, task)
        return
    elif elsewhere := _running_elsewhere(shop, report, task):
        if at >= elsewhere.began:
            _refuse_second_machine(shop, report, task, elsewhere)
        return
    elif at >= machine.began and (not machine.running or machine.running.id == task.id):
        shop.machines.put(machine._replace(cleared_at=at, busy_until=0))
        if under_way and under_way.id == task.id:
            shop.machines.unfix(task.id)
            _end_pause(shop, machine.name, at)
    if task.status != "done":
        shop.orders.update(task._replace(failed_at=max(at, task.failed_at)))
    shop.plan.invalidate("overrun")


def mark_done(shop: Shop, task: Task, ran: Placement) -> None:
    if task.status == "waiting":
        task = task._replace(promised=None, reason=None)
    if task.asap:
        task = task._replace(deadline=ran.end, asap=False)
    # It keeps its data, in case a `failed` follows.
    shop.output.announce(shop.orders.close(task._replace(ran=ran), "done"), "finished")


def _reported(shop: Shop, report: Report, obvious: Run | None) -> Task | None:
    """Return the task that a report is about, open or ended; or refuse the report."""
    if report.task is not None:
        return shop.orders.require(report.task, report.request_id)
    if obvious:
        return shop.orders.open[obvious.id]
    message = f"{report.machine} reports {report.event}, but of which task? Add 'task'"
    shop.output.refuse("unknown_task", message, None, report.request_id)
    return None


def _named(shop: Shop, report: Report, at: int, obvious: Run | None) -> Task | None:
    """Return the open task that was started or finished, having dealt with any other."""
    task = _reported(shop, report, obvious)
    if task and task.id in shop.orders.open:
        return task
    # One that is done is only repeated, or out of order.
    if report.task is not None and not (task and task.status == "done"):
        if task:
            _refuse_ended(shop, report, task)
        _other_work(shop, report, at)
    return None


def _other_work(shop: Shop, report: Report, at: int) -> None:
    """Work that is not in the plan still takes the machine's time."""
    machine = shop.machines[report.machine]
    if not machine.running:
        busy = _end_of(shop, at) if report.event == "started" else at
        shop.machines.delay(machine._replace(busy_until=busy, overdue_since=None), busy)
        shop.plan.invalidate("overrun")


def _start(shop: Shop, machine: Machine, task: Task, at: int) -> None:
    runs = machine.fixed + machine.upcoming
    as_listed = bool(runs) and runs[0].id == task.id and not machine.stopped
    here = shop.machines.fixed_on.get(task.id, machine.name) == machine.name
    up_at = max(at, machine.up_at)
    if as_listed and here and _within_grace(shop, runs[0].start, at):
        if not machine.fixed:
            shop.plan.start(task, runs[0].start)
            machine = machine._replace(upcoming=machine.upcoming[1:])
        fixed = (runs[0]._replace(started=True), *machine.fixed[1:])
        shop.machines.put(machine._replace(fixed=fixed, overdue_since=None, began=at, up_at=up_at))
        return

    shop.machines.put(machine)
    shop.machines.unlist(task.id)
    machine, run = shop.machines[machine.name], Run(task.id, at, _end_of(shop, at), started=True)
    if task.asap:
        # It was waiting for a machine, and so has no deadline yet.
        shop.orders.revise(task._replace(deadline=run.end, asap=False), "restored")
    working = machine._replace(down=False, stop=None, busy_until=0, overdue_since=None)
    fixed = (run, *machine.fixed)
    shop.machines.delay(working._replace(fixed=fixed, began=at, up_at=up_at), run.end)
    shop.plan.invalidate("overrun")


def _finish(shop: Shop, name: str, task: Task, at: int, began: int | None = None) -> None:
    machine = shop.machines[name]
    head = machine.fixed[0] if machine.fixed and machine.fixed[0].id == task.id else None
    if head and head.started:
        began = machine.began or head.start
    ran = Placement(name, min(began or shop.time.before(at, shop.settings.duration), at), at)
    shop.machines.put(machine._replace(cleared_at=max(ran.start, machine.cleared_at)))
    shop.machines.unlist(task.id)
    after = shop.machines[name]
    if (
        head
        and _within_grace(shop, head.end, at)
        and not (machine.overdue_since or machine.stopped)
    ):
        shop.machines.put(after._replace(busy_until=head.end))
    else:
        if after.running and not after.began and after.running.start < at and not head:
            # The clock started that one, but the machine was making this one.
            shop.machines.unfix(after.running.id)
        if not (after := shop.machines[name]).running:
            shop.machines.delay(after._replace(busy_until=0, overdue_since=None), at)
        if head:
            _end_pause(shop, name, at)
        shop.plan.invalidate("overrun")
    shop.margins.learn(task, began, at)
    if shop.settings.confidence and at > machine.busy_since:
        _time_pace(shop, shop.machines[name], at)
    mark_done(shop, task, ran)


def _time_pace(shop: Shop, machine: Machine, at: int) -> None:
    """With work waiting, the time from finish to finish shows all that slows a machine."""
    if machine.busy_since:
        shop.margins.learn_pace(shop.time.worked(machine.busy_since, at))
    runs = machine.fixed + machine.upcoming
    waiting = bool(runs) and (shop.orders.open[runs[0].id].release or 0) <= at
    shop.machines.put(machine._replace(busy_since=at if waiting else 0))


def _takes_back_scan(shop: Shop, machine: Machine, report: Report, at: int) -> bool:
    """Go on with the displaced task if it is scanned again at once, well short of its end."""
    old, wrong, grace = machine.displaced, machine.running, shop.settings.grace
    if not (old and wrong and old.id == report.task) or machine.stopped:
        return False
    worked, task = shop.time.worked, shop.orders.find(old.id)
    at_once = machine.began <= at and worked(machine.began, at) <= grace
    part_made = worked(old.start, machine.began) > grace < worked(at, old.end)
    if not (at_once and part_made and task and task.status != "cancelled"):
        return False
    if _running_elsewhere(shop, report, task):
        return False
    if task.status == "done":
        shop.orders.reopen(task)
    shop.machines.unlist(wrong.id)
    shop.machines.unlist(old.id)
    machine = shop.machines[machine.name]
    again = machine._replace(fixed=(old, *machine.fixed), began=old.start, displaced=None)
    shop.machines.delay(again, old.end)
    shop.plan.invalidate("overrun")
    return True


def _end_unreported(shop: Shop, machine: Machine, at: int) -> None:
    """A machine does one task at a time, so the running one is over: made, or a wrong scan."""
    task = shop.orders.open[machine.fixed[0].id]
    if _has_nearly_ended(shop, machine, at):
        _finish(shop, machine.name, task, at)
    else:
        shop.machines.unfix(task.id)
        shop.plan.invalidate("overrun")


def _end_pause(shop: Shop, name: str, at: int) -> None:
    """A pause is of the running task, and ends with it."""
    machine = shop.machines[name]
    if machine.paused and machine.stop and at >= machine.stop.since:
        stops.end(shop, machine, at)


def _has_nearly_ended(shop: Shop, machine: Machine, at: int) -> bool:
    run, duration = machine.fixed[0], shop.settings.duration
    if machine.stop and machine.stop.work_left is not None:
        return machine.stop.work_left <= shop.settings.grace
    # Once it is overdue its end is a guess. Until then, the end allows for its pauses.
    left = shop.time.worked(at, machine.overdue_since or run.end)
    return _is_nearly_done(
        shop, min(duration - left, shop.time.worked(machine.began or run.start, at))
    )


def _is_nearly_done(shop: Shop, progress: int) -> bool:
    return (shop.settings.duration - progress) * _NEARLY_DONE <= shop.settings.duration


def _within_grace(shop: Shop, planned: int, real: int) -> bool:
    return abs(shop.time.worked(planned, real)) <= shop.settings.grace


def _end_of(shop: Shop, start: int) -> int:
    axis = shop.time.axis
    return axis.span(axis.of(start))[1]


def _running_elsewhere(shop: Shop, report: Report, task: Task) -> Machine | None:
    """Return another machine that has said that it runs this task."""
    other = shop.machines[shop.machines.fixed_on.get(task.id, report.machine)]
    runs_it = other.began and other.running and other.running.id == task.id
    return other if runs_it and other.name != report.machine else None


def _refuse_second_machine(shop: Shop, report: Report, task: Task, first: Machine) -> None:
    message = (
        f"{report.machine} reports {report.event} for task {task.id!r}, but {first.name} has been "
        f"running it since {format_time(first.began)}. If that is wrong, report it as failed on "
        f"{first.name}, and send this again"
    )
    shop.output.refuse("already_fixed", message, task.id, report.request_id)


def _refuse_ended(shop: Shop, report: Report, task: Task) -> None:
    message = f"{report.machine} reports {report.event} for a task that is {task.status}"
    shop.output.refuse("not_open", message, task.id, report.request_id)
