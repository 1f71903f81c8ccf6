"""Gives deferred tasks their own deadlines back when room appears."""

from collections.abc import Collection

from taktd.core import reasons
from taktd.core.policies.claims import Claim, precedence, settle
from taktd.core.policies.dating import promise
from taktd.core.records import Cause, Task
from taktd.core.shop import Shop


def restore(
    shop: Shop, cause: Cause, except_for: Collection[str] = (), *, hopeful: bool = False
) -> None:
    """Give deferred tasks their own deadlines back where they fit: by priority, then oldest first.

    A try that fails has a proof, which gives a task that was just re-dated its reason.
    `hopeful` says that there may well be room for all.
    """
    time, plan = shop.time, shop.plan
    claims: list[Claim] = []
    tried: list[tuple[Task, int, int | None]] = []
    for task in sorted(_worth_a_try(shop), key=precedence):
        if task.id in except_for:
            plan.shut_out.try_again(task.serial)
            continue
        # The margin is that of its arrival: time that merely passes must not change a date.
        margin = shop.margins.before_deadline(task, task.arrived)
        aim = time.before(task.deadline, margin)
        if shop.machines.fixed_end(task) > aim:
            plan.shut_out.try_again(task.serial)
            tried.append((task, margin, None))
            continue
        if parts := len(plan.keys(task)):
            aim = min(aim, time.before(task.promised or aim, task.margin))
            release, due = plan.window(task, aim)
            claims.append(Claim(due, task.serial, release, parts, task))
        tried.append((task, margin, aim))

    denied = settle(shop, claims, hopeful=hopeful)
    for serial, denial in denied.items():
        plan.shut_out.add(serial, denial.start, denial.end)
    unexplained = []
    for task, margin, end in tried:
        if end is not None and task.serial not in denied:
            on_time = task._replace(margin=time.worked(end, task.deadline))
            shop.orders.revise(promise(on_time, task.deadline), "restored")
        elif not task.reason:
            asked = task if margin == task.margin else task._replace(margin=margin)
            proof = denied[task.serial].proof if task.serial in denied else None
            unexplained.append((asked, proof))
    explained = reasons.explain_all(shop, unexplained, cause)
    for (task, _), reason in zip(unexplained, explained, strict=True):
        shop.orders.update(shop.orders.open[task.id]._replace(reason=reason))


def _worth_a_try(shop: Shop) -> list[Task]:
    """Return the deferred tasks that are not shut out, if possible with no look at the others."""
    orders, shut_out = shop.orders, shop.plan.shut_out
    ids, freed = orders.take_newly_deferred(), shut_out.take_freed()
    ids.update(orders.deferred if freed is None else orders.ids_of(freed))
    tasks = map(orders.open.__getitem__, ids)
    return [task for task in tasks if task.status == "deferred" and task.serial not in shut_out]
