"""A rush order: the fewest orders of the lowest priorities make way for it.

Orders of its own priority or higher keep their windows. The others may lose their margins, and
then their promises. Fixed work is not in the plan, so it never moves.
"""

from taktd.core.lots import serial_of
from taktd.core.orders import reasons
from taktd.core.orders.policies.dating import redate
from taktd.core.planning.solver import Rolling, Window
from taktd.core.records import Order
from taktd.core.shop import Shop


def earliest_end(shop: Shop, rush: Order) -> int:
    """Return the earliest real time by which it could end, if all that may make way did."""
    plan = shop.plan
    end = _without_lower(shop, rush).earliest_end(plan.window(rush)[0], len(plan.keys(rush)))
    return max(shop.time.axis.end(end), shop.machines.fixed_end(rush))


def fits(shop: Shop, rush: Order) -> int:
    """Return how many of its pieces could be on time, if all that may make way did."""
    room = _without_lower(shop, rush).room(*shop.plan.window(rush), len(shop.plan.keys(rush)))
    return reasons.pieces_on_time(shop, rush, room)


def make_way(shop: Shop, rush: Order) -> bool:
    """Plan the rush order to its aim, and re-date those it displaces. Or change nothing."""
    plan, (firm, lower) = shop.plan, _sides(shop, rush)
    firm += plan.aims([rush])
    solver = plan.solver_on(plan.free)
    if not lower or solver.plan(firm) is None:
        return False
    ranks = {serial_of(key): rush.priority for key, _, _ in firm}
    ranks |= {order.serial: order.priority for order in lower}
    solution = solver.solve(firm + plan.promises(lower), "late-count", ranks=ranks)
    ends = solution.ends()
    late = {
        order.serial
        for order in lower
        if ends[order.serial] > plan.window(order, order.promised)[1]
    }
    displaced = [order for order in lower if order.serial in late]
    displaced.sort(key=lambda order: (-order.priority, order.promised, order.serial))

    # Each earliest date costs a pass over the plan. Past the budget, the solution's ends must do.
    one_by_one = len(displaced) * len(solution.places) <= shop.settings.budget
    placed = [order for order in lower if order.serial not in late]
    for order in () if one_by_one else displaced:
        end = shop.time.axis.end(ends[order.serial])
        placed.append(redate(shop, order, end, "displaced", proved=False))
    plan.make_again_with(solver)
    aims = plan.aims(placed)
    if not plan.fill(firm + aims):
        eased = [(key, release, max(aim, ends[serial_of(key)])) for key, release, aim in aims]
        plan.fill_with_less_margin(firm + eased)
    for order in displaced if one_by_one else ():
        end, proved = plan.earliest_end(order), solution.optimal and plan.proved
        obstacle = plan.add(redate(shop, order, end, "displaced", proved=proved))
        assert not obstacle, "the earliest date has a witness"

    for order in (shop.orders.open[order.id] for order in displaced):
        if order.status == "deferred":
            reason = reasons.displaced(shop, order, rush, with_fits=one_by_one)
            shop.orders.update(order._replace(reason=reason))
    return True


def _without_lower(shop: Shop, rush: Order) -> Rolling:
    trial = shop.plan.solver_on(shop.plan.free).plan(_sides(shop, rush)[0])
    assert trial is not None, "the plan is a witness"
    return trial


def _sides(shop: Shop, rush: Order) -> tuple[list[Window], list[Order]]:
    """Return the windows that must be kept, and the orders that may make way."""
    firm, lower = [], {}
    for window in shop.plan.windows():
        order = shop.orders.of_key(window[0])
        if order.priority >= rush.priority:
            firm.append(window)
        else:
            lower[order.serial] = order
    return firm, list(lower.values())
