"""The policies `defer` and `reject`: a promise, once given, yields only to a fault.

An order is planned to its *aim*, a margin before its date. Admission is exact for the aims.
"""

from dataclasses import dataclass

from taktd.core.orders import reasons
from taktd.core.orders.policies import admission, replanning, restoring
from taktd.core.records import Cause, Order, Status
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, order: Order, *, rush: bool = False) -> Order:
        if order.promised or order.reason:
            order = order._replace(promised=None, reason=None)
        shop.plan.prepare_for(order)
        if not shop.plan.can_run(order):
            status: Status = "rejected" if self.rejects else "waiting"
            fits = order.lot.pieces_done if order.lot else None
            reason = reasons.no_machine(shop, order)._replace(fits=fits)
            return order._replace(status=status, reason=reason)
        return admission.admit(shop, order, rejects=self.rejects, rush=rush)

    def withdraw(self, shop: Shop, order: Order) -> None:
        if order.status != "waiting":
            shop.plan.remove(order)

    def ease(self, shop: Shop, order: Order, changed: Order) -> Order:
        if changed.left == order.left or order.status == "waiting":
            return changed
        if order.status == "promised" or not shop.plan.needs_more(changed, order):
            shop.plan.remove(order, except_for=changed)
            return changed
        # Its date was the earliest for more than it now needs.
        shop.plan.remove(order)
        return admission.admit(shop, changed._replace(promised=None, reason=None), rejects=False)

    def use_room(self, shop: Shop) -> None:
        if shop.plan.is_eased:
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
        end = shop.plan.rough_end(order) if shop.plan.free else shop.now
        return shop.margins.after_end(shop.margins.forecast(order, end))
