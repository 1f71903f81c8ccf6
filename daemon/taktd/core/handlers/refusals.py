"""The refusals that several handlers share. Each `…_refused` tells whether it refused."""

from taktd.core.lots import MOST_PARTS, Quantity, cycles_for
from taktd.core.records import Order
from taktd.core.requests import Amend, Deadline, OrderRequest, RequestId
from taktd.core.shop import Shop
from taktd.formats.spelling import listed, out_of_order

_NO_NEEDS = None, True, ()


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


def needs_refused(
    shop: Shop, order: Order, quantity: Quantity, asked: OrderRequest | Amend
) -> bool:
    """Refuse an order with this quantity, if no machine could ever run it."""
    settings = shop.settings
    if order.needs == _NO_NEEDS and not settings.recipes:
        return False
    if unknown := [name for name in order.machines if name not in shop.machines]:
        refuse_machine(shop, unknown[0], asked.id, asked.request_id)
        return True
    recipes = ", ".join(recipe.name for recipe in settings.recipes)
    sizes, amount = settings.capacities(order.recipe, order.machines), settings.spelling.amount
    if settings.recipes and order.recipe is None and isinstance(asked, OrderRequest):
        message = f"recipe is missing; this line has {recipes}"
    elif not settings.recipe(order.recipe):
        message = f"recipe: this line has no recipe {order.recipe!r}; it has {recipes}"
    elif not sizes:
        able = listed([*settings.capacities(order.recipe)])
        message = f"machines: none of them can run the recipe {order.recipe!r}; only {able} can"
    elif not order.split and quantity > max(sizes.values()):
        message = (
            f"split: {amount(quantity)} cannot go into one load; the largest that it can have "
            f"holds {amount(max(sizes.values()))}"
        )
    else:
        return False
    shop.output.refuse("bad_request", message, asked.id, asked.request_id)
    return True


def parts_refused(shop: Shop, order: Order, left: Quantity, asked: OrderRequest | Amend) -> bool:
    """Refuse an order that would have so much left to make, if the line would be too full."""
    capacity = shop.settings.largest_load(order.recipe, order.machines)
    more = cycles_for(left, capacity) - (order.open_parts if isinstance(asked, Amend) else 0)
    count, limit = shop.orders.open_parts, shop.settings.max_open
    if more <= 0 or (count + more <= limit and more <= MOST_PARTS):
        return False
    message = f"the line already has {count} cycles of open work (limits.open_tasks)"
    if more > 1:
        message = (
            f"quantity: {asked.quantity} needs {more} more cycles of {capacity}, but "
            f"the line has room for {max(0, min(limit - count, MOST_PARTS))} (limits.open_tasks)"
        )
    shop.output.refuse("too_many_tasks", message, asked.id, asked.request_id)
    return True


def refuse_fixed(shop: Shop, order: Order, request_id: RequestId, hint: str = "") -> None:
    last = shop.machines.last_fixed(order)
    assert last
    where = f"{last.machine} from {shop.settings.spelling.time(last.load.start)}"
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
