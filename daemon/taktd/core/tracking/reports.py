"""`tracking = "reports"`."""

from taktd.core.records import Machine, Placement, Run, Task
from taktd.core.requests import Report
from taktd.core.shop import Shop
from taktd.core.tracking.clock import mark_done

_MINUTE = 60_000


class Reports:
    """The floor is the truth. A report within `grace` of the plan leaves the plan alone."""

    def complete(self, shop: Shop) -> None:
        """Only a report ends a task."""

    def take_report(self, shop: Shop, report: Report) -> None:
        machine = shop.machines[report.machine]
        runs = machine.fixed + machine.upcoming
        if report.task is None:
            # With no id, only the running task can finish, and only an idle machine can start.
            if runs and runs[0].started == (report.event == "finished"):
                task: Task | None = shop.orders.open[runs[0].id]
            else:
                message = f"{machine.name} reports {report.event}, but of which task? Add 'task'"
                return shop.output.refuse("unknown_task", message, None, report.request_id)
        else:
            task = shop.orders.require(report.task, report.request_id)

        if task and task.id in shop.orders.open:
            return (_start if report.event == "started" else _finish)(shop, machine.name, task)
        if task and task.status == "done":
            return None  # Repeated, or out of order.
        if task:
            message = f"{machine.name} reports {report.event} for a task that is {task.status}"
            shop.output.refuse("not_open", message, task.id, report.request_id)
        # Whatever that work is, it takes the machine's time.
        if not (runs and runs[0].started):
            busy = _end_from_now(shop) if report.event == "started" else shop.now
            _push(shop, machine._replace(busy_until=busy), busy)
        return None

    def allow_for_delays(self, shop: Shop) -> None:
        now, settings = shop.now, shop.settings
        for machine in shop.machines.all():
            if not machine.fixed:
                continue
            head = machine.fixed[0]
            due = head.end if head.started else head.start
            if now <= due + settings.grace:
                continue
            since = machine.overdue_since or due
            machine = machine._replace(overdue_since=since)
            if head.started:
                # Each guess grows with the delay so far, so a long overrun sends few messages.
                end = now + max(settings.grace, settings.duration // 10, (now - since) // 2, 1)
                fixed = (head._replace(end=end), *machine.fixed[1:])
                _push(shop, machine._replace(fixed=fixed), end)
            else:
                _push(shop, machine, now)

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        runs, settings = machine.fixed or machine.upcoming, shop.settings
        if not runs:
            return None
        if runs[0].started:
            return runs[0].end + settings.grace + 1
        # A start that stays away is looked at ever less often, down to once a duration.
        waited = runs[0].start - (machine.overdue_since or runs[0].start)
        patience = min(waited, max(settings.duration, _MINUTE))
        return runs[0].start + max(settings.grace, patience) + 1


def _start(shop: Shop, name: str, task: Task) -> None:
    machine = shop.machines[name]
    if machine.fixed and machine.fixed[0].started:
        if machine.fixed[0].id == task.id:
            return
        # A machine does one task at a time, so the last one's `finished` is lost or still to come.
        _finish(shop, name, shop.orders.open[machine.fixed[0].id])
        machine = shop.machines[name]

    runs = machine.fixed + machine.upcoming
    as_listed = bool(runs) and runs[0].id == task.id and not machine.down
    if as_listed and abs(shop.now - runs[0].start) <= shop.settings.grace:
        if not machine.fixed:
            shop.plan.start(task, runs[0].start)
            machine = machine._replace(upcoming=machine.upcoming[1:])
        fixed = (runs[0]._replace(started=True), *machine.fixed[1:])
        shop.machines.put(machine._replace(fixed=fixed, overdue_since=None))
        return

    shop.machines.unlist(task.id)
    machine, run = shop.machines[name], Run(task.id, shop.now, _end_from_now(shop), started=True)
    _push(
        shop, Machine(name, False, machine.until, (run, *machine.fixed), machine.upcoming), run.end
    )


def _finish(shop: Shop, name: str, task: Task) -> None:
    machine, now = shop.machines[name], shop.now
    head = machine.fixed[0] if machine.fixed and machine.fixed[0].id == task.id else None
    start = head.start if head and head.started else now - shop.settings.duration
    if head and abs(now - head.end) <= shop.settings.grace and not machine.overdue_since:
        shop.machines.put(machine._replace(fixed=machine.fixed[1:], busy_until=head.end))
    else:
        shop.machines.unlist(task.id)
        machine = shop.machines[name]
        if not (machine.fixed and machine.fixed[0].started):
            _push(shop, machine._replace(busy_until=0, overdue_since=None), now)
        shop.plan.invalidate("overrun")
    mark_done(shop, task, Placement(name, min(start, now), now))


def _end_from_now(shop: Shop) -> int:
    return shop.time.axis.span(shop.time.axis.of(shop.now))[1]


def _push(shop: Shop, machine: Machine, ready: int) -> None:
    """Move unstarted fixed tasks past `ready`. Those that then leave the freeze are freed."""
    fixed = []
    for run in machine.fixed:
        if not run.started and run.start < ready:
            run = Run(run.id, *shop.time.axis.first_span(ready))
            if run.start >= shop.time.floor:
                break
        fixed.append(run)
        ready = run.end
    shop.machines.put(machine._replace(fixed=tuple(fixed)))
    shop.plan.invalidate("overrun")
