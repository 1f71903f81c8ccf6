"""Submits and cancellations: what is new, what is a repeat, and what is refused."""

from taktd.core import parts
from taktd.core.handlers import refusals
from taktd.core.lots import Lot, cycles_for, part_id
from taktd.core.policies import policy_of
from taktd.core.records import ENDED, UNNAMED, Task
from taktd.core.requests import Cancel, Get, Order, Submit
from taktd.core.shop import Shop


def submit(shop: Shop, request: Submit) -> None:
    for order in request.orders:
        submit_one(shop, order)


def submit_one(shop: Shop, order: Order) -> None:
    task_id, request_id = order.id or f"{UNNAMED}{shop.output.seq}", order.request_id
    # A rejected id may be tried again, so its fingerprint also names the attempt.
    attempt = f"{order.fingerprint}/{request_id}"
    if known := shop.orders.find(task_id):
        repeats = known.fingerprint in (order.fingerprint, attempt)
        if repeats or (known.status not in ENDED and stands_as(shop, known, order)):
            return shop.output.answer(known, "submit", request_id, duplicate=True)
        if known.status != "rejected":
            state = known.status if known.status in ENDED else "open"
            message = (
                f"order {task_id!r} is already {state}, with other content; choose another "
                "id, or amend an order that is still open"
            )
            return shop.output.refuse("duplicate_id", message, task_id, request_id)
    capacity = shop.settings.capacity
    if (
        refusals.rush_refused(shop, order)
        or refusals.dates_refused(shop, order.release, order.deadline, order)
        or refusals.parts_refused(shop, cycles_for(order.quantity or 1, capacity), order)
    ):
        return None

    task = Task(
        task_id,
        shop.output.seq + 1,
        shop.now,
        order.release if order.release and order.release > shop.now else None,
        shop.now if order.deadline == "asap" else order.deadline,
        order.data,
        order.fingerprint,
        "waiting",
        asap=order.deadline == "asap",
        priority=order.priority or 0,
        lot=Lot.of(order.quantity, capacity) if order.quantity else None,
        floating=order.floating,
    )
    policy = policy_of(shop)
    task = policy.admit(shop, task, rush=order.rush)
    if task.status == "rejected":
        task = shop.orders.close(task._replace(fingerprint=attempt, data=None), "rejected")
    else:
        task = shop.orders.save(task)
    shop.output.answer(task, "submit", request_id)
    # What a rush displaces can be larger than what it needs.
    return policy.use_room(shop) if order.rush else None


def cancel(shop: Shop, request: Cancel) -> None:
    task = shop.orders.require(request.id, request.request_id)
    if not task:
        return None
    is_open = task.id in shop.orders.open
    if task.status == "cancelled" and not (is_open and request.force):
        return shop.output.answer(task, "cancel", request.request_id, duplicate=True)
    if not is_open:
        return refusals.refuse_ended(shop, task, request.request_id)
    fixed = shop.machines.fixed_parts(task)
    if len(fixed) == task.open_parts and not request.force:
        hint = '; to withdraw it anyway, add "force": true, or --force on the command line'
        return refusals.refuse_fixed(shop, task, request.request_id, hint)

    if fixed and request.force:
        for number in fixed:
            parts.log_taken_away(shop, part_id(task.id, number), shop.now)
            shop.machines.unfix(part_id(task.id, number))
        shop.plan.invalidate("replanned")
        fixed = []
    else:
        policy_of(shop).withdraw(shop, task)
    lot = task.lot and task.lot.only(set(fixed))
    ended = task._replace(status="cancelled", promised=None, reason=None, proved=True, lot=lot)
    if fixed:
        ended = shop.orders.save(ended)
    else:
        ended = shop.orders.close(ended._replace(data=None), "cancelled")
    # An order ends once, even if a second cancel then withdraws its fixed parts by force.
    shop.output.answer(ended, "cancel", request.request_id, duplicate=task.status == "cancelled")
    return policy_of(shop).use_room(shop)


def get(shop: Shop, request: Get) -> None:
    if task := shop.orders.require(request.id, request.request_id):
        shop.output.answer(task, "get", request.request_id)


def stands_as(shop: Shop, task: Task, order: Order) -> bool:
    """Tell whether a task, perhaps since amended, is now just what the order asks for."""
    same_release = max(order.release or 0, shop.now) == max(task.release or 0, shop.now)
    asked = order.deadline, order.data, order.quantity, order.priority or 0
    held = task.deadline, task.data, task.lot and task.lot.quantity, task.priority
    return same_release and asked == held
