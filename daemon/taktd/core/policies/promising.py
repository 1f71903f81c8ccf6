"""The policies `defer` and `reject`: a promise, once given, yields only to a fault.

A task is planned to its *aim*, a margin before its date. Admission is exact for the aims.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import filterfalse

from taktd.core import reasons
from taktd.core.policies import recovery
from taktd.core.policies import rush as rushing
from taktd.core.policies.attendance import machines_to_count_on
from taktd.core.policies.dating import dated, promise, redate
from taktd.core.records import NO_MACHINE, Cause, Status, Task
from taktd.core.shop import Shop


@dataclass(frozen=True, slots=True)
class Promising:
    rejects: bool

    def admit(self, shop: Shop, task: Task, *, rush: bool = False) -> Task:
        if task.promised or task.reason:
            task = task._replace(promised=None, reason=None)
        if not shop.plan.free:
            status: Status = "rejected" if self.rejects else "waiting"
            fits = task.lot.pieces_done if task.lot else None
            return task._replace(status=status, reason=NO_MACHINE._replace(fits=fits))
        return _admit(shop, task, rejects=self.rejects, rush=rush)

    def withdraw(self, shop: Shop, task: Task) -> None:
        if task.status != "waiting":
            shop.plan.remove(task)

    def ease(self, shop: Shop, task: Task, changed: Task) -> Task:
        if changed.open_parts == task.open_parts or task.status == "waiting":
            return changed
        if task.status == "promised":
            shop.plan.remove(task, except_for=changed)
            return changed
        # Its date was the earliest for more parts than it now has.
        shop.plan.remove(task)
        return _admit(shop, changed._replace(promised=None, reason=None), rejects=False)

    def use_room(self, shop: Shop) -> None:
        if shop.plan.margins_spent:
            # Margins come back before deadlines do.
            shop.plan.invalidate("replanned")
        if not shop.plan.outdated:
            _restore(shop, "restored")

    def replan(self, shop: Shop, cause: Cause) -> None:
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
        for task in sorted(filterfalse(_holds_a_date, tasks), key=_precedence):
            decided = _admit(shop, task._replace(reason=None), rejects=False)
            found_room = task.status == "waiting" and decided.status == "promised"
            shop.orders.revise(decided, "restored" if found_room else cause)
        # A proof for each broken promise costs a pass over the plan. Past the budget, the search
        # that chose them has to do.
        if len(broken) * len(tasks) <= shop.settings.budget:
            broken = []
        for task in broken:
            reason = reasons.gave_way(shop, task, after_breakdown=cause == "breakdown")
            shop.orders.update(task._replace(reason=reason))
        _restore(shop, cause, except_for={task.id for task in broken})

    def present_margin(self, shop: Shop) -> int:
        if not shop.settings.confidence:
            return shop.settings.margin
        order = Task("", 0, shop.now, None, shop.now, None, "", "waiting")
        end = shop.plan.earliest_end(order) if shop.plan.free else shop.now
        return shop.margins.after_end(shop.margins.forecast(order, end))


def _admit(shop: Shop, task: Task, *, rejects: bool, rush: bool = False) -> Task:
    plan, obstacle, proved = shop.plan, None, True
    if rush and task.asap:
        first = dated(shop, task, rushing.earliest_end(shop, task))
        if not plan.add(first) or rushing.make_way(shop, first):
            return first
    elif not task.asap:
        task = task._replace(margin=shop.margins.before_deadline(task, shop.now))
        if not task.lot or _fixed_parts_are_in_time(shop, task):
            if not (obstacle := plan.add(task)) or (rush and rushing.make_way(shop, task)):
                return promise(task, task.deadline)
            proved = plan.proved

    taken = dated(shop, task, plan.earliest_end(task), proved=proved and plan.proved)
    if taken.status == "deferred":
        taken = taken._replace(reason=reasons.explain(shop, task, obstacle))
        if rejects:
            return task._replace(
                status="rejected", earliest=taken.promised, reason=taken.reason, proved=taken.proved
            )
    obstacle = plan.add(taken)
    assert not obstacle, "the earliest date has a witness"
    return taken


def _fixed_parts_are_in_time(shop: Shop, task: Task) -> bool:
    return shop.machines.fixed_end(task) <= shop.time.before(task.deadline, task.margin)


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
    if plan.fill(plan.aims(tasks)):
        return []
    slips = recovery.find_slips(shop, tasks)
    for index, task in enumerate(tasks):
        if slip := slips.get(task.serial):
            task = task._replace(overtaken=task.overtaken or slip.overtaken)
            tasks[index] = redate(shop, task, slip.end, cause, proved=slip.proved)
    if not (slips and plan.fill(plan.aims(tasks))):
        plan.fill_with_less_margin(recovery.spend_margins(shop, tasks, spared=slips))
    return [task for task in tasks if task.serial in slips]


def _precedence(task: Task) -> tuple[int, int]:
    return -task.priority, task.serial


def _restore(shop: Shop, cause: Cause, except_for: Collection[str] = ()) -> None:
    """Give deferred tasks their own deadlines back where they fit: by priority, then oldest first.

    A try that fails has a proof, which gives a task that was just re-dated its reason.
    """
    time, deferred = shop.time, map(shop.orders.open.__getitem__, shop.orders.deferred)
    unchecked = [
        task for task in deferred if not (task.id in except_for or shop.plan.is_shut_out(task))
    ]
    for task in sorted(unchecked, key=_precedence):
        # The margin is that of its arrival: time that merely passes must not change a date.
        margin = shop.margins.before_deadline(task, task.arrived)
        aim, obstacle = time.before(task.deadline, margin), None
        late = shop.machines.fixed_end(task) > aim
        if not late and shop.plan.keys(task):
            aim = min(aim, time.before(task.promised or aim, task.margin))
            late = bool(obstacle := shop.plan.tighten(task, aim))
        if not late:
            on_time = task._replace(margin=time.worked(aim, task.deadline))
            shop.orders.revise(promise(on_time, task.deadline), "restored")
        elif not task.reason:
            on_time = task._replace(margin=margin)
            reason = reasons.explain(shop, on_time, obstacle, after_breakdown=cause == "breakdown")
            shop.orders.update(task._replace(reason=reason))
