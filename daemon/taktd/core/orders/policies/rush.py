"""A rush order: the fewest orders of the lowest priorities make way for it.

Orders of its own priority or higher keep their windows. The others may lose their margins, and
then their promises. Fixed work is not in the plan, so it never moves.
"""

from taktd.core.lots import Quantity
from taktd.core.orders import reasons
from taktd.core.orders.policies.dating import redate
from taktd.core.planning.demands import Demand
from taktd.core.planning.schedule import Schedule
from taktd.core.records import Order
from taktd.core.shop import Shop


def earliest_end(shop: Shop, rush: Order) -> int:
    """Return the earliest real time by which it could be ready, if all that may make way did."""
    end = _without_lower(shop, rush).earliest_end(shop.plan.demand(rush))
    return max(shop.time.axis.ready(end), shop.machines.fixed_end(rush))


def fits(shop: Shop, rush: Order) -> Quantity:
    """Return how much of it could be on time, if all that may make way did."""
    room = _without_lower(shop, rush).room(shop.plan.demand(rush))
    return reasons.pieces_on_time(shop, rush, room)


def make_way(shop: Shop, rush: Order) -> bool:
    """Plan the rush order to its aim, and re-date those it displaces. Or change nothing."""
    plan, (firm, lower) = shop.plan, _sides(shop, rush)
    firm += plan.aims([rush])
    solver = plan.solver_on(plan.free)
    if not lower or solver.plan(firm) is None:
        return False
    ranks = {demand.serial: rush.priority for demand in firm}
    ranks |= {order.serial: order.priority for order in lower}
    promises = plan.promises(lower)
    ends, optimal = solver.solve(firm + promises, "late-count", ranks=ranks)
    late = {demand.serial for demand in promises if ends[demand.serial] > demand.due}
    displaced = [order for order in lower if order.serial in late]
    displaced.sort(key=lambda order: (-order.priority, order.promised, order.serial))

    # Each earliest date costs a pass over the plan. Past the budget, the solution's ends must do.
    parts = sum(len(demand.parts) for demand in firm + promises)
    one_by_one = len(displaced) * parts <= shop.settings.budget and len(displaced) <= plan.tries
    placed = [order for order in lower if order.serial not in late]
    for order in () if one_by_one else displaced:
        end = shop.time.axis.ready(ends[order.serial])
        placed.append(redate(shop, order, end, "displaced", proved=False))
    plan.shut_out.clear()
    aims = plan.aims(placed)
    if schedule := solver.plan(firm + aims):
        plan.hold(schedule)
    else:
        eased = [aim.by(max(aim.due, ends[aim.serial])) for aim in aims]
        plan.hold(solver.plan(firm + eased), is_eased=True)
    for order in displaced if one_by_one else ():
        end, proved = plan.earliest_end(order), optimal and plan.schedule.proved
        obstacle = plan.add(redate(shop, order, end, "displaced", proved=proved))
        assert not obstacle, "the earliest date has a witness"

    for order in (shop.orders.open[order.id] for order in displaced):
        if order.status == "deferred":
            reason = reasons.displaced(shop, order, rush, with_fits=one_by_one)
            shop.orders.update(order._replace(reason=reason))
    return True


def _without_lower(shop: Shop, rush: Order) -> Schedule:
    trial = shop.plan.solver_on(shop.plan.free).plan(_sides(shop, rush)[0])
    assert trial, "the plan is a witness"
    return trial


def _sides(shop: Shop, rush: Order) -> tuple[list[Demand], list[Order]]:
    """Return the demands that must be kept, and the orders that may make way."""
    schedule, firm, lower = shop.plan.schedule, [], []
    for serial in schedule.serials():
        order = shop.orders.of_serial(serial)
        if order and order.priority < rush.priority:
            lower.append(order)
        else:
            firm.append(schedule.demands[serial])
    return firm, lower
