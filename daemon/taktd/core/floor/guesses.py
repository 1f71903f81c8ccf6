"""Guesses at a delay that is not over. A guess alone must not break a promise."""

from collections.abc import Callable

from taktd.core.floor.machines import Machines
from taktd.core.orders import progress
from taktd.core.planning.disturbance import Disturbance
from taktd.core.records import Machine
from taktd.core.shop import Shop
from taktd.core.time.timekeeper import WorkingTime

# Even while a promise hangs on it, a delay is looked at only a hundred times a cycle.
_MOST_LOOKS = 100


def harmless_guess(
    shop: Shop, time: WorkingTime, more: int, machine_at: Callable[[int], Machine]
) -> int:
    """Return when to expect a delay to end: after `more` working time, or sooner if need be.

    `machine_at` gives the machine as it would be with that end. If not even the shortest guess
    keeps every promise, the whole one stands, so that the new dates have some chance.
    """

    def keeps_promises(span: int) -> bool:
        end, trial = time.after(shop.now, span), shop.machines.copy(shop.time)
        trial.delay(machine := machine_at(end), end)
        for load in trial[machine.name].fixed:
            promises = (order.promised for order in progress.orders_in(shop, load))
            if any(promise and promise < shop.time.ready(load.end) for promise in promises):
                return False
        return _promises_fit(shop, trial)

    span, least = more, min(more, shop.settings.duration // _MOST_LOOKS + 1)
    if not keeps_promises(span) and keeps_promises(least):
        span = max(least, span // 2)
        while not keeps_promises(span):
            span = max(least, span // 2)
    return time.after(shop.now, span)


def _promises_fit(shop: Shop, machines: Machines) -> bool:
    plan = shop.plan.copy(shop.time, shop.orders, machines)
    disturbance = Disturbance(plan, shop.orders, machines)
    solver = plan.solver_on(disturbance.free)
    for orders in disturbance.scopes() if disturbance.is_known else ():
        if not all(order.promised for order in orders):
            break
        if solver.plan(promises := plan.promises(orders)) is None:
            return False
        if plan.follow(disturbance.free, disturbance.moved, promises):
            return True
    holders = (o for o in shop.orders.open.values() if o.promised and solver.can_run(o))
    return solver.plan(plan.promises(holders)) is not None
