"""Submits, amendments and cancellations: what is new, what is a repeat, and what is refused."""

from taktd.formats.times import format_time
from taktd.line.policy import Policy
from taktd.line.records import Cause, Task
from taktd.line.requests import Amend, Cancel, Order, RequestId
from taktd.line.shop import Shop

UNNAMED = "\0"
"""Starts the stand-in id of a quoted task that has none. No real id holds a control character."""


def submit(shop: Shop, policy: Policy, order: Order, cause: Cause) -> None:
    task_id, request_id = order.id or f"{UNNAMED}{shop.seq}", order.request_id
    # A rejected id may be tried again, so its fingerprint also names the attempt.
    attempt = f"{order.fingerprint}/{request_id}"
    if known := shop.find(task_id):
        if known.fingerprint in (order.fingerprint, attempt) or _stands_as(shop, known, order):
            return shop.answer(known, cause, request_id, duplicate=True)
        if known.status != "rejected":
            message = (
                f"task {task_id!r} is already {known.status}, with other content; choose another "
                "id, or change a task that is still open on the topic in/amend"
            )
            return shop.refuse("duplicate_id", message, task_id, request_id)
    if _reversed(shop, order.release, order.deadline, order.id, request_id):
        return None
    if len(shop.tasks) >= shop.settings.max_open:
        message = f"the line already has {len(shop.tasks)} open tasks (limits.open_tasks)"
        return shop.refuse("too_many_tasks", message, order.id, request_id)

    release = order.release if order.release and order.release > shop.now else None
    task = Task(
        task_id, shop.seq + 1, shop.now, release, order.deadline, order.data, order.fingerprint,
        "waiting",
    )  # fmt: skip
    task = policy.admit(shop, task)
    if task.status == "rejected":
        task = shop.close(task._replace(fingerprint=attempt, data=None), "rejected")
    else:
        task = shop.stamp(task)
    return shop.answer(task, cause, request_id)


def amend(shop: Shop, policy: Policy, request: Amend) -> None:
    task, request_id = find(shop, request.id, request.request_id), request.request_id
    if not task:
        return None
    if request.once and shop.recall(request.once):
        return shop.answer(task, "amend", request_id, duplicate=True)
    if task.id not in shop.tasks:
        return _refuse_ended(shop, task, request_id)

    changed = task._replace(
        deadline=request.deadline or task.deadline, data=request.data or task.data
    )
    if request.release is not None and request.release != task.release:
        release = request.release if request.release > shop.now else None
        # A release that has passed, replaced by another that has passed, changes nothing.
        if release or (task.release or 0) > shop.now:
            changed = changed._replace(release=release)
    if changed == task:
        return shop.answer(task, "amend", request_id, duplicate=True)

    if (changed.release, changed.deadline) != (task.release, task.deadline):
        if task.id in shop.fixed_on:
            return _refuse_fixed(shop, task, request_id)
        given_release = request.release or changed.release
        if _reversed(shop, given_release, changed.deadline, task.id, request_id):
            return None
        old_plan = shop.plan.copy()
        policy.withdraw(shop, task)
        changed = policy.admit(shop, changed)
        if changed.status == "rejected":
            shop.plan = old_plan
            standing = task.promised if task.status != "waiting" else None
            answer = changed._replace(promised=standing, seq=shop.seq)
            return shop.answer(answer, "amend", request_id)

    if request.once:
        shop.remember(request.once)
    shop.answer(shop.stamp(changed), "amend", request_id)
    return policy.use_room(shop, task)


def cancel(shop: Shop, policy: Policy, request: Cancel) -> None:
    task = find(shop, request.id, request.request_id)
    if not task:
        return
    if task.status == "cancelled":
        shop.answer(task, "cancel", request.request_id, duplicate=True)
    elif task.id not in shop.tasks:
        _refuse_ended(shop, task, request.request_id)
    elif task.id in shop.fixed_on:
        _refuse_fixed(shop, task, request.request_id)
    else:
        policy.withdraw(shop, task)
        ended = shop.close(task._replace(promised=None, reason=None, data=None), "cancelled")
        shop.answer(ended, "cancel", request.request_id)
        policy.use_room(shop, task)


def find(shop: Shop, task_id: str, request_id: RequestId) -> Task | None:
    """Return the task, or refuse the request."""
    task = shop.find(task_id)
    if not task:
        message = f"this line knows no task {task_id!r}"
        shop.refuse("unknown_task", message, task_id, request_id)
    return task


def _stands_as(shop: Shop, task: Task, order: Order) -> bool:
    """Tell whether an open task, perhaps since amended, is now just what the order asks for."""
    same_release = max(order.release or 0, shop.now) == max(task.release or 0, shop.now)
    same_rest = (order.deadline, order.data) == (task.deadline, task.data)
    return task.id in shop.tasks and same_release and same_rest


def _reversed(
    shop: Shop, release: int | None, deadline: int, task_id: str | None, request_id: RequestId
) -> bool:
    if release is None or release <= deadline:
        return False
    message = f"the deadline {format_time(deadline)} is before the release {format_time(release)}"
    shop.refuse("deadline_before_release", message, task_id, request_id)
    return True


def _refuse_fixed(shop: Shop, task: Task, request_id: RequestId) -> None:
    start, machine = format_time(shop.fixed_run(task.id).start), shop.fixed_on[task.id]
    message = f"task {task.id!r} is fixed on {machine} from {start}, and can no longer be moved"
    shop.refuse("already_fixed", message, task.id, request_id)


def _refuse_ended(shop: Shop, task: Task, request_id: RequestId) -> None:
    code = "already_fixed" if task.status == "done" else "not_open"
    shop.refuse(code, f"task {task.id!r} is already {task.status}", task.id, request_id)
