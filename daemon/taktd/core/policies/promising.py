"""The policies `defer` and `reject`: a promise, once given, yields only to a fault.

A task is planned to its *aim*, a margin before its date. Admission is exact for the aims.
"""

from dataclasses import dataclass

from taktd.core.policies import admission, replanning, restoring
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, task: Task, *, rush: bool = False) -> Task:
        if task.promised or task.reason:
            task = task._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            fits = task.lot.pieces_done if task.lot else None
            return task._replace(status=status, reason=NO_MACHINE._replace(fits=fits))
        return admission.admit(shop, task, rejects=self.rejects, rush=rush)

    def withdraw(self, shop: Shop, task: Task) -> None:
        if task.status != "waiting":
            shop.plan.remove(task)

    def ease(self, shop: Shop, task: Task, changed: Task) -> Task:
        if changed.open_parts == task.open_parts or task.status == "waiting":
            return changed
        if task.status == "promised":
            shop.plan.remove(task, except_for=changed)
            return changed
        # Its date was the earliest for more parts than it now has.
        shop.plan.remove(task)
        return admission.admit(shop, changed._replace(promised=None, reason=None), rejects=False)

    def use_room(self, shop: Shop) -> None:
        if shop.plan.margins_spent:
            # Margins come back before deadlines do.
            shop.plan.invalidate("replanned")
        if not shop.plan.outdated:
            restoring.restore(shop, "restored")

    def replan(self, shop: Shop, cause: Cause) -> None:
        replanning.replan(shop, cause)

    def present_margin(self, shop: Shop) -> int:
        if not shop.settings.confidence:
            return shop.settings.margin
        order = Task("", 0, shop.now, None, shop.now, None, "", "waiting")
        end = shop.plan.earliest_end(order) if shop.plan.free else shop.now
        return shop.margins.after_end(shop.margins.forecast(order, end))
