"""The policies `defer` and `reject`: a promise, once given, yields only to a fault."""

from dataclasses import dataclass

import carlier
from taktd.core import reasons
from taktd.core.plan import Obstacle
from taktd.core.records import Cause, Status, Task
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, task: Task) -> Task:
        task = task._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            return task._replace(status=status, reason=reasons.no_machine())
        obstacle = shop.plan.add(task)
        if not obstacle:
            return _kept(task, task.deadline)
        if not self.rejects:
            return _defer(shop, task, obstacle)
        reason = reasons.explain(shop, task, obstacle)
        return task._replace(
            status="rejected", earliest=shop.plan.earliest_end(task), reason=reason
        )

    def withdraw(self, shop: Shop, task: Task) -> None:
        if task.status != "waiting":
            shop.plan.remove(task)

    def use_room(self, shop: Shop) -> None:
        _restore(shop)

    def replan(self, shop: Shop, cause: Cause) -> None:
        shop.plan.clear(shop.machines.free_times())
        _review_fixed(shop, cause)
        if not shop.plan.free:
            for task in shop.unfixed():
                if task.status != "waiting":
                    shop.orders.revise(
                        task._replace(status="waiting", reason=reasons.no_machine()), cause
                    )
            return

        # Tasks that hold no promise come last: they must not cost another task its own.
        holders = [task for task in shop.unfixed() if task.promised or task.status == "planned"]
        others = [task for task in shop.unfixed() if not task.promised and task.status != "planned"]
        broken = _break_fewest(shop, holders)
        lost = {task.id for task in broken}
        for task in holders:
            if task.id not in lost and task.status not in ("promised", "deferred"):
                _give(shop, task, cause)
        broken.sort(key=lambda task: shop.plan.window(task)[2])
        for task in broken + sorted(others, key=lambda task: task.serial):
            blame = "breakdown" if task.status == "waiting" else cause
            if obstacle := shop.plan.add(task):
                after_breakdown = blame == "breakdown" and task.status != "waiting"
                shop.orders.revise(_defer(shop, task, obstacle, after_breakdown), blame)
            else:
                _give(shop, task, cause)
        _restore(shop)


def _kept(task: Task, promise: int) -> Task:
    if promise <= task.deadline:
        return task._replace(status="promised", promised=task.deadline, reason=None)
    return task._replace(status="deferred", promised=promise)


def _give(shop: Shop, task: Task, cause: Cause) -> None:
    """Promise a task the date that it is planned to. A waiting one takes up its last promise."""
    if task.status == "waiting":
        task, cause = task._replace(reason=None), "restored"
    shop.orders.revise(_kept(task, task.promised or task.deadline), cause)


def _defer(shop: Shop, task: Task, obstacle: Obstacle, after_breakdown: bool = False) -> Task:
    reason = reasons.explain(shop, task, obstacle, after_breakdown=after_breakdown)
    task = task._replace(status="deferred", promised=shop.plan.earliest_end(task), reason=reason)
    shut_out = shop.plan.add(task)
    assert not shut_out, "the earliest date has a witness"
    return task


def _review_fixed(shop: Shop, cause: Cause) -> None:
    """A fixed task's end is known, so its promise follows from it."""
    for machine in shop.machines.all():
        for run in machine.fixed:
            task = shop.orders.open[run.id]
            if run.end > (task.promised or task.deadline):
                task = task._replace(reason=reasons.explain(shop, task, None))
                shop.orders.revise(_kept(task, run.end), cause)
            elif task.status not in ("promised", "deferred"):
                _give(shop, task, cause)


def _break_fewest(shop: Shop, tasks: list[Task]) -> list[Task]:
    """Plan as many of the tasks as can keep their promises, and return the others."""
    plan, axis = shop.plan, shop.time.axis
    windows = [plan.window(task) for task in tasks]
    if plan.add_all(windows):
        return []
    result = carlier.solve(
        [(release, due) for _, release, due in windows],
        axis.duration,
        machines=sorted(plan.free.values()),
        budget=shop.settings.budget,
        keep={i for i, task in enumerate(tasks) if task.promised == task.deadline},
        next_start=axis.next_start,
    )
    kept, broken = [], []
    for task, window, start in zip(tasks, windows, result.starts, strict=True):
        if start + axis.duration <= window[2]:
            kept.append(window)
        else:
            broken.append(task)
    fitted = plan.add_all(kept)
    assert fitted, "the search's own schedule is a witness"
    return broken


def _restore(shop: Shop) -> None:
    """Give deferred tasks their own deadlines back where they fit, oldest first."""
    deferred = map(shop.orders.open.__getitem__, shop.orders.deferred)
    unchecked = [task for task in deferred if not shop.plan.is_shut_out(task)]
    for task in sorted(unchecked, key=lambda task: task.serial):
        obstacle = None
        if task.id in shop.machines.fixed_on:
            late = shop.machines.fixed_run(task.id).end > task.deadline
        else:
            late = bool(obstacle := shop.plan.tighten(task, task.deadline))
        if not late:
            shop.orders.revise(_kept(task, task.deadline), "restored")
        elif not task.reason:
            shop.orders.revise(
                task._replace(reason=reasons.explain(shop, task, obstacle)), "restored"
            )
