"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan at each change."""

from dataclasses import dataclass
from heapq import heapreplace
from typing import Literal

import carlier
from taktd.core.plan import Slot, Window
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Optimising:
    objective: Literal["late-count", "tardiness"]
    rejects: bool = False

    def admit(self, shop: Shop, task: Task) -> Task:
        plan = shop.plan
        if not plan.free:
            return task._replace(status="waiting", reason=NO_MACHINE)
        asap = task.asap
        if asap and not (plan.outdated or plan.holds_late_tasks):
            task = task._replace(deadline=plan.earliest_end(task), asap=False)
        elif asap:
            if plan.outdated:
                self.replan(shop, plan.outdated)
            (task,) = _date_asap(shop, [task])
            # If this is an amendment, that plan may still hold the task as it was.
            plan.invalidate("replanned")
        # While all are on time the plan is optimal as it stands, and no search is needed.
        if not (plan.outdated or plan.holds_late_tasks or plan.add(task)):
            return task._replace(status="planned")
        shop.plan.invalidate("replanned")
        return task._replace(status="planned" if asap else "late")

    def withdraw(self, shop: Shop, task: Task) -> None:
        if shop.plan.holds_late_tasks:
            shop.plan.invalidate("replanned")
        elif task.status != "waiting":
            shop.plan.remove(task)

    def use_room(self, shop: Shop) -> None:
        """Nothing to do: wherever room can matter, `withdraw` has asked for a replan."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        shop.plan.clear(machines_to_count_on(shop))
        for task_id in shop.machines.fixed_on:
            _mark(shop, shop.orders.open[task_id], shop.machines.fixed_run(task_id).end, cause)
        tasks = [task for task in shop.unfixed() if not (task.asap and shop.plan.free)]
        if not shop.plan.free:
            for task in tasks:
                _mark(shop, task, None, cause)
            return
        plan, axis = shop.plan, shop.time.axis
        windows = [plan.window(task, task.deadline) for task in tasks]
        if not plan.add_all(windows):
            result = carlier.solve(
                [(release, deadline) for _, release, deadline in windows],
                axis.duration,
                machines=sorted(plan.free.values()),
                objective=self.objective,
                budget=shop.settings.budget,
                keep={index for index, task in enumerate(tasks) if _told_on_time(task)},
                next_start=axis.next_start,
            )
            plan.set_timetable(_close_up(shop, windows, result.starts))
        for serial, start in plan.schedule():
            task = shop.orders.open[shop.orders.ids[serial]]
            _mark(shop, task, axis.end(start + axis.duration), cause)
        if undated := [task for task in shop.unfixed() if task.asap]:
            for task in _date_asap(shop, undated):
                shop.orders.revise(task._replace(status="planned", reason=None), "replanned")
            self.replan(shop, cause)

    def present_margin(self, shop: Shop) -> int:
        """With no promises there is nothing to keep time in hand for."""
        return 0


def _date_asap(shop: Shop, tasks: list[Task]) -> list[Task]:
    """Give each in turn the first deadline that makes no task late, and no late task later."""
    plan, axis, orders = shop.plan, shop.time.axis, shop.orders
    asking = {task.serial for task in tasks}
    free = list(plan.free.values())
    trial = carlier.RollingPlan[int](axis.duration, machines=free, next_start=axis.next_start)
    trial.add_all(
        (serial, release, max(due, start + axis.duration))
        for serial, start in plan.schedule()
        if serial not in asking
        for _, release, due in [plan.window(orders.open[orders.ids[serial]])]
    )
    dated = []
    for task in tasks:
        _, release, _ = plan.window(task)
        trial.add(task.serial, release, end := trial.earliest_end(release))
        dated.append(task._replace(deadline=axis.end(end), asap=False))
    return dated


def _told_on_time(task: Task) -> bool:
    return task.status in ("planned", "promised")


def _mark(shop: Shop, task: Task, end: int | None, cause: Cause) -> None:
    status: Status = "waiting" if end is None else "planned" if end <= task.deadline else "late"
    if status != task.status or task.promised:
        reason = NO_MACHINE if end is None else None
        revised = task._replace(
            status=status, promised=None, first_promised=None, margin=0, reason=reason
        )
        shop.orders.revise(revised, "replanned" if task.status == "waiting" else cause)


def _close_up(shop: Shop, windows: list[Window], starts: tuple[int, ...]) -> list[Slot]:
    """Move each task up to the first free machine, so that any naming of machines is tight."""
    axis = shop.time.axis
    ranked = sorted(zip(starts, windows, strict=True), key=lambda slot: (slot[0], slot[1][2]))
    placed = [(start, serial, release) for start, (serial, release, _) in ranked]
    while True:
        machines, moved = sorted(shop.plan.free.values()), []
        for _, serial, release in placed:
            start = max(release, machines[0])
            start = axis.next_start(start) if axis.next_start else start
            heapreplace(machines, start + axis.duration)
            moved.append((start, serial, release))
        if moved == placed:
            return [(serial, start) for start, serial, _ in placed]
        placed = sorted(moved, key=lambda slot: slot[0])
