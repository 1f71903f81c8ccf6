"""Follows a small disturbance by planning only the head of the plan again."""

from collections.abc import Iterable

from taktd.core.orders.policies import recovery
from taktd.core.orders.policies.remedy import find_remedy
from taktd.core.planning.disturbance import Disturbance
from taktd.core.records import Order
from taktd.core.shop import Shop


def can_follow(shop: Shop) -> bool:
    """Whether to count on a silent machine depends on all the work, and so needs a new plan."""
    machines = shop.machines
    return shop.plan.can_follow(machines.free_times()) and not any(m.silent for m in machines.all())


def follow(shop: Shop) -> list[Order] | None:
    """Return the orders that had to slip, with their new dates; or None, and change nothing."""
    plan, disturbance = shop.plan, Disturbance(shop.plan, shop.orders, shop.machines)
    if not disturbance.is_known:
        return None
    if plan.is_eased and plan.eased_orders is None:
        _note_margins(shop, shop.unfixed())
    solver, scopes = plan.solver_on(disturbance.free), disturbance.scopes(plan.eased_orders or ())
    orders = next(scopes)
    demands, slipped = plan.aims(orders), list[Order]()
    while not plan.follow(disturbance.free, disturbance.moved, demands):
        for orders in scopes:
            if solver.plan(aims := plan.aims(orders)) is None:
                deferred = [shop.orders.open[order_id] for order_id in sorted(shop.orders.deferred)]
                remedy = find_remedy(shop, solver, aims, recovery.keeping_their_place(deferred))
                demands, slipped = [*remedy.schedule.demands.values()], remedy.slipped
                break
        else:
            return None

    new_dates = {order.serial: order for order in slipped}
    _note_margins(shop, [new_dates.get(order.serial, order) for order in orders])
    eased = {*new_dates, *(plan.eased_orders or ())}
    if dues := [demand.due for demand in demands if demand.serial in eased]:
        plan.note_room_until(max(dues))
    return slipped


def _note_margins(shop: Shop, orders: Iterable[Order]) -> None:
    """Note which orders have spent some of their margins. No others than these have."""
    plan, held = shop.plan, shop.plan.schedule.demands
    with_margin = (order for order in orders if order.margin and order.serial in held)
    short = frozenset(o.serial for o in with_margin if held[o.serial].due > plan.demand(o).due)
    plan.is_eased, plan.eased_orders = bool(short), short
