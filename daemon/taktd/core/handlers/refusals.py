"""The refusals that several handlers share. Each `…_refused` tells whether it refused."""

from taktd.core.lots import MOST_PARTS
from taktd.core.records import Order
from taktd.core.requests import Amend, Deadline, OrderRequest, RequestId
from taktd.core.shop import Shop
from taktd.formats.spelling import out_of_order


def dates_refused(
    shop: Shop, release: int | None, deadline: Deadline, asked: OrderRequest | Amend
) -> bool:
    if release is None or deadline == "asap" or release <= deadline:
        return False
    message = out_of_order(
        shop.settings.spelling, ("the deadline", deadline), ("the release", release)
    )
    shop.output.refuse("deadline_before_release", message, asked.id, asked.request_id)
    return True


def rush_refused(shop: Shop, asked: OrderRequest | Amend) -> bool:
    if refused := asked.rush and not shop.settings.rush:
        message = "rush: this line takes no rush orders; to allow them, set rush = true for it"
        shop.output.refuse("bad_request", message, asked.id, asked.request_id)
    return refused


def parts_refused(shop: Shop, more: int, asked: OrderRequest | Amend) -> bool:
    count, limit = shop.orders.open_parts, shop.settings.max_open
    if more <= 0 or (count + more <= limit and more <= MOST_PARTS):
        return False
    message = f"the line already has {count} cycles of open work (limits.open_tasks)"
    if more > 1:
        message = (
            f"quantity: {asked.quantity} needs {more} more cycles of {shop.settings.capacity}, but "
            f"the line has room for {max(0, min(limit - count, MOST_PARTS))} (limits.open_tasks)"
        )
    shop.output.refuse("too_many_tasks", message, asked.id, asked.request_id)
    return True


def refuse_fixed(shop: Shop, order: Order, request_id: RequestId, hint: str = "") -> None:
    run = shop.machines.last_fixed(order)
    assert run
    where = f"{shop.machines.fixed_on[run.id]} from {shop.settings.spelling.time(run.start)}"
    message = f"order {order.id!r} is fixed on {where}, and can no longer be moved"
    shop.output.refuse("already_fixed", message + hint, order.id, request_id)


def refuse_ended(shop: Shop, order: Order, request_id: RequestId) -> None:
    message = f"order {order.id!r} is already {order.status}"
    shop.output.refuse(
        "already_fixed" if order.status == "done" else "not_open", message, order.id, request_id
    )


def refuse_machine(shop: Shop, name: str, about: str | None, request_id: RequestId) -> None:
    message = f"no machine {name!r}; this line has {', '.join(shop.machines)}"
    shop.output.refuse("unknown_machine", message, about, request_id)
