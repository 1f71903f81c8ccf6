"""What becomes of an order when a load with a part of it is fixed, made, or turns out not to be."""

from itertools import chain, filterfalse

from taktd.core.lots import Lot, Made, Part, Quantity
from taktd.core.records import Load, Order, PastLoad, Placement
from taktd.core.shop import Shop


def orders_in(shop: Shop, load: Load) -> list[Order]:
    """Return those that are open."""
    return [order for part in load.parts if (order := shop.orders.open.get(part.order))]


def still_wanted(shop: Shop, load: Load) -> Load | None:
    """Return a load that is not fixed, less what has since been made, fixed or called off.

    After a list was lost, a machine may have been told of work that is no longer to do.
    """
    parts = []
    for part in load.parts:
        order = shop.orders.open.get(part.order)
        if not order or order.recipe != load.recipe:
            continue
        lot, fixed = order.lot, {one.part.number for one in shop.machines.fixed_parts(order)}
        size = lot.pieces(part.number) if lot else 1
        is_new = lot and part.quantity and part.number > lot.highest_done
        if lot and shop.settings.share and (part.number in fixed or not (size or is_new)):
            # The pieces of one order are alike, so any that are left will do.
            numbers = filterfalse(fixed.__contains__, chain(lot.numbers(), lot.new_numbers()))
            part, size = part._replace(number=next(numbers)), part.quantity
        if (size or is_new) and part.number not in fixed:
            quantity = min(part.quantity or size, shop.machines.unfixed(order))
            parts += [part._replace(quantity=quantity)] if quantity else []
    if tuple(parts) == load.parts:
        return load
    return load._replace(parts=tuple(parts)) if parts else None


def cut_for(shop: Shop, load: Load) -> None:
    """A load is about to be fixed or made. Cut its orders so that they have just these parts."""
    for part in load.parts:
        order = shop.orders.open[part.order]
        if order.lot and order.lot.pieces(part.number) != part.quantity:
            shop.orders.update(order._replace(lot=resize(shop, order, order.lot.quantity, part)))


def resize(shop: Shop, order: Order, quantity: Quantity, *also_fixed: Part) -> Lot:
    """Return the order's parts for a new quantity or capacity. Fixed ones stay as they are."""
    capacity = shop.settings.largest_load(order.recipe, order.machines)
    fixed = shop.machines.fixed_parts(order)
    if order.lot:
        parts = [*(one.part for one in fixed), *also_fixed]
        return order.lot.resized(quantity, capacity, {n: size for _, n, size in parts})
    # Its one cycle, if that is fixed, is taken to be as full as it can be.
    room = shop.settings.capacity_of(fixed[0].machine, order.recipe) if fixed else 0
    return Lot(0, 0, ()).resized(quantity, capacity, {1: min(quantity, room)} if fixed else {})


def count_fixed_cycle(shop: Shop, order: Order) -> None:
    """An order has been given a quantity. Say how much of it a fixed load holds."""
    for one in shop.machines.fixed_parts(order) if order.lot else ():
        assert order.lot
        shop.machines.change_part(one, order.lot.pieces(1))


def mark_made(shop: Shop, past: PastLoad, ready: int) -> None:
    """`ready` is when its orders could be taken out."""
    load, ran = past.load, past.ran
    cut_for(shop, load)
    orders = [shop.orders.open[part.order]._replace(made_after=past.after) for part in load.parts]
    has_quantity = any(order.lot for order in orders)
    capacity = shop.settings.capacity_of(past.machine, load.recipe) if has_quantity else None
    shop.logbook.note(load, ran, "made", capacity)
    if has_quantity:
        # An order without one is its own record of its load.
        shop.orders.remember_load(past)
    for order, part in zip(orders, load.parts, strict=True):
        whole = ran._replace(end=ready)
        if lot := order.lot:
            lot = lot.with_made(Made(ran.machine, part.number, ready, load.id), ran.start)
            order, whole = order._replace(lot=lot), whole_run(lot)
            if lot.open or order.status == "cancelled":
                shop.orders.update(order)
                continue
        shop.output.announce(close_as_done(shop, order, whole), "finished")


def made(shop: Shop, load_id: str) -> PastLoad | None:
    """Return the load with this id, if it was made."""
    if (order := shop.orders.find(load_id)) and not order.lot:
        if not (ran := order.ran):
            return None
        duration = shop.settings.duration_of(order.recipe)
        load = Load(load_id, ran.start, ran.end, True, (Part(order.id),), duration, order.recipe)
        return PastLoad(load, ran.machine, after=order.made_after)
    past = shop.orders.past_load(load_id)
    return past if past and past.made else None


def whole_run(lot: Lot) -> Placement:
    """Return an order's first start, with the machine and the end of its last part."""
    last = max(lot.made, key=lambda made: made.end, default=Made("", 0, lot.began, ""))
    return Placement(last.machine, lot.began, last.end)


def close_as_done(shop: Shop, order: Order, ran: Placement) -> Order:
    if order.status == "waiting":
        order = order._replace(promised=None, reason=None)
    if order.asap:
        order = order._replace(deadline=ran.end, asap=False)
    # It keeps its data, in case a `failed` follows.
    return shop.orders.close(order._replace(ran=ran), "done")


def reopen(shop: Shop, past: PastLoad) -> None:
    """Take back a load that was not made after all. The caller asks for a new plan."""
    for part in past.load.parts:
        order = shop.orders.find(part.order)
        if not order or order.status == "cancelled":
            continue
        if order.lot:
            order = order._replace(lot=order.lot.with_unmade(part))
            shop.orders.remember_load(past._replace(made=False))
        (shop.orders.reopen if order.status == "done" else shop.orders.update)(order)


def failed_at(shop: Shop, load: Load) -> int:
    """Return when its parts last failed. A report from before then is of that attempt."""
    times = [0]
    for part in load.parts:
        order = shop.orders.open.get(part.order)
        if order and (not order.lot or order.lot.failed_part == part.number):
            times.append(order.failed_at)
    return max(times)


def note_failure(shop: Shop, load: Load, at: int) -> None:
    at = max(at, failed_at(shop, load))
    for part in load.parts:
        if order := shop.orders.open.get(part.order):
            lot = order.lot and order.lot._replace(failed_part=part.number)
            shop.orders.update(order._replace(failed_at=at, lot=lot))


def drop_cancelled(shop: Shop) -> None:
    """A cancelled order keeps only its fixed parts, and is closed once it has none."""
    for order_id in sorted(shop.orders.cancelled):
        order = shop.orders.open[order_id]
        assert order.lot
        lot = order.lot.only(one.part for one in shop.machines.fixed_parts(order))
        if not lot.open:
            shop.orders.close(order._replace(lot=lot, data=None), "cancelled")
        elif lot != order.lot:
            shop.orders.update(order._replace(lot=lot))
