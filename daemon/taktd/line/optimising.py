"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan at each change."""

from dataclasses import dataclass
from heapq import heapreplace
from typing import Literal

import carlier
from carlier._feasibility import sequence
from carlier._model import Job, Slots
from carlier._plan import Plan
from taktd.line import reasons
from taktd.line.records import Cause, Status, Task
from taktd.line.shop import Shop


@dataclass(frozen=True, slots=True)
class Optimising:
    objective: Literal["late-count", "tardiness"]

    def admit(self, shop: Shop, task: Task) -> Task:
        if not shop.plan.free:
            return task._replace(status="waiting", reason=reasons.no_machine())
        # While all are on time the plan is optimal as it stands, and no search is needed.
        if not shop.upset and not shop.overloaded and not shop.plan.insert(shop.job(task)):
            return task._replace(status="planned")
        shop.disturb("replanned")
        return task._replace(status="late")

    def withdraw(self, shop: Shop, task: Task) -> None:
        if shop.overloaded:
            shop.disturb("replanned")
        elif task.status != "waiting":
            shop.plan.remove(shop.job(task))

    def use_room(self, shop: Shop, freed: Task) -> None:
        """Nothing to do: wherever room can matter, `withdraw` has asked for a replan."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        shop.plan, shop.overloaded = shop.empty_plan(), False
        for task_id in shop.fixed_on:
            _mark(shop, shop.tasks[task_id], shop.fixed_run(task_id).end, cause)
        tasks = shop.unfixed()
        if not shop.plan.free:
            for task in tasks:
                _mark(shop, task, None, cause)
            return
        plan, jobs = shop.plan, [shop.job(task, task.deadline) for task in tasks]
        slots = sequence(jobs, plan.duration, plan.free, plan.next_start)
        if slots is None:
            shop.overloaded = True
            result = carlier.solve(
                [(release, deadline) for deadline, _, release in jobs],
                plan.duration,
                machines=plan.free,
                objective=self.objective,
                budget=shop.settings.budget,
                keep={index for index, task in enumerate(tasks) if _told_on_time(task)},
                next_start=plan.next_start,
            )
            slots = _close_up(plan, sorted(zip(result.starts, jobs, strict=True)))
        plan.load(slots)
        for start, job in zip(plan.starts, plan.order, strict=True):
            task = shop.tasks[shop.ids[job[1]]]
            _mark(shop, task, shop.axis.end(start + plan.duration), cause)


def _told_on_time(task: Task) -> bool:
    return task.status in ("planned", "promised")


def _mark(shop: Shop, task: Task, end: int | None, cause: Cause) -> None:
    status: Status = "waiting" if end is None else "planned" if end <= task.deadline else "late"
    if status != task.status or task.promised:
        reason = reasons.no_machine() if end is None else None
        revised = task._replace(status=status, promised=None, reason=reason)
        shop.revise(revised, "replanned" if task.status == "waiting" else cause)


def _close_up(plan: Plan, placed: list[tuple[int, Job]]) -> Slots:
    """Move each task up to the first free machine, so that any naming of machines is tight."""
    while True:
        machines, moved = plan.free.copy(), []
        for _, job in placed:
            start = max(job[2], machines[0])
            start = plan.next_start(start) if plan.next_start else start
            heapreplace(machines, start + plan.duration)
            moved.append((start, job))
        if moved == placed:
            return Slots([start for start, _ in placed], [job for _, job in placed])
        placed = sorted(moved, key=lambda slot: slot[0])
