"""The policies `defer` and `reject`: a promise, once given, yields only to a fault.

A task is planned to its *aim*, a margin before its date. Admission is exact for the aims.
"""

from collections.abc import Collection
from dataclasses import dataclass

from taktd.core import reasons
from taktd.core.policies import recovery
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, task: Task) -> Task:
        if task.promised or task.reason:
            task = task._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            return task._replace(status=status, reason=NO_MACHINE)
        return _admit(shop, task, rejects=self.rejects)

    def withdraw(self, shop: Shop, task: Task) -> None:
        if task.status != "waiting":
            shop.plan.remove(task)

    def use_room(self, shop: Shop) -> None:
        if shop.plan.margins_spent:
            # Margins come back before deadlines do.
            shop.plan.invalidate("replanned")
        if not shop.plan.outdated:
            _restore(shop, "restored")

    def replan(self, shop: Shop, cause: Cause) -> None:
        shop.plan.clear(machines_to_count_on(shop))
        _review_fixed(shop, cause)
        tasks = shop.unfixed()
        if not shop.plan.free:
            for task in tasks:
                if task.status != "waiting":
                    waiting = task._replace(status="waiting", reason=NO_MACHINE)
                    shop.orders.revise(waiting, cause)
            return

        holders = [task for task in tasks if task.promised or task.status == "planned"]
        for task in holders:
            if task.status not in ("promised", "deferred"):
                _take_up(shop, task, cause)
        broken = _plan_promises(shop, [task.id for task in holders], cause)
        # Tasks that hold no promise come last: they must not cost another task its own.
        for task in tasks:
            if not task.promised and task.status != "planned":
                decided = _admit(shop, task._replace(reason=None), rejects=False)
                found_room = task.status == "waiting" and decided.status == "promised"
                shop.orders.revise(decided, "restored" if found_room else cause)
        # A proof for each broken promise costs a pass over the plan. Past the budget, the search
        # that chose them has to do.
        if len(broken) * len(tasks) <= shop.settings.budget:
            broken = []
        for task in broken:
            reason = reasons.gave_way(shop, task, after_breakdown=cause == "breakdown")
            shop.orders.update(task._replace(reason=reason))
        _restore(shop, cause, except_for={task.id for task in broken})

    def present_margin(self, shop: Shop) -> int:
        if not shop.settings.confidence:
            return shop.settings.margin
        order = Task("", 0, shop.now, None, shop.now, None, "", "waiting")
        end = shop.plan.earliest_end(order) if shop.plan.free else shop.now
        return shop.margins.after_end(shop.margins.forecast(order, end))


def _admit(shop: Shop, task: Task, *, rejects: bool) -> Task:
    plan, margins, obstacle = shop.plan, shop.margins, None
    if not task.asap:
        task = task._replace(margin=margins.before_deadline(task, shop.now))
        if not (obstacle := plan.add(task)):
            return _promise(task, task.deadline)

    forecast = margins.forecast(task, plan.earliest_end(task))
    margin = margins.after_end(forecast)
    date = shop.time.after(forecast.end, margin)
    if task.asap:
        task = task._replace(deadline=date, asap=False)
    elif date <= task.deadline:
        # The two margins differ by a rounding. The end that fits decides.
        margin = shop.time.worked(forecast.end, task.deadline)
    else:
        task = task._replace(reason=reasons.explain(shop, task, obstacle))
        if rejects:
            return task._replace(status="rejected", earliest=date)
    task = _promise(task._replace(margin=margin, forecast=task.forecast or forecast), date)
    obstacle = plan.add(task)
    assert not obstacle, "the earliest date has a witness"
    return task


def _promise(task: Task, date: int) -> Task:
    late, date = date > task.deadline, max(date, task.deadline)
    return task._replace(
        status="deferred" if late else "promised",
        promised=date,
        first_promised=task.first_promised or date,
        reason=task.reason if late else None,
    )


def _take_up(shop: Shop, task: Task, cause: Cause) -> None:
    """A waiting task takes up its last promise, and one from another policy its deadline."""
    if task.status == "waiting":
        task, cause = task._replace(reason=None), "restored"
    shop.orders.revise(_promise(task, task.promised or task.deadline), cause)


def _redate(shop: Shop, task: Task, end: int, cause: Cause) -> Task:
    """Break a promise. The new date has a margin of its own, so that the customer hears once."""
    margin = max(shop.margins.after_end(shop.margins.forecast(task, end)), _open_fault(shop))
    task = _promise(task._replace(margin=margin, reason=None), shop.time.after(end, margin))
    shop.orders.revise(task, cause)
    return task


def _open_fault(shop: Shop) -> int:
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


def _review_fixed(shop: Shop, cause: Cause) -> None:
    """A fixed task's end is known, so its promise follows from it."""
    for machine in shop.machines.all():
        for run in machine.fixed:
            task = shop.orders.open[run.id]
            if run.end > (task.promised or task.deadline):
                _redate(shop, task, run.end, cause)
            elif task.status not in ("promised", "deferred"):
                _take_up(shop, task, cause)


def _plan_promises(shop: Shop, ids: list[str], cause: Cause) -> list[Task]:
    """Plan the tasks to their aims, or else spend margins, or else return those that must slip."""
    plan, tasks = shop.plan, [shop.orders.open[task_id] for task_id in ids]
    if plan.add_all(map(plan.window, tasks)):
        return []
    slips = recovery.find_slips(shop, tasks)
    for index, task in enumerate(tasks):
        if slip := slips.get(task.serial):
            task = task._replace(overtaken=task.overtaken or slip.overtaken)
            tasks[index] = _redate(shop, task, slip.end, cause)
    if not (slips and plan.add_all(map(plan.window, tasks))):
        plan.add_all_behind(recovery.spend_margins(shop, tasks, spared=slips))
    return [task for task in tasks if task.serial in slips]


def _restore(shop: Shop, cause: Cause, except_for: Collection[str] = ()) -> None:
    """Give deferred tasks their own deadlines back where they fit, oldest first.

    A try that fails has a proof, which gives a task that was just re-dated its reason.
    """
    time, deferred = shop.time, map(shop.orders.open.__getitem__, shop.orders.deferred)
    unchecked = [
        task for task in deferred if not (task.id in except_for or shop.plan.is_shut_out(task))
    ]
    for task in sorted(unchecked, key=lambda task: task.serial):
        # The margin is that of its arrival: time that merely passes must not change a date.
        margin = shop.margins.before_deadline(task, task.arrived)
        aim, obstacle = time.before(task.deadline, margin), None
        if task.id in shop.machines.fixed_on:
            late = shop.machines.fixed_run(task.id).end > aim
        else:
            aim = min(aim, time.before(task.promised or aim, task.margin))
            late = bool(obstacle := shop.plan.tighten(task, aim))
        if not late:
            on_time = task._replace(margin=time.worked(aim, task.deadline))
            shop.orders.revise(_promise(on_time, task.deadline), "restored")
        elif not task.reason:
            on_time = task._replace(margin=margin)
            reason = reasons.explain(shop, on_time, obstacle, after_breakdown=cause == "breakdown")
            shop.orders.update(task._replace(reason=reason))
