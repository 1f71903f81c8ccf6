"""Decides one order: its own deadline if that fits, and otherwise the earliest date."""

from taktd.core.orders import reasons
from taktd.core.orders.policies import rush as rushing
from taktd.core.orders.policies.dating import dated, promise
from taktd.core.records import Order
from taktd.core.shop import Shop


def admit(shop: Shop, order: Order, *, rejects: bool, rush: bool = False) -> Order:
    plan, obstacle, proved = shop.plan, None, True
    if rush and order.asap:
        first = dated(shop, order, rushing.earliest_end(shop, order))
        if not plan.add(first) or rushing.make_way(shop, first):
            return first
    elif not order.asap:
        order = order._replace(margin=shop.margins.before_deadline(order, shop.now))
        if _fixed_parts_are_in_time(shop, order):
            if not (obstacle := plan.add(order)) or (rush and rushing.make_way(shop, order)):
                return promise(order, order.deadline)
            proved = plan.schedule.proved

    end = plan.earliest_end(order, patient=order.asap and not rush)
    taken = dated(shop, order, end, proved=proved and plan.schedule.proved)
    if taken.status == "deferred":
        reason = reasons.explain(shop, order, obstacle)
        if rush and order.lot:
            reason = reason._replace(fits=rushing.fits(shop, order))
        taken = taken._replace(reason=reason)
        if rejects:
            return order._replace(
                status="rejected", earliest=taken.promised, reason=taken.reason, proved=taken.proved
            )
    obstacle = plan.add(taken)
    assert not obstacle, "the earliest date has a witness"
    return taken


def _fixed_parts_are_in_time(shop: Shop, order: Order) -> bool:
    end = shop.machines.fixed_end(order)
    return not end or end <= shop.time.before(order.deadline, order.margin)
