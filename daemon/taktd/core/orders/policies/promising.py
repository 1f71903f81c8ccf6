"""The policies `defer` and `reject`: a promise, once given, yields only to a fault.

An order is planned to its *aim*, a margin before its date. Admission is exact for the aims.
"""

from dataclasses import dataclass

from taktd.core.orders.policies import admission, replanning, restoring
from taktd.core.records import NO_MACHINE, Cause, Order, Status
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, order: Order, *, rush: bool = False) -> Order:
        if order.promised or order.reason:
            order = order._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            fits = order.lot.pieces_done if order.lot else None
            return order._replace(status=status, reason=NO_MACHINE._replace(fits=fits))
        return admission.admit(shop, order, rejects=self.rejects, rush=rush)

    def withdraw(self, shop: Shop, order: Order) -> None:
        if order.status != "waiting":
            shop.plan.remove(order)

    def ease(self, shop: Shop, order: Order, changed: Order) -> Order:
        if changed.open_parts == order.open_parts or order.status == "waiting":
            return changed
        if order.status == "promised":
            shop.plan.remove(order, except_for=changed)
            return changed
        # Its date was the earliest for more parts than it now has.
        shop.plan.remove(order)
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
        order = Order("", 0, shop.now, None, shop.now, None, "", "waiting")
        end = shop.plan.earliest_end(order) if shop.plan.free else shop.now
        return shop.margins.after_end(shop.margins.forecast(order, end))
