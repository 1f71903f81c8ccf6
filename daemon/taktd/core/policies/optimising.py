"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan at each change."""

from dataclasses import dataclass
from heapq import heapreplace
from typing import Literal

from taktd.core.lots import serial_of
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop
from taktd.core.solver import Place, Window, ends_by_serial
from taktd.core.timetable import Timetable


@dataclass(frozen=True, slots=True)
class Optimising:
    objective: Literal["late-count", "tardiness"]
    rejects: bool = False

    def admit(self, shop: Shop, task: Task, *, rush: bool = False) -> Task:
        """With no promises to break, a rush order is like any other."""
        plan = shop.plan
        if not plan.free:
            return task._replace(status="waiting", reason=NO_MACHINE)
        asap = task.asap
        if asap and not (plan.outdated or plan.holds_late_tasks):
            task = task._replace(deadline=plan.earliest_end(task), asap=False, proved=plan.proved)
        elif asap:
            if plan.outdated:
                self.replan(shop, plan.outdated)
            (task,) = _date_asap(shop, [task])
            # If this is an amendment, that plan may still hold the task as it was.
            plan.invalidate("replanned")
        # While all are on time the plan is optimal as it stands, and no search is needed.
        too_late = shop.machines.fixed_end(task) > task.deadline
        if not (plan.outdated or plan.holds_late_tasks or too_late or plan.add(task)):
            return task._replace(status="planned")
        shop.plan.invalidate("replanned")
        return task._replace(status="planned" if asap else "late")

    def withdraw(self, shop: Shop, task: Task) -> None:
        if shop.plan.outdated or shop.plan.holds_late_tasks:
            shop.plan.invalidate("replanned")
        elif task.status != "waiting":
            shop.plan.remove(task)

    def ease(self, shop: Shop, task: Task, changed: Task) -> Task:
        fewer = changed.open_parts < task.open_parts
        if fewer or (shop.plan.holds_late_tasks and changed.priority != task.priority):
            shop.plan.invalidate("replanned")
        return changed

    def use_room(self, shop: Shop) -> None:
        """Nothing to do: wherever room can matter, `withdraw` has asked for a replan."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        plan, axis = shop.plan, shop.time.axis
        plan.clear(machines_to_count_on(shop))
        for task in shop.with_fixed_parts():
            if not plan.keys(task):
                _mark(shop, task, shop.machines.fixed_end(task), cause)
        unfixed = shop.unfixed()
        if not plan.free:
            for task in unfixed:
                _mark(shop, task, None, cause)
            return
        dated = {task.serial: task for task in unfixed if not task.asap}
        proved = self._plan(shop, list(dated.values()))
        for serial, end in ends_by_serial(plan.places()).items():
            task = dated[serial]
            end = max(axis.end(end), shop.machines.fixed_end(task) if task.lot else 0)
            _mark(shop, task, end, cause, proved=proved)
        if undated := [task for task in unfixed if task.asap]:
            for task in _date_asap(shop, undated):
                shop.orders.revise(task._replace(status="planned", reason=None), "replanned")
            self.replan(shop, cause)

    def present_margin(self, shop: Shop) -> int:
        """With no promises there is nothing to keep time in hand for."""
        return 0

    def _plan(self, shop: Shop, tasks: list[Task]) -> bool:
        """Tell whether the plan is proved to be the best."""
        plan = shop.plan
        windows = plan.promises(t._replace(promised=None) if t.promised else t for t in tasks)
        if plan.fill(windows):
            return True
        if self.objective == "late-count":
            # An order whose fixed parts are late is late anyway, and must cost no other its place.
            lost = {t.serial for t in tasks if t.lot and shop.machines.fixed_end(t) > t.deadline}
            windows = [(k, r, r if serial_of(k) in lost else due) for k, r, due in windows]
        solution = plan.solver.solve(
            windows,
            self.objective,
            ranks={task.serial: task.priority for task in tasks},
            keep={task.serial for task in tasks if task.status in ("planned", "promised")},
        )
        ranked = _by_start(solution.places, windows)
        plan.set_timetable(Timetable([place for place, _ in ranked]))
        if not plan.names_machines:
            plan.set_timetable(Timetable(_close_up(shop, [window for _, window in ranked])))
        return solution.optimal


def _date_asap(shop: Shop, tasks: list[Task]) -> list[Task]:
    """Give each in turn the first deadline that makes no task late, and no late task later."""
    plan, asking = shop.plan, {task.serial for task in tasks}
    windows = [
        (key, release, max(due, end))
        for key, _, _, end in plan.places()
        if serial_of(key) not in asking
        for release, due in [plan.window(shop.orders.of_key(key))]
    ]
    trial = plan.solver_on(plan.free).plan(windows)
    assert trial is not None, "the plan is a witness"
    dated = []
    for task in tasks:
        keys, (release, _) = plan.keys(task), plan.window(task)
        end, proved = trial.earliest_end(release, len(keys)), trial.proved
        trial.add_many(keys, release, end)
        deadline = max(shop.time.axis.end(end), shop.machines.fixed_end(task))
        dated.append(task._replace(deadline=deadline, asap=False, proved=proved))
    return dated


def _mark(shop: Shop, task: Task, end: int | None, cause: Cause, *, proved: bool = True) -> None:
    status: Status = "waiting" if end is None else "planned" if end <= task.deadline else "late"
    proved = proved or status != "late"
    if status != task.status or task.promised:
        revised = task._replace(status=status, promised=None, first_promised=None, margin=0)
        revised = revised._replace(reason=NO_MACHINE if end is None else None, proved=proved)
        shop.orders.revise(revised, "replanned" if task.status == "waiting" else cause)
    elif not proved and task.id in shop.orders.changed:
        shop.orders.update(task._replace(proved=False))


def _by_start(places: list[Place], windows: list[Window]) -> list[tuple[Place, Window]]:
    return sorted(zip(places, windows, strict=True), key=lambda pair: (pair[0][2], pair[1][2]))


def _close_up(shop: Shop, windows: list[Window]) -> list[Place]:
    """Move each task up to the first free machine, so that any naming of machines is tight."""
    axis, placed = shop.time.axis, None
    while True:
        machines, moved = sorted((free, name) for name, free in shop.plan.free.items()), []
        for key, release, _ in windows:
            free, name = machines[0]
            start = max(release, free)
            start = axis.next_start(start) if axis.next_start else start
            heapreplace(machines, (start + axis.duration, name))
            moved.append((key, name, start, start + axis.duration))
        if moved == placed:
            return moved
        ranked = sorted(zip(moved, windows, strict=True), key=lambda pair: pair[0][2])
        placed, windows = [place for place, _ in ranked], [window for _, window in ranked]
