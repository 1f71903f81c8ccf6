"""After a fault: mends the stretches of the plan that are in trouble, and leaves the others alone.

The plan is cut at lulls, where all the work that was released so far could be done. Each stretch
is planned with the machines to itself, so no plan of the whole could do better for it. If it is
done before the next one is released, those plans together are a plan of the whole. If it is not,
it takes in the next ones.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Collection
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from taktd.core.lots import serial_of
from taktd.core.orders.policies import recovery
from taktd.core.orders.policies.dating import open_fault, redated
from taktd.core.planning.solver import Rolling, Solver, Window
from taktd.core.records import Order
from taktd.core.shop import Shop

# Each stretch costs a call of the engine, however small it is.
_MOST_STRETCHES = 100


class Remedy(NamedTuple):
    rolling: Rolling
    slipped: list[Order]
    """With their new dates, in order of arrival."""
    margins_spent: bool


class _Stretch(NamedTuple):
    release: int
    aims: list[Window]
    rolling: Rolling | None
    """A plan that meets the aims, if there is one."""


def find_remedy(shop: Shop, orders: list[Order], aims: list[Window]) -> Remedy:
    """Plan orders whose aims were not found to fit. It changes nothing in the shop."""
    solver, keep_place = shop.plan.solver, recovery.keeping_their_place(orders)
    lulls = solver.lulls((release for _, release, _ in aims), 1 + len(aims) // _MOST_STRETCHES)
    if not lulls:
        return mend(shop, solver, orders, aims, keep_place)

    groups: list[list[Window]] = [[] for _ in range(len(lulls) + 1)]
    for window in aims:
        groups[bisect_right(lulls, window[1])].append(window)
    plans = (solver.afresh().plan(group) for group in groups)
    coming = deque(map(_Stretch, [0, *lulls], groups, plans))
    in_trouble = sum(len(stretch.aims) for stretch in coming if stretch.rolling is None)
    remedies = []
    while coming:
        _, group, rolling = coming.popleft()
        while True:
            if rolling is None:
                share = solver.afresh(Fraction(len(group), max(len(group), in_trouble)))
                remedy = mend(shop, share, _orders_of(shop, group), group, keep_place)
            else:
                remedy = Remedy(rolling, [], False)
            if not coming or (end := solver.last_end(remedy.rolling)) <= coming[0].release:
                break
            # Growing by half or more keeps the cost of all the tries to a few times the last.
            least = len(group) * 3 // 2
            while coming and (len(group) < least or coming[0].release < end):
                group = group + coming.popleft().aims
            rolling = None if rolling is None else solver.afresh().plan(group)
        remedies.append(remedy)
    return _joined(solver, remedies)


def _orders_of(shop: Shop, windows: list[Window]) -> list[Order]:
    ids = shop.orders.ids_of(sorted({serial_of(key) for key, _, _ in windows}))
    return [shop.orders.open[order_id] for order_id in ids]


def mend(
    shop: Shop, solver: Solver, orders: list[Order], aims: list[Window], keep_place: Collection[int]
) -> Remedy:
    """Plan these orders, whose aims do not fit, with the machines to themselves."""
    slips, slipped = recovery.find_slips(shop, solver, orders, keep_place), {}
    margin = open_fault(shop)
    for order in orders:
        if slip := slips.get(order.serial):
            if slip.overtaken and not order.overtaken:
                order = order._replace(overtaken=True)
            slipped[order.serial] = redated(shop, order, slip.end, margin, proved=slip.proved)
    if slipped:
        dues = {serial: shop.plan.window(order)[1] for serial, order in slipped.items()}
        aims = [(key, release, dues.get(serial_of(key), due)) for key, release, due in aims]
        if (rolling := solver.plan(aims)) is not None:
            return Remedy(rolling, [*slipped.values()], False)
    orders = [slipped.get(order.serial, order) for order in orders]
    rolling = solver.plan(recovery.spend_margins(shop, solver, orders, spared=slipped))
    assert rolling is not None, "what was spent has a witness"
    return Remedy(rolling, [*slipped.values()], True)


def _joined(solver: Solver, remedies: list[Remedy]) -> Remedy:
    solver.join(remedy.rolling for remedy in remedies)
    rolling = solver.plan([window for remedy in remedies for window in remedy.rolling.tasks()])
    assert rolling is not None, "the stretches follow one another"
    slipped = [order for remedy in remedies for order in remedy.slipped]
    slipped.sort(key=attrgetter("serial"))
    return Remedy(rolling, slipped, any(remedy.margins_spent for remedy in remedies))
