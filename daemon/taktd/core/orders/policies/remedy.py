"""After a fault: a plan for orders whose aims do not fit, with new dates where need be."""

from collections.abc import Collection
from operator import attrgetter
from typing import NamedTuple

from taktd.core.orders.policies import recovery
from taktd.core.orders.policies.dating import open_fault, redated
from taktd.core.planning.demands import Demand
from taktd.core.planning.schedule import Schedule
from taktd.core.planning.solver import Solver
from taktd.core.records import Order
from taktd.core.shop import Shop

_FIRST_HEAD, _HEAD_GROWTH = 300, 3


class Remedy(NamedTuple):
    schedule: Schedule
    slipped: list[Order]
    """With their new dates, in order of arrival."""
    margins_spent: bool


def find_remedy(
    shop: Shop, solver: Solver, aims: list[Demand], keep_place: Collection[int]
) -> Remedy:
    """Plan these demands with the machines to themselves. It changes nothing in the shop."""
    slips, slipped = recovery.find_slips(shop, solver, aims, keep_place), {}
    margin = open_fault(shop)
    for order in (aim.order for aim in aims):
        if slip := slips.get(order.serial):
            if slip.overtaken and not order.overtaken:
                order = order._replace(overtaken=True)
            slipped[order.serial] = redated(shop, order, slip.end, margin, proved=slip.proved)
    if slipped:
        aims = [shop.plan.demand(slipped[a.serial]) if a.serial in slipped else a for a in aims]
        if schedule := solver.plan(aims):
            return Remedy(schedule, [*slipped.values()], False)
    schedule = solver.plan(recovery.spend_margins(shop, solver, aims, spared=slipped))
    assert schedule, "what was spent has a witness"
    return Remedy(schedule, [*slipped.values()], True)


def remedy_at_head(
    shop: Shop, solver: Solver, aims: list[Demand], keep_place: Collection[int]
) -> Remedy | None:
    """Try the first orders of a long plan alone. What is best for them and suits the rest is best.

    The search then has its budget for the place that a closed time disturbs.
    """
    by_release, size = sorted(aims, key=attrgetter("release")), _FIRST_HEAD
    while _HEAD_GROWTH * size <= len(aims):
        head, rest = sorted(by_release[:size]), by_release[size:]
        if solver.plan(head) is None:
            remedy = find_remedy(shop, solver, head, keep_place)
            if schedule := solver.plan(sorted([*remedy.schedule.demands.values(), *rest])):
                return remedy._replace(schedule=schedule)
        size *= _HEAD_GROWTH
    return None
