"""Plans the promises again, after a fault or a change of the calendar."""

from itertools import filterfalse

from taktd.core.orders import reasons
from taktd.core.orders.policies.admission import admit
from taktd.core.orders.policies.attendance import machines_to_count_on
from taktd.core.orders.policies.claims import precedence
from taktd.core.orders.policies.dating import promise, redate
from taktd.core.orders.policies.following import can_follow, follow
from taktd.core.orders.policies.recovery import keeping_their_place
from taktd.core.orders.policies.remedy import find_remedy, remedy_at_head
from taktd.core.orders.policies.restoring import restore
from taktd.core.records import Cause, Order
from taktd.core.shop import Shop


def replan(shop: Shop, cause: Cause) -> None:
    if can_follow(shop):
        _review_fixed(shop, cause)
        if (broken := follow(shop)) is not None:
            for order in broken:
                shop.orders.revise(order, cause)
            # A new date needs a new reason, which a new try gives.
            for order in (*broken, *shop.with_fixed_parts()):
                if not order.reason:
                    shop.plan.shut_out.discard(order.serial)
            return _explain_and_restore(shop, cause, broken, hopeful=False)
    return _plan_afresh(shop, cause)


def _plan_afresh(shop: Shop, cause: Cause) -> None:
    shop.plan.clear(machines_to_count_on(shop))
    _review_fixed(shop, cause)
    orders = []
    for order in shop.unfixed():
        if shop.plan.can_run(order):
            orders.append(order)
        elif order.status != "waiting":
            waiting = order._replace(status="waiting", reason=reasons.no_machine(shop, order))
            shop.orders.revise(waiting, cause)
    if not shop.plan.free:
        return

    holders = list(filter(_holds_a_date, orders))
    for order in holders:
        if order.status not in ("promised", "deferred"):
            _take_up(shop, order, cause)
    broken = _plan_promises(shop, [order.id for order in holders], cause)
    # Orders that hold no promise come last: they must not cost another order its own.
    for order in sorted(filterfalse(_holds_a_date, orders), key=precedence):
        decided = admit(shop, order._replace(reason=None), rejects=False)
        found_room = order.status == "waiting" and decided.status == "promised"
        shop.orders.revise(decided, "restored" if found_room else cause)
    _explain_and_restore(shop, cause, broken, hopeful=not broken)


def _explain_and_restore(shop: Shop, cause: Cause, broken: list[Order], *, hopeful: bool) -> None:
    # A proof for each broken promise may name most of the plan. Past the budget, the search that
    # chose them has to do.
    if (
        len(broken) * len(shop.orders.open) <= shop.settings.budget
        and len(broken) <= shop.plan.tries
    ):
        broken = []
    explained = reasons.gave_way(shop, broken, cause)
    for order, reason in zip(broken, explained, strict=True):
        shop.orders.update(order._replace(reason=reason))
    restore(shop, cause, except_for={order.id for order in broken}, hopeful=hopeful)


def _take_up(shop: Shop, order: Order, cause: Cause) -> None:
    """A waiting order takes up its last promise, and one from another policy its deadline."""
    if order.status == "waiting":
        order, cause = order._replace(reason=None), "restored"
    shop.orders.revise(promise(order, order.promised or order.deadline), cause)


def _review_fixed(shop: Shop, cause: Cause) -> None:
    """A fixed part's end is known, so the promise follows from it."""
    for order in shop.with_fixed_parts():
        if not _holds_a_date(order) and shop.machines.unfixed(order):
            continue  # It is admitted as a whole.
        if (end := shop.machines.fixed_end(order)) > (order.promised or order.deadline):
            redate(shop, order, end, cause)
        elif order.status not in ("promised", "deferred"):
            _take_up(shop, order, cause)


def _holds_a_date(order: Order) -> bool:
    return bool(order.promised) or order.status == "planned"


def _plan_promises(shop: Shop, ids: list[str], cause: Cause) -> list[Order]:
    """Plan the orders to their aims, or else spend margins, or else return those that must slip."""
    plan, orders = shop.plan, [shop.orders.open[order_id] for order_id in ids]
    if schedule := plan.solver.plan(aims := plan.aims(orders)):
        plan.hold(schedule)
        return []
    keep_place = keeping_their_place(orders)
    remedy = remedy_at_head(shop, plan.solver, aims, keep_place) if cause == "calendar" else None
    remedy = remedy or find_remedy(shop, plan.solver, aims, keep_place)
    plan.hold(remedy.schedule, is_eased=remedy.margins_spent)
    for order in remedy.slipped:
        shop.orders.revise(order, cause)
    return remedy.slipped
