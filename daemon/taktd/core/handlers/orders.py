"""Submits and cancellations: what is new, what is a repeat, and what is refused."""

from taktd.core.floor.tracking import log_unfinished
from taktd.core.handlers import refusals
from taktd.core.lots import LEAST, Lot, Quantity
from taktd.core.orders.policies import policy_of
from taktd.core.records import ENDED, UNNAMED, Order
from taktd.core.requests import Cancel, Get, OrderRequest, Submit
from taktd.core.shop import Shop


def submit(shop: Shop, request: Submit) -> None:
    for asked in request.orders:
        submit_one(shop, asked)


def submit_one(shop: Shop, asked: OrderRequest) -> None:
    order_id, request_id = asked.id or f"{UNNAMED}{shop.output.seq}", asked.request_id
    # A rejected id may be tried again, so its fingerprint also names the attempt.
    attempt = f"{asked.fingerprint}/{request_id}"
    if known := shop.orders.find(order_id):
        repeats = known.fingerprint in (asked.fingerprint, attempt)
        if repeats or (known.status not in ENDED and stands_as(shop, known, asked)):
            return shop.output.answer(known, "submit", request_id, duplicate=True)
        if known.status != "rejected":
            state = known.status if known.status in ENDED else "open"
            message = (
                f"order {order_id!r} is already {state}, with other content; choose another "
                "id, or amend an order that is still open"
            )
            return shop.output.refuse("duplicate_id", message, order_id, request_id)
    order = Order(
        order_id,
        shop.output.seq + 1,
        shop.now,
        asked.release if asked.release and asked.release > shop.now else None,
        shop.now if asked.deadline == "asap" else asked.deadline,
        asked.data,
        asked.fingerprint,
        "waiting",
        asap=asked.deadline == "asap",
        priority=asked.priority or 0,
        floating=asked.floating,
        recipe=asked.recipe,
        split=asked.split is not False,
        machines=asked.machines or (),
    )
    # With no quantity it is one cycle, so it needs no particular size.
    quantity = _quantity(shop, asked)
    if (
        refusals.rush_refused(shop, asked)
        or refusals.dates_refused(shop, asked.release, asked.deadline, asked)
        or refusals.needs_refused(shop, order, quantity or 0, asked)
        or refusals.parts_refused(shop, order, quantity or LEAST, asked)
    ):
        return None
    if quantity:
        capacity = shop.settings.largest_load(order.recipe, order.machines)
        order = order._replace(lot=Lot.of(quantity, capacity))
    policy = policy_of(shop)
    order = policy.admit(shop, order, rush=asked.rush)
    if order.status == "rejected":
        order = shop.orders.close(order._replace(fingerprint=attempt, data=None), "rejected")
    else:
        order = shop.orders.save(order)
    shop.output.answer(order, "submit", request_id)
    # What a rush displaces can be larger than what it needs.
    return policy.use_room(shop) if asked.rush else None


def cancel(shop: Shop, request: Cancel) -> None:
    order = shop.orders.require(request.id, request.request_id)
    if not order:
        return None
    is_open = order.id in shop.orders.open
    if order.status == "cancelled" and not (is_open and request.force):
        return shop.output.answer(order, "cancel", request.request_id, duplicate=True)
    if not is_open:
        return refusals.refuse_ended(shop, order, request.request_id)
    fixed = shop.machines.fixed_parts(order)
    if not (shop.machines.unfixed(order) or request.force):
        hint = '; to withdraw it anyway, add "force": true, or --force on the command line'
        return refusals.refuse_fixed(shop, order, request.request_id, hint)

    if fixed and request.force:
        for one in fixed:
            machine = shop.machines[one.machine]
            if machine.fixed[0].id == one.load.id and len(one.load.parts) == 1:
                log_unfinished(shop, machine, shop.now)
            shop.machines.change_part(one, 0)
        shop.plan.blame(shop.plan.outdated or "replanned")
        fixed = ()
    else:
        policy_of(shop).withdraw(shop, order)
    lot = order.lot and order.lot.only(one.part for one in fixed)
    ended = order._replace(status="cancelled", promised=None, reason=None, proved=True, lot=lot)
    if fixed:
        ended = shop.orders.save(ended)
    else:
        ended = shop.orders.close(ended._replace(data=None), "cancelled")
    # An order ends once, even if a second cancel then withdraws its fixed parts by force.
    shop.output.answer(ended, "cancel", request.request_id, duplicate=order.status == "cancelled")
    return policy_of(shop).use_room(shop)


def get(shop: Shop, request: Get) -> None:
    if order := shop.orders.require(request.id, request.request_id):
        shop.output.answer(order, "get", request.request_id)


def stands_as(shop: Shop, order: Order, asked: OrderRequest) -> bool:
    """Tell whether an order, perhaps since amended, is now just what is asked for."""
    same_release = max(asked.release or 0, shop.now) == max(order.release or 0, shop.now)
    wanted = asked.deadline, asked.data, _quantity(shop, asked), asked.priority or 0
    held = order.deadline, order.data, order.lot and order.lot.quantity, order.priority
    needs = asked.recipe, asked.split is not False, asked.machines or ()
    return same_release and wanted == held and needs == order.needs


def _quantity(shop: Shop, asked: OrderRequest) -> Quantity | None:
    """Where loads are shared, an order without a quantity is one piece."""
    return asked.quantity or (1 if shop.settings.share else None)
