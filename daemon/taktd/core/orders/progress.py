"""What becomes of an order when one of its parts is made, or turns out not to have been."""

from typing import NamedTuple

from taktd.core.floor.logbook import Result
from taktd.core.lots import Lot, Made, part_key, split_part_id
from taktd.core.records import Machine, Order, Placement
from taktd.core.shop import Shop


class Part(NamedTuple):
    """One cycle, as it stood when it was looked up."""

    id: str
    order: Order
    is_open: bool
    ran: Placement | None = None
    """Set once it is made."""
    made_after: str | None = None
    pieces: int = 0

    @property
    def number(self) -> int:
        return split_part_id(self.id)[1]

    @property
    def key(self) -> int:
        return part_key(self.order.serial, self.number)

    @property
    def failed_at(self) -> int:
        lot = self.order.lot
        return self.order.failed_at if not lot or lot.failed_part == self.number else 0


def find(shop: Shop, part_id: str) -> Part | None:
    """Return a part of a known order. One that the order never had is neither open nor made."""
    if order := shop.orders.of_part(part_id):
        return Part(part_id, order, is_open=True)
    order_id, number = split_part_id(part_id)
    if not (order := shop.orders.find(order_id)):
        return None
    if not order.lot:
        return Part(part_id, order, False, order.ran if number == 1 else None, order.made_after)
    entry = shop.orders.recall(f"part:{part_id}")
    if not (entry and (made := entry.order) and made.lot):
        return Part(part_id, order, is_open=False)
    return Part(part_id, order, False, made.ran, made.made_after, made.lot.quantity)


def listed(shop: Shop, part_id: str) -> Part:
    """Return a part that is on a machine's list."""
    order = shop.orders.of_part(part_id)
    assert order, "a list holds only open parts"
    return Part(part_id, order, is_open=True)


def mark_made(shop: Shop, part_id: str, ran: Placement, made_after: str | None = None) -> None:
    part = listed(shop, part_id)
    order = part.order._replace(made_after=made_after)
    shop.logbook.note(part_id, ran, "made", order.lot and order.lot.pieces(part.number))
    if lot := order.lot:
        size = Lot(lot.pieces(part.number), 1, ())
        made = order._replace(data=None, reason=None, lot=size, ran=ran)
        shop.orders.remember(f"part:{part_id}", made)
        lot = lot.with_made(Made(ran.machine, part.number, ran.end), ran.start)
        order, ran = order._replace(lot=lot), whole_run(lot)
        if lot.open or order.status == "cancelled":
            return shop.orders.update(order)
    return shop.output.announce(close_as_done(shop, order, ran), "finished")


def whole_run(lot: Lot) -> Placement:
    """Return an order's first start, with the machine and the end of its last part."""
    last = max(lot.made, key=lambda made: made.end, default=Made("", 0, lot.began))
    return Placement(last.machine, lot.began, last.end)


def close_as_done(shop: Shop, order: Order, ran: Placement) -> Order:
    if order.status == "waiting":
        order = order._replace(promised=None, reason=None)
    if order.asap:
        order = order._replace(deadline=ran.end, asap=False)
    # It keeps its data, in case a `failed` follows.
    return shop.orders.close(order._replace(ran=ran), "done")


def reopen(shop: Shop, part: Part) -> None:
    """Take back a part that was not made after all. The caller asks for a new plan."""
    order = shop.orders.find(part.order.id)
    if not order or order.status == "cancelled":
        return
    if order.lot:
        order = order._replace(lot=order.lot.with_unmade(part.number, part.pieces))
        shop.orders.remember(f"part:{part.id}")
    (shop.orders.reopen if order.status == "done" else shop.orders.update)(order)


def log_unfinished(shop: Shop, machine: Machine, at: int, result: Result = "interrupted") -> None:
    """The machine gives up its present order. Put what it had done by then into the logbook."""
    if machine.fixed and (machine.fixed[0].started or shop.settings.tracking == "clock"):
        run = machine.fixed[0]
        shop.logbook.note(run.id, Placement(machine.name, machine.began or run.start, at), result)


def log_taken_away(shop: Shop, part_id: str, at: int) -> None:
    """As `log_unfinished`, for whichever machine has the part as its present order."""
    name = shop.machines.fixed_on.get(part_id)
    if name and shop.machines[name].fixed[0].id == part_id:
        log_unfinished(shop, shop.machines[name], at)


def note_failure(shop: Shop, part_id: str, at: int) -> None:
    if (part := find(shop, part_id)) and part.is_open:
        lot = part.order.lot and part.order.lot._replace(failed_part=part.number)
        shop.orders.update(part.order._replace(failed_at=max(at, part.failed_at), lot=lot))


def resize(shop: Shop, order: Order, quantity: int) -> Lot:
    """Return the order's parts for a new quantity or capacity. Fixed ones stay as they are."""
    capacity = shop.settings.capacity
    lot = order.lot or Lot.of(min(quantity, capacity), capacity)
    fixed = {number: lot.pieces(number) for number in shop.machines.fixed_parts(order)}
    return lot.resized(quantity, capacity, fixed)


def drop_cancelled(shop: Shop) -> None:
    """A cancelled order keeps only its fixed parts, and is closed once it has none."""
    for order_id in sorted(shop.orders.cancelled):
        order = shop.orders.open[order_id]
        assert order.lot
        lot = order.lot.only(set(shop.machines.fixed_parts(order)))
        if not lot.open:
            shop.orders.close(order._replace(lot=lot, data=None), "cancelled")
        elif lot != order.lot:
            shop.orders.update(order._replace(lot=lot))
