"""Follows a small disturbance by planning only the head of the plan again."""

from taktd.core.lots import serial_of
from taktd.core.orders.policies import recovery
from taktd.core.orders.policies.stretches import mend
from taktd.core.planning.disturbance import Disturbance
from taktd.core.planning.solver import Window
from taktd.core.records import Order
from taktd.core.shop import Shop


def can_follow(shop: Shop) -> bool:
    """Whether to count on a silent machine depends on all the work, and so needs a new plan."""
    machines = shop.machines
    return shop.plan.can_follow(machines.free_times()) and not any(m.silent for m in machines.all())


def follow(shop: Shop) -> list[Order] | None:
    """Return the orders that had to slip, with their new dates; or None, and change nothing."""
    plan, disturbance = shop.plan, Disturbance(shop, shop.machines)
    if not disturbance.is_known:
        return None
    short = _short_of_margin(shop)
    solver, scopes = plan.solver_on(disturbance.free), disturbance.scopes(short)
    orders = next(scopes)
    windows, slipped = plan.aims(orders), list[Order]()
    while not plan.follow(disturbance.free, disturbance.gone, windows):
        # With closed times, a search over some of the orders says little about all of them.
        for orders in () if solver.closed else scopes:
            if solver.plan(aims := plan.aims(orders)) is None:
                deferred = [shop.orders.open[order_id] for order_id in sorted(shop.orders.deferred)]
                remedy = mend(shop, solver, orders, aims, recovery.keeping_their_place(deferred))
                windows, slipped = remedy.rolling.tasks(), remedy.slipped
                break
        else:
            return None

    new_dates = {order.serial: order for order in slipped}
    _note_margins(shop, [new_dates.get(order.serial, order) for order in orders], windows)
    eased = {*new_dates, *(plan.short_of_margin or ())}
    if dues := [due for key, _, due in windows if serial_of(key) in eased]:
        plan.note_room_until(max(dues))
    return slipped


def _short_of_margin(shop: Shop) -> frozenset[int]:
    plan = shop.plan
    if plan.margins_spent and plan.short_of_margin is None:
        _note_margins(shop, shop.unfixed(), plan.windows())
    return plan.short_of_margin or frozenset()


def _note_margins(shop: Shop, orders: list[Order], windows: list[Window]) -> None:
    plan, dues = shop.plan, {serial_of(key): due for key, _, due in windows}
    with_margin = (order for order in orders if order.margin and order.serial in dues)
    short = frozenset(t.serial for t in with_margin if dues[t.serial] > plan.window(t)[1])
    plan.margins_spent, plan.short_of_margin = bool(short), short
