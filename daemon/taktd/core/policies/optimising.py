"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan in reach."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heapreplace
from typing import Literal

from taktd.core.disturbance import Disturbance
from taktd.core.lots import serial_of
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.policies.following import can_follow
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop
from taktd.core.solver import Place, Window, ends_by_serial
from taktd.core.timetable import NamedTimetable, RevisedTimetable

_ON_TIME = ("planned", "promised")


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
        if asap and not (plan.keys(task) and (plan.outdated or plan.holds_late_tasks)):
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
        plan, earlier, begun = shop.plan, shop.plan.timetable, shop.with_fixed_parts()
        for task in begun:
            if not plan.keys(task):
                _mark(shop, task, _by_fixed_parts(shop, task), cause)
        if cause != "replanned" and _follow_on_time(shop, begun, cause):
            return
        plan.clear(free := machines_to_count_on(shop))
        if free and isinstance(earlier, RevisedTimetable) and earlier.axis is shop.time.axis:
            ids = {*shop.orders.changed, *earlier.begun, *(task.id for task in begun)}
            if self._revise(shop, earlier, ids, begun, cause):
                return
            plan.clear(free)
        unfixed = shop.unfixed()
        if not free:
            for task in unfixed:
                _mark(shop, task, "waiting", cause)
            return
        self._plan_afresh(shop, [task for task in unfixed if not task.asap], begun, cause)
        if undated := [task for task in unfixed if task.asap]:
            for task in _date_asap(shop, undated):
                shop.orders.revise(task._replace(status="planned", reason=None), "replanned")
            self.replan(shop, cause)

    def present_margin(self, shop: Shop) -> int:
        """With no promises there is nothing to keep time in hand for."""
        return 0

    def _plan_afresh(self, shop: Shop, tasks: list[Task], begun: list[Task], cause: Cause) -> None:
        plan = shop.plan
        windows = plan.promises(t._replace(promised=None) if t.promised else t for t in tasks)
        if plan.fill(windows):
            for task in tasks:
                _mark(shop, task, _by_fixed_parts(shop, task) if task.lot else "planned", cause)
            return
        if not _must_reach_closed_times(shop, windows):
            timetable = RevisedTimetable(shop.time, self.objective)
            if self._revise(shop, timetable, [task.id for task in tasks], begun, cause):
                return
        self._plan_around_closed_times(shop, tasks, cause)

    def _revise(
        self,
        shop: Shop,
        timetable: RevisedTimetable,
        ids: Iterable[str],
        begun: list[Task],
        cause: Cause,
    ) -> bool:
        """Follow what became of these tasks. Say no, and tell nobody, if that plan will not do."""
        plan, tasks = shop.plan, shop.orders.open
        for task_id in sorted(ids):
            if (task := tasks.get(task_id)) and not task.asap and (keys := plan.keys(task)):
                priority = task.priority if self.objective == "late-count" else 0
                window, keep = self._window(shop, task), task.status in _ON_TIME
                timetable.plan.put(task_id, keys, *window, priority=priority, keep=keep)
            else:
                timetable.plan.remove(task_id)
        timetable.begun = {task.id for task in begun}
        touched = [tasks[task_id] for task_id in timetable.settle(plan.free) if task_id in tasks]
        plan.set_timetable(timetable)
        late = timetable.plan.late
        if not late or plan.names_machines or any(task.asap for task in touched):
            return False
        for task in sorted(touched, key=lambda task: task.serial):
            if task.id in timetable.plan:
                status = "late" if task.id in late else _by_fixed_parts(shop, task)
                _mark(shop, task, status, cause, proved=timetable.plan.proved)
        return True

    def _plan_around_closed_times(self, shop: Shop, tasks: list[Task], cause: Cause) -> None:
        plan = shop.plan
        windows = [
            (key, *window)
            for task in tasks
            for window in [self._window(shop, task)]
            for key in plan.keys(task)
        ]
        solution = plan.solver.solve(
            windows,
            self.objective,
            ranks={task.serial: task.priority for task in tasks},
            keep={task.serial for task in tasks if task.status in _ON_TIME},
        )
        ranked = _by_start(solution.places, windows)
        plan.set_timetable(NamedTimetable([place for place, _ in ranked]))
        if not plan.names_machines:
            plan.set_timetable(NamedTimetable(_close_up(shop, [window for _, window in ranked])))
        by_serial = {task.serial: task for task in tasks}
        for serial, end in ends_by_serial(plan.places()).items():
            task = by_serial[serial]
            is_late = shop.time.axis.end(end) > task.deadline
            status = "late" if is_late else _by_fixed_parts(shop, task)
            _mark(shop, task, status, cause, proved=solution.optimal)

    def _window(self, shop: Shop, task: Task) -> tuple[int, int]:
        release, due = shop.plan.window(task, task.deadline)
        # An order whose fixed parts are late is late anyway, and must cost no other its place.
        is_lost = (
            task.lot and self.objective == "late-count" and _by_fixed_parts(shop, task) == "late"
        )
        return release, release if is_lost else due


def _follow_on_time(shop: Shop, begun: list[Task], cause: Cause) -> bool:
    """After a fault, keep a plan that has no late task, if it still has none."""
    if not can_follow(shop) or not (disturbance := Disturbance(shop, shop.machines)).is_known:
        return False
    touched = next(disturbance.scopes())
    if not shop.plan.follow(disturbance.free, disturbance.gone, shop.plan.promises(touched)):
        return False
    for task in {task.id: task for task in [*begun, *touched]}.values():
        _mark(shop, shop.orders.open[task.id], _by_fixed_parts(shop, task), cause)
    return True


def _must_reach_closed_times(shop: Shop, windows: list[Window]) -> bool:
    """Tell whether every schedule goes on past the time at which a machine is next closed alone."""
    if (closes := shop.plan.first_closed) is None:
        return False
    duration = shop.time.axis.duration
    room = sum(max(0, closes - free) // duration for free in shop.plan.free.values())
    return room < len(windows) or any(release + duration > closes for _, release, _ in windows)


def _by_fixed_parts(shop: Shop, task: Task) -> Status:
    return "planned" if shop.machines.fixed_end(task) <= task.deadline else "late"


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


def _mark(shop: Shop, task: Task, status: Status, cause: Cause, *, proved: bool = True) -> None:
    proved = proved or status != "late"
    if status != task.status or task.promised:
        revised = task._replace(status=status, promised=None, first_promised=None, margin=0)
        revised = revised._replace(
            reason=NO_MACHINE if status == "waiting" else None, proved=proved
        )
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
