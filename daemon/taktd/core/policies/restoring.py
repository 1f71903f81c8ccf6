"""Gives deferred tasks their own deadlines back when room appears."""

from collections.abc import Collection

from taktd.core import reasons
from taktd.core.policies.dating import promise
from taktd.core.records import Cause, Task
from taktd.core.shop import Shop


def precedence(task: Task) -> tuple[int, int]:
    return -task.priority, task.serial


def restore(shop: Shop, cause: Cause, except_for: Collection[str] = ()) -> None:
    """Give deferred tasks their own deadlines back where they fit: by priority, then oldest first.

    A try that fails has a proof, which gives a task that was just re-dated its reason.
    """
    time, deferred = shop.time, map(shop.orders.open.__getitem__, shop.orders.deferred)
    unchecked = [
        task
        for task in deferred
        if not (task.id in except_for or task.serial in shop.plan.shut_out)
    ]
    for task in sorted(unchecked, key=precedence):
        # The margin is that of its arrival: time that merely passes must not change a date.
        margin = shop.margins.before_deadline(task, task.arrived)
        aim, obstacle = time.before(task.deadline, margin), None
        late = shop.machines.fixed_end(task) > aim
        if not late and shop.plan.keys(task):
            aim = min(aim, time.before(task.promised or aim, task.margin))
            late = bool(obstacle := shop.plan.tighten(task, aim))
        if not late:
            on_time = task._replace(margin=time.worked(aim, task.deadline))
            shop.orders.revise(promise(on_time, task.deadline), "restored")
        elif not task.reason:
            on_time = task._replace(margin=margin)
            reason = reasons.explain(shop, on_time, obstacle, after_breakdown=cause == "breakdown")
            shop.orders.update(task._replace(reason=reason))
