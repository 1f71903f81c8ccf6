"""Changes to an open order: `amend`, and `put`, which may also submit."""

from taktd.core.handlers import orders, refusals
from taktd.core.lots import cycles_for, exact
from taktd.core.orders import progress
from taktd.core.orders.policies import policy_of
from taktd.core.records import ENDED, Order
from taktd.core.requests import Amend, Deadline, Put, Record
from taktd.core.shop import Shop


def put(shop: Shop, request: Put) -> None:
    for record in request.records:
        asked = record.asked
        known = shop.orders.find(asked.id or "")
        if not known or known.status == "rejected":
            orders.submit_one(shop, asked)
        elif known.status in ENDED and (
            known.fingerprint == asked.fingerprint or orders.stands_as(shop, known, asked)
        ):
            shop.output.answer(known, "submit", asked.request_id, duplicate=True)
        else:
            amend(shop, _as_amendment(shop, known, record))


def amend(shop: Shop, request: Amend) -> None:
    order, request_id = shop.orders.require(request.id, request.request_id), request.request_id
    if not order:
        return None
    if request.once and shop.orders.recall(request.once):
        return shop.output.answer(order, "amend", request_id, duplicate=True)
    if order.status in ENDED:
        return refusals.refuse_ended(shop, order, request_id)
    if refusals.rush_refused(shop, request) or _needs_refused(shop, order, request):
        return None

    policy, changed = policy_of(shop), _with_changes(shop, order, request)
    rushes = request.rush and order.status == "deferred" and bool(shop.machines.unfixed(changed))
    if changed == order and not rushes:
        return shop.output.answer(order, "amend", request_id, duplicate=True)
    if whole := request.whole:
        changed = changed._replace(fingerprint=whole.fingerprint, floating=whole.floating)

    if not changed.open_parts:
        assert changed.lot
        policy.withdraw(shop, order)
        changed = progress.close_as_done(shop, changed, progress.whole_run(changed.lot))
    elif rushes or _asks_for_more(shop, order, changed):
        if not (moved := _moved(shop, order, changed, request)):
            return None
        changed = shop.orders.save(moved)
    else:
        changed = shop.orders.save(policy.ease(shop, order, changed))
    if not order.lot:
        progress.count_fixed_cycle(shop, changed)
    if request.once:
        shop.orders.remember(request.once)
    shop.output.answer(changed, "amend", request_id)
    return policy.use_room(shop)


def _as_amendment(shop: Shop, known: Order, record: Record) -> Amend:
    """A field that was sent empty is taken away. One that was left out stays."""
    asked, emptied = record.asked, record.emptied
    repeats = known.fingerprint == asked.fingerprint
    quantity, had = asked.quantity or 1, known.lot.quantity if known.lot else 1
    more_loads = cycles_for(quantity, shop.settings.capacity) > (
        known.lot.parts if known.lot else 1
    )
    grows = quantity > had if shop.settings.share else more_loads
    # "asap" again asks for a new date only if there is more to make.
    dates_stand = (
        bool(asked.floating)
        and asked.floating == known.floating
        and not (grows and asked.deadline == "asap")
    )
    return Amend(
        known.id,
        None if dates_stand else asked.release or (shop.now if "release" in emptied else None),
        None if dates_stand else asked.deadline,
        "" if "data" in emptied else asked.data,
        asked.request_id,
        record.once,
        asked.quantity,
        0 if "priority" in emptied else asked.priority,
        asked.rush and not repeats,
        asked,
        asked.recipe,
        asked.split,
        () if "machines" in emptied else asked.machines,
    )


def _with_needs(order: Order, request: Amend) -> Order:
    return order._replace(
        recipe=request.recipe or order.recipe,
        split=order.split if request.split is None else request.split,
        machines=order.machines if request.machines is None else request.machines,
    )


