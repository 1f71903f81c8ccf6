"""The policies `defer` and `reject`: a promise, once given, yields only to a fault."""

from dataclasses import dataclass

import carlier
from carlier._feasibility import sequence
from carlier._timeline import Blocked
from taktd.line import reasons
from taktd.line.records import Cause, Status, Task
from taktd.line.shop import Shop

# Shut out by no task in the plan, so that no task's leaving can help.
_FOR_GOOD = Blocked([], 0, 0)


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, task: Task) -> Task:
        task = task._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            return task._replace(status=status, reason=reasons.no_machine())
        blocked = shop.plan.insert(shop.job(task))
        if not blocked:
            return _kept(task, task.deadline)
        if not self.rejects:
            return _defer(shop, task, blocked)
        reason = reasons.explain(shop, task, blocked)
        return task._replace(status="rejected", earliest=_earliest(shop, task), reason=reason)

    def withdraw(self, shop: Shop, task: Task) -> None:
        if task.status != "waiting":
            shop.plan.remove(shop.job(task))

    def use_room(self, shop: Shop, freed: Task) -> None:
        due, _, release = shop.job(freed)
        for task_id, blocked in shop.deferred.items():
            if blocked and release < blocked[1] and due > blocked[0]:
                shop.deferred[task_id] = None
        _restore(shop)

    def replan(self, shop: Shop, cause: Cause) -> None:
        shop.plan, shop.overloaded = shop.empty_plan(), False
        shop.deferred = dict.fromkeys(shop.deferred)
        _review_fixed(shop, cause)
        if not shop.plan.free:
            for task in shop.unfixed():
                if task.status != "waiting":
                    shop.revise(task._replace(status="waiting", reason=reasons.no_machine()), cause)
            return

        # Tasks that hold no promise come last: they must not cost another task its own.
        holders = [task for task in shop.unfixed() if task.promised or task.status == "planned"]
        others = [task for task in shop.unfixed() if not task.promised and task.status != "planned"]
        broken = _break_fewest(shop, holders)
        lost = {task.id for task in broken}
        for task in holders:
            if task.id not in lost and task.status not in ("promised", "deferred"):
                _give(shop, task, cause)
        broken.sort(key=shop.job)
        for task in broken + sorted(others, key=lambda task: task.serial):
            blame = "breakdown" if task.status == "waiting" else cause
            if blocked := shop.plan.insert(shop.job(task)):
                after_breakdown = blame == "breakdown" and task.status != "waiting"
                shop.revise(_defer(shop, task, blocked, after_breakdown), blame)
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
    shop.revise(_kept(task, task.promised or task.deadline), cause)


def _earliest(shop: Shop, task: Task) -> int:
    missed, _, release = shop.job(task)
    return shop.axis.end(shop.plan.earliest_end(release, missed))


def _defer(shop: Shop, task: Task, blocked: Blocked, after_breakdown: bool = False) -> Task:
    reason = reasons.explain(shop, task, blocked, after_breakdown=after_breakdown)
    task = task._replace(status="deferred", promised=_earliest(shop, task), reason=reason)
    still_blocked = shop.plan.insert(shop.job(task))
    assert not still_blocked, "the earliest date has a witness"
    return task


def _review_fixed(shop: Shop, cause: Cause) -> None:
    """A fixed task's end is known, so its promise follows from it."""
    for machine in shop.machines.values():
        for run in machine.fixed:
            task = shop.tasks[run.id]
            if run.end > (task.promised or task.deadline):
                task = task._replace(reason=reasons.explain(shop, task, _FOR_GOOD))
                shop.revise(_kept(task, run.end), cause)
            elif task.status not in ("promised", "deferred"):
                _give(shop, task, cause)


def _break_fewest(shop: Shop, tasks: list[Task]) -> list[Task]:
    """Plan as many of the tasks as can keep their promises, and return the others."""
    plan, jobs = shop.plan, [shop.job(task) for task in tasks]
    broken: list[Task] = []
    slots = sequence(jobs, plan.duration, plan.free, plan.next_start)
    if slots is None:
        result = carlier.solve(
            [(release, due) for due, _, release in jobs],
            plan.duration,
            machines=plan.free,
            budget=shop.settings.budget,
            keep={i for i, task in enumerate(tasks) if task.promised == task.deadline},
            next_start=plan.next_start,
        )
        kept = []
        for task, job, start in zip(tasks, jobs, result.starts, strict=True):
            if start + plan.duration <= job[0]:
                kept.append(job)
            else:
                broken.append(task)
        slots = sequence(kept, plan.duration, plan.free, plan.next_start)
        assert slots, "the search's own schedule is a witness"
    plan.load(slots)
    return broken


def _restore(shop: Shop) -> None:
    """Give deferred tasks their own deadlines back where they fit, oldest first."""
    unchecked = [shop.tasks[task_id] for task_id, blocked in shop.deferred.items() if not blocked]
    for task in sorted(unchecked, key=lambda task: task.serial):
        blocked = _tighten(shop, task)
        if not blocked:
            shop.revise(_kept(task, task.deadline), "restored")
            continue
        if not task.reason:
            shop.revise(task._replace(reason=reasons.explain(shop, task, blocked)), "restored")
        shop.deferred[task.id] = (blocked.start, blocked.end)


def _tighten(shop: Shop, task: Task) -> Blocked | None:
    if task.id in shop.fixed_on:
        return _FOR_GOOD if shop.fixed_run(task.id).end > task.deadline else None
    if shop.axis.first_span(max(task.release or 0, shop.floor))[1] > task.deadline:
        return _FOR_GOOD
    return shop.plan.tighten(shop.job(task), shop.job(task, task.deadline))
