"""Plans the promises again, after a fault or a change of the calendar."""

from itertools import filterfalse

from taktd.core import reasons
from taktd.core.policies.admission import admit
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.policies.claims import precedence
from taktd.core.policies.dating import promise, redate
from taktd.core.policies.following import can_follow, follow
from taktd.core.policies.restoring import restore
from taktd.core.policies.stretches import find_remedy
from taktd.core.records import NO_MACHINE, Cause, Task
from taktd.core.shop import Shop


def replan(shop: Shop, cause: Cause) -> None:
    if can_follow(shop):
        _review_fixed(shop, cause)
        if (broken := follow(shop)) is not None:
            for task in broken:
                shop.orders.revise(task, cause)
            # A new date needs a new reason, which a new try gives.
            for task in (*broken, *shop.with_fixed_parts()):
                if not task.reason:
                    shop.plan.shut_out.discard(task.serial)
            return _explain_and_restore(shop, cause, broken, hopeful=False)
    return _plan_afresh(shop, cause)


def _plan_afresh(shop: Shop, cause: Cause) -> None:
    shop.plan.clear(machines_to_count_on(shop))
    _review_fixed(shop, cause)
    tasks = shop.unfixed()
    if not shop.plan.free:
        for task in tasks:
            if task.status != "waiting":
                waiting = task._replace(status="waiting", reason=NO_MACHINE)
                shop.orders.revise(waiting, cause)
        return

    holders = list(filter(_holds_a_date, tasks))
    for task in holders:
        if task.status not in ("promised", "deferred"):
            _take_up(shop, task, cause)
    broken = _plan_promises(shop, [task.id for task in holders], cause)
    # Tasks that hold no promise come last: they must not cost another task its own.
    for task in sorted(filterfalse(_holds_a_date, tasks), key=precedence):
        decided = admit(shop, task._replace(reason=None), rejects=False)
        found_room = task.status == "waiting" and decided.status == "promised"
        shop.orders.revise(decided, "restored" if found_room else cause)
    _explain_and_restore(shop, cause, broken, hopeful=not broken)


def _explain_and_restore(shop: Shop, cause: Cause, broken: list[Task], *, hopeful: bool) -> None:
    # A proof for each broken promise may name most of the plan. Past the budget, the search that
    # chose them has to do.
    if len(broken) * len(shop.orders.open) <= shop.settings.budget:
        broken = []
    explained = reasons.gave_way(shop, broken, cause)
    for task, reason in zip(broken, explained, strict=True):
        shop.orders.update(task._replace(reason=reason))
    restore(shop, cause, except_for={task.id for task in broken}, hopeful=hopeful)


def _take_up(shop: Shop, task: Task, cause: Cause) -> None:
    """A waiting task takes up its last promise, and one from another policy its deadline."""
    if task.status == "waiting":
        task, cause = task._replace(reason=None), "restored"
    shop.orders.revise(promise(task, task.promised or task.deadline), cause)


def _review_fixed(shop: Shop, cause: Cause) -> None:
    """A fixed part's end is known, so the promise follows from it."""
    for task in shop.with_fixed_parts():
        if not _holds_a_date(task) and shop.plan.keys(task):
            continue  # It is admitted as a whole.
        if (end := shop.machines.fixed_end(task)) > (task.promised or task.deadline):
            redate(shop, task, end, cause)
        elif task.status not in ("promised", "deferred"):
            _take_up(shop, task, cause)


def _holds_a_date(task: Task) -> bool:
    return bool(task.promised) or task.status == "planned"


def _plan_promises(shop: Shop, ids: list[str], cause: Cause) -> list[Task]:
    """Plan the tasks to their aims, or else spend margins, or else return those that must slip."""
    plan, tasks = shop.plan, [shop.orders.open[task_id] for task_id in ids]
    if plan.fill(aims := plan.aims(tasks)):
        return []
    remedy = find_remedy(shop, tasks, aims)
    plan.hold(remedy.rolling, margins_spent=remedy.margins_spent)
    for task in remedy.slipped:
        shop.orders.revise(task, cause)
    return remedy.slipped
