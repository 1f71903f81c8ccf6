"""Gives deferred orders their own deadlines back when room appears."""

from collections.abc import Collection

from taktd.core.orders import reasons
from taktd.core.orders.policies.claims import UNTRIED, precedence, settle
from taktd.core.orders.policies.dating import promise
from taktd.core.planning.demands import Demand
from taktd.core.records import Cause, Order
from taktd.core.shop import Shop


def restore(
    shop: Shop, cause: Cause, except_for: Collection[str] = (), *, hopeful: bool = False
) -> None:
    """Give deferred orders their own deadlines back where they fit: by priority, then oldest first.

    A try that fails has a proof, which gives an order that was just re-dated its reason.
    `hopeful` says that there may well be room for all.
    """
    time, plan = shop.time, shop.plan
    claims: list[Demand] = []
    tried: list[tuple[Order, int, int | None]] = []
    for order in sorted(_worth_a_try(shop), key=precedence):
        if order.id in except_for:
            plan.shut_out.try_again(order.serial)
            continue
        # The margin is that of its arrival: time that merely passes must not change a date.
        margin = shop.margins.before_deadline(order, order.arrived)
        aim = time.before(order.deadline, margin)
        if shop.machines.fixed_end(order) > aim:
            plan.shut_out.try_again(order.serial)
            tried.append((order, margin, None))
            continue
        if shop.machines.unfixed(order):
            aim = min(aim, time.before(order.promised or aim, order.margin))
            claims.append(plan.demand(order, aim))
        tried.append((order, margin, aim))

    denied = settle(shop, claims, hopeful=hopeful)
    for serial, denial in denied.items():
        if denial is UNTRIED:
            plan.shut_out.try_again(serial)
        else:
            plan.shut_out.add(serial, denial.start, denial.end)
    unexplained = []
    for order, margin, end in tried:
        if end is not None and order.serial not in denied:
            on_time = order._replace(margin=time.worked(end, order.deadline))
            shop.orders.revise(promise(on_time, order.deadline), "restored")
        elif not order.reason:
            asked = order if margin == order.margin else order._replace(margin=margin)
            proof = denied[order.serial].proof if order.serial in denied else None
            unexplained.append((asked, proof))
    explained = reasons.explain_all(shop, unexplained, cause)
    for (order, _), reason in zip(unexplained, explained, strict=True):
        shop.orders.update(shop.orders.open[order.id]._replace(reason=reason))


def _worth_a_try(shop: Shop) -> list[Order]:
    """Return the deferred orders that are not shut out, if possible with no look at the others."""
    book, shut_out = shop.orders, shop.plan.shut_out
    ids, freed = book.take_newly_deferred(), shut_out.take_freed()
    ids.update(book.deferred if freed is None else book.ids_of(freed))
    orders = map(book.open.__getitem__, ids)
    return [
        order for order in orders if order.status == "deferred" and order.serial not in shut_out
    ]