def _with_changes(shop: Shop, order: Order, request: Amend) -> Order:
    changed = _with_needs(order, request)
    if request.data is not None:
        changed = changed._replace(data=request.data or None)
    if request.priority is not None:
        changed = changed._replace(priority=request.priority)
    had = order.lot.quantity if order.lot else None
    if (quantity := request.quantity or had) and (quantity != had or changed.needs != order.needs):
        changed = changed._replace(lot=progress.resize(shop, changed, quantity))
    if request.deadline == "asap":
        changed = changed._replace(asap=True)
    elif request.deadline:
        changed = changed._replace(deadline=request.deadline, asap=False)
    if request.release is not None and request.release != order.release:
        release = request.release if request.release > shop.now else None
        # A release that has passed, replaced by another that has passed, changes nothing.
        if release or (order.release or 0) > shop.now:
            changed = changed._replace(release=release)
    return changed


def _needs_refused(shop: Shop, order: Order, request: Amend) -> bool:
    """Refuse a quantity, a recipe or machines that what is made or fixed has ruled out."""
    changed, lot, fixed = _with_needs(order, request), order.lot, shop.machines.fixed_parts(order)
    if not request.quantity and changed.needs == order.needs:
        return False
    quantity = request.quantity or (lot.quantity if lot else 0)
    begun = exact(lot.quantity - shop.machines.unfixed(order)) if lot else 0
    taken = f"{begun} {shop.settings.unit or 'pieces'} of {order.id!r} are already made or fixed"
    if quantity < begun:
        message = f"quantity: {taken}, so it cannot be {quantity}"
    elif fixed and changed.recipe != order.recipe:
        message = f"recipe: {order.id!r} is fixed on {fixed[0].machine}, so its recipe stays"
    elif begun and changed.recipe != order.recipe:
        message = f"recipe: {taken}, so its recipe stays"
    elif 0 < begun < quantity and not changed.split:
        message = f"split: {taken}, so the rest would need another load"
    else:
        left = exact(quantity - lot.pieces_done) if lot else quantity
        return refusals.needs_refused(shop, changed, quantity, request) or refusals.parts_refused(
            shop, changed, left, request
        )
    shop.output.refuse("already_fixed", message, order.id, request.request_id)
    return True


def _asks_for_more(shop: Shop, order: Order, changed: Order) -> bool:
    terms = [(one.release, one.deadline, one.asap, one.needs) for one in (order, changed)]
    return terms[0] != terms[1] or shop.plan.needs_more(order, changed)


def _only_redates(order: Order, changed: Order, request: Amend) -> bool:
    """An ERP's record is the truth about a deadline, also once the work can no longer move."""
    stays = (changed.release or 0) <= (order.release or 0) and changed.needs == order.needs
    return request.whole is not None and stays


def _moved(shop: Shop, order: Order, changed: Order, request: Amend) -> Order | None:
    """Admit the order again, as changed. Or else answer the request, and return None."""
    can_move = bool(shop.machines.unfixed(changed))
    if not (can_move or (shop.plan.free and _only_redates(order, changed, request))):
        refusals.refuse_fixed(shop, order, request.request_id)
        return None
    # A put that takes a release away sends the present time, which no deadline need follow.
    release = request.release if request.release != shop.now else None
    deadline: Deadline = "asap" if changed.asap else changed.deadline
    if refusals.dates_refused(shop, release or changed.release, deadline, request):
        return None
    if _asks_for_more(shop, order, changed):
        # That makes it a new order, whose first promise is still to come.
        changed = changed._replace(
            first_promised=None, forecast=None, had_forecast=False, overtaken=False
        )

    def admit_again(shop: Shop) -> Order:
        policy_of(shop).withdraw(shop, order)
        return policy_of(shop).admit(shop, changed, rush=request.rush and can_move)

    # The order must stand as it was if it is rejected, so that is tried first.
    if policy_of(shop).rejects and (tried := admit_again(shop.copy())).status == "rejected":
        standing = order.promised if order.status != "waiting" else None
        answer = tried._replace(
            promised=standing, first_promised=order.first_promised, seq=shop.output.seq
        )
        shop.output.answer(answer, "amend", request.request_id)
        return None
    return admit_again(shop)
