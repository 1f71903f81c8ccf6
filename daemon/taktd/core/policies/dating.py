"""Gives a task its date, for the policies that promise."""

from taktd.core.records import Cause, Task
from taktd.core.shop import Shop


def promise(task: Task, date: int, *, proved: bool = True) -> Task:
    late, date = date > task.deadline, max(date, task.deadline)
    return task._replace(
        status="deferred" if late else "promised",
        promised=date,
        first_promised=task.first_promised or date,
        reason=task.reason if late else None,
        proved=proved,
    )


def dated(shop: Shop, task: Task, end: int, *, proved: bool = True) -> Task:
    """Promise a new task the date that follows from planning it to this end."""
    forecast = shop.margins.forecast(task, end)
    margin = shop.margins.after_end(forecast)
    date = shop.time.after(end, margin)
    if task.asap:
        task = task._replace(deadline=date, asap=False)
    elif date <= task.deadline:
        # The two margins differ by a rounding. The end that fits decides.
        margin, proved = shop.time.worked(end, task.deadline), True
    task = task._replace(margin=margin, forecast=task.forecast or forecast)
    return promise(task, date, proved=proved)


def redate(shop: Shop, task: Task, end: int, cause: Cause, *, proved: bool = True) -> Task:
    """Break a promise."""
    shop.orders.revise(task := redated(shop, task, end, open_fault(shop), proved=proved), cause)
    return task


def redated(shop: Shop, task: Task, end: int, least_margin: int, *, proved: bool) -> Task:
    """The new date has a margin of its own, so that the customer hears once."""
    end = max(end, shop.machines.fixed_end(task))
    margin = max(shop.margins.after_end(shop.margins.forecast(task, end)), least_margin)
    if task.reason or margin != task.margin:
        task = task._replace(margin=margin, reason=None)
    return promise(task, shop.time.after(end, margin), proved=proved)


def open_fault(shop: Shop) -> int:
    """Return the delay to come if a fault with no known end goes on for as long again."""
    time, machines = shop.time, [shop.machines[name] for name in shop.plan.free]
    working = [machine for machine in machines if not machine.stopped]
    if working and all(machine.silent for machine in working):
        # The work is listed for now all the same, so that a machine that returns can start.
        return time.worked(max(m.overdue_since or shop.now for m in working), shop.now)
    if not (machines and shop.settings.confidence):
        return 0
    stops = [machine.stop for machine in machines if machine.stop]
    return sum(time.worked(s.since, s.expected) for s in stops if s.expected) // len(machines)
