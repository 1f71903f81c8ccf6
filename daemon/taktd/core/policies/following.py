"""Follows a small disturbance by planning only the head of the plan again."""

from taktd.core.disturbance import Disturbance
from taktd.core.lots import serial_of
from taktd.core.policies import recovery
from taktd.core.policies.stretches import mend
from taktd.core.records import Task
from taktd.core.shop import Shop
from taktd.core.solver import Window


def can_follow(shop: Shop) -> bool:
    """Whether to count on a silent machine depends on all the work, and so needs a new plan."""
    machines = shop.machines
    return shop.plan.can_follow(machines.free_times()) and not any(m.silent for m in machines.all())


def follow(shop: Shop) -> list[Task] | None:
    """Return the tasks that had to slip, with their new dates; or None, and change nothing."""
    plan, disturbance = shop.plan, Disturbance(shop, shop.machines)
    if not disturbance.is_known:
        return None
    short = _short_of_margin(shop)
    solver, scopes = plan.solver_on(disturbance.free), disturbance.scopes(short)
    tasks = next(scopes)
    windows, slipped = plan.aims(tasks), list[Task]()
    while not plan.follow(disturbance.free, disturbance.gone, windows):
        # With closed times, a search over some of the tasks says little about all of them.
        for tasks in () if solver.closed else scopes:
            if solver.plan(aims := plan.aims(tasks)) is None:
                deferred = [shop.orders.open[task_id] for task_id in sorted(shop.orders.deferred)]
                remedy = mend(shop, solver, tasks, aims, recovery.keeping_their_place(deferred))
                windows, slipped = remedy.rolling.tasks(), remedy.slipped
                break
        else:
            return None

    new_dates = {task.serial: task for task in slipped}
    _note_margins(shop, [new_dates.get(task.serial, task) for task in tasks], windows)
    eased = {*new_dates, *(plan.short_of_margin or ())}
    if dues := [due for key, _, due in windows if serial_of(key) in eased]:
        plan.note_room_until(max(dues))
    return slipped


def _short_of_margin(shop: Shop) -> frozenset[int]:
    plan = shop.plan
    if plan.margins_spent and plan.short_of_margin is None:
        _note_margins(shop, shop.unfixed(), plan.windows())
    return plan.short_of_margin or frozenset()


def _note_margins(shop: Shop, tasks: list[Task], windows: list[Window]) -> None:
    plan, dues = shop.plan, {serial_of(key): due for key, _, due in windows}
    with_margin = (task for task in tasks if task.margin and task.serial in dues)
    short = frozenset(t.serial for t in with_margin if dues[t.serial] > plan.window(t)[1])
    plan.margins_spent, plan.short_of_margin = bool(short), short
