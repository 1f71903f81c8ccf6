"""Submits, amendments and cancellations: what is new, what is a repeat, and what is refused."""

from taktd.core.policies import policy_of
from taktd.core.records import UNNAMED, Task
from taktd.core.requests import Amend, Cancel, Deadline, Get, Order, RequestId, Submit
from taktd.core.shop import Shop
from taktd.formats.times import format_time


def submit(shop: Shop, request: Submit) -> None:
    for order in request.orders:
        _submit_one(shop, order)


def _submit_one(shop: Shop, order: Order) -> None:
    task_id, request_id = order.id or f"{UNNAMED}{shop.output.seq}", order.request_id
    # A rejected id may be tried again, so its fingerprint also names the attempt.
    attempt = f"{order.fingerprint}/{request_id}"
    if known := shop.orders.find(task_id):
        if known.fingerprint in (order.fingerprint, attempt) or _stands_as(shop, known, order):
            return shop.output.answer(known, "submit", request_id, duplicate=True)
        if known.status != "rejected":
            message = (
                f"task {task_id!r} is already {known.status}, with other content; choose another "
                "id, or change a task that is still open on the topic in/amend"
            )
            return shop.output.refuse("duplicate_id", message, task_id, request_id)
    if _reversed(shop, order.release, order.deadline, order.id, request_id):
        return None
    if (count := len(shop.orders.open)) >= shop.settings.max_open:
        message = f"the line already has {count} open tasks (limits.open_tasks)"
        return shop.output.refuse("too_many_tasks", message, order.id, request_id)

    release = order.release if order.release and order.release > shop.now else None
    serial, asap = shop.output.seq + 1, order.deadline == "asap"
    deadline = shop.now if order.deadline == "asap" else order.deadline
    task = Task(
        task_id,
        serial,
        shop.now,
        release,
        deadline,
        order.data,
        order.fingerprint,
        "waiting",
        asap=asap,
    )
    task = policy_of(shop).admit(shop, task)
    if task.status == "rejected":
        task = shop.orders.close(task._replace(fingerprint=attempt, data=None), "rejected")
    else:
        task = shop.orders.save(task)
    return shop.output.answer(task, "submit", request_id)


def amend(shop: Shop, request: Amend) -> None:
    task, request_id = shop.orders.require(request.id, request.request_id), request.request_id
    if not task:
        return None
    if request.once and shop.orders.recall(request.once):
        return shop.output.answer(task, "amend", request_id, duplicate=True)
    if task.id not in shop.orders.open:
        return _refuse_ended(shop, task, request_id)

    policy = policy_of(shop)
    changed = task._replace(data=request.data or task.data)
    if request.deadline == "asap":
        changed = changed._replace(asap=True)
    elif request.deadline:
        changed = changed._replace(deadline=request.deadline, asap=False)
    if request.release is not None and request.release != task.release:
        release = request.release if request.release > shop.now else None
        # A release that has passed, replaced by another that has passed, changes nothing.
        if release or (task.release or 0) > shop.now:
            changed = changed._replace(release=release)
    if changed == task:
        return shop.output.answer(task, "amend", request_id, duplicate=True)

    if changed._replace(data=task.data) != task:
        if task.id in shop.machines.fixed_on:
            return _refuse_fixed(shop, task, request_id)
        given_release = request.release or changed.release
        if _reversed(
            shop, given_release, "asap" if changed.asap else changed.deadline, task.id, request_id
        ):
            return None
        # The task must stand as it was if its new dates are rejected, so they are tried first.
        if policy.rejects and (tried := _move(shop.copy(), task, changed)).status == "rejected":
            standing = task.promised if task.status != "waiting" else None
            answer = tried._replace(
                promised=standing, first_promised=task.first_promised, seq=shop.output.seq
            )
            return shop.output.answer(answer, "amend", request_id)
        changed = _move(shop, task, changed)

    if request.once:
        shop.orders.remember(request.once)
    shop.output.answer(shop.orders.save(changed), "amend", request_id)
    return policy.use_room(shop)


def cancel(shop: Shop, request: Cancel) -> None:
    task = shop.orders.require(request.id, request.request_id)
    if not task:
        return
    if task.status == "cancelled":
        shop.output.answer(task, "cancel", request.request_id, duplicate=True)
    elif task.id not in shop.orders.open:
        _refuse_ended(shop, task, request.request_id)
    elif task.id in shop.machines.fixed_on and not request.force:
        _refuse_fixed(shop, task, request.request_id, '; to withdraw it anyway, add "force": true')
    else:
        if task.id in shop.machines.fixed_on:
            shop.machines.unfix(task.id)
            shop.plan.invalidate("replanned")
        else:
            policy_of(shop).withdraw(shop, task)
        ended = shop.orders.close(task._replace(promised=None, reason=None, data=None), "cancelled")
        shop.output.answer(ended, "cancel", request.request_id)
        policy_of(shop).use_room(shop)


def get(shop: Shop, request: Get) -> None:
    if task := shop.orders.require(request.id, request.request_id):
        shop.output.answer(task, "get", request.request_id)


def _move(shop: Shop, task: Task, changed: Task) -> Task:
    policy_of(shop).withdraw(shop, task)
    # New dates make it a new order, whose first promise is still to come.
    fresh = changed._replace(first_promised=None, forecast=None, overtaken=False)
    return policy_of(shop).admit(shop, fresh)


def _stands_as(shop: Shop, task: Task, order: Order) -> bool:
    """Tell whether an open task, perhaps since amended, is now just what the order asks for."""
    same_release = max(order.release or 0, shop.now) == max(task.release or 0, shop.now)
    same_rest = (order.deadline, order.data) == (task.deadline, task.data)
    return task.id in shop.orders.open and same_release and same_rest


def _reversed(
    shop: Shop, release: int | None, deadline: Deadline, task_id: str | None, request_id: RequestId
) -> bool:
    if release is None or deadline == "asap" or release <= deadline:
        return False
    message = f"the deadline {format_time(deadline)} is before the release {format_time(release)}"
    shop.output.refuse("deadline_before_release", message, task_id, request_id)
    return True


def _refuse_fixed(shop: Shop, task: Task, request_id: RequestId, hint: str = "") -> None:
    start, machine = (
        format_time(shop.machines.fixed_run(task.id).start),
        shop.machines.fixed_on[task.id],
    )
    message = f"task {task.id!r} is fixed on {machine} from {start}, and can no longer be moved"
    shop.output.refuse("already_fixed", message + hint, task.id, request_id)


def _refuse_ended(shop: Shop, task: Task, request_id: RequestId) -> None:
    code = "already_fixed" if task.status == "done" else "not_open"
    shop.output.refuse(code, f"task {task.id!r} is already {task.status}", task.id, request_id)
