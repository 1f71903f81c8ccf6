"""Gives an order its date, for the policies that promise."""

from taktd.core.records import Cause, Order
from taktd.core.shop import Shop


def promise(order: Order, date: int, *, proved: bool = True) -> Order:
    late, date = date > order.deadline, max(date, order.deadline)
    return order._replace(
        status="deferred" if late else "promised",
        promised=date,
        first_promised=order.first_promised or date,
        reason=order.reason if late else None,
        proved=proved,
    )


def dated(shop: Shop, order: Order, end: int, *, proved: bool = True) -> Order:
    """Promise a new order the date that follows from planning it to this end."""
    forecast = shop.margins.forecast(order, end)
    margin = shop.margins.after_end(forecast)
    date = shop.time.after(end, margin)
    if order.asap:
        order = order._replace(deadline=date, asap=False)
    elif date <= order.deadline:
        # The two margins differ by a rounding. The end that fits decides.
        margin, proved = shop.time.worked(end, order.deadline), True
    order = order._replace(margin=margin, forecast=order.forecast or forecast)
    return promise(order, date, proved=proved)


def redate(shop: Shop, order: Order, end: int, cause: Cause, *, proved: bool = True) -> Order:
    """Break a promise."""
    shop.orders.revise(order := redated(shop, order, end, open_fault(shop), proved=proved), cause)
    return order


def redated(shop: Shop, order: Order, end: int, least_margin: int, *, proved: bool) -> Order:
    """The new date has a margin of its own, so that the customer hears once."""
    end = max(end, shop.machines.fixed_end(order))
    margin = max(shop.margins.after_end(shop.margins.forecast(order, end)), least_margin)
    if order.reason or margin != order.margin:
        order = order._replace(margin=margin, reason=None)
    return promise(order, shop.time.after(end, margin), proved=proved)


def open_fault(shop: Shop) -> int:
    """Return the delay to come if a fault with no known end goes on for as long again."""
    time, machines = shop.time, [shop.machines[name] for name in shop.plan.free]
    working = [machine for machine in machines if not machine.stopped]
    if working and all(machine.silent for machine in working):
        # The work is listed for now all the same, so that a machine that returns can start.
        return time.worked(max(m.overdue_since or shop.now for m in working), shop.now)
    if not (machines and shop.settings.confidence):
        return 0
    stops = [machine.stop for machine in machines if machine.stop]
    return sum(time.worked(s.since, s.expected) for s in stops if s.expected) // len(machines)
