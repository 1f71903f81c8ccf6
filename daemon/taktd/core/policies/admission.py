"""Decides one task: its own deadline if that fits, and otherwise the earliest date."""

from taktd.core import reasons
from taktd.core.policies import rush as rushing
from taktd.core.policies.dating import dated, promise
from taktd.core.records import Task
from taktd.core.shop import Shop


def admit(shop: Shop, task: Task, *, rejects: bool, rush: bool = False) -> Task:
    plan, obstacle, proved = shop.plan, None, True
    if rush and task.asap:
        first = dated(shop, task, rushing.earliest_end(shop, task))
        if not plan.add(first) or rushing.make_way(shop, first):
            return first
    elif not task.asap:
        task = task._replace(margin=shop.margins.before_deadline(task, shop.now))
        if _fixed_parts_are_in_time(shop, task):
            if not (obstacle := plan.add(task)) or (rush and rushing.make_way(shop, task)):
                return promise(task, task.deadline)
            proved = plan.proved

    taken = dated(shop, task, plan.earliest_end(task), proved=proved and plan.proved)
    if taken.status == "deferred":
        reason = reasons.explain(shop, task, obstacle)
        if rush and task.lot:
            reason = reason._replace(fits=rushing.fits(shop, task))
        taken = taken._replace(reason=reason)
        if rejects:
            return task._replace(
                status="rejected", earliest=taken.promised, reason=taken.reason, proved=taken.proved
            )
    obstacle = plan.add(taken)
    assert not obstacle, "the earliest date has a witness"
    return taken


def _fixed_parts_are_in_time(shop: Shop, task: Task) -> bool:
    end = shop.machines.fixed_end(task)
    return not end or end <= shop.time.before(task.deadline, task.margin)
