"""Brings the books in line with the world after a gap: unheard lists, a new clock, new settings."""

from collections.abc import Mapping

from carlier._feasibility import sequence
from carlier._model import Slots
from taktd.line.events import Withdrawn
from taktd.line.records import Machine, Run
from taktd.line.settings import Settings
from taktd.line.shop import Shop


def revert_lists(shop: Shop, heard: Mapping[str, tuple[tuple[str, int], ...]]) -> None:
    """Work that a machine was never told of has not run: go back to the list that it did get."""
    reverted = [name for name in heard if name in shop.machines]
    for name in reverted:
        machine = shop.machines[name]
        fixed = tuple(run for run in machine.fixed if run.started or run[:2] in heard[name])
        shop.put_machine(machine._replace(fixed=fixed, upcoming=()))
    for name in reverted:
        machine, upcoming = shop.machines[name], []
        ready = machine.fixed[-1].end if machine.fixed else 0
        for task_id, start in () if machine.down else heard[name]:
            task = shop.tasks.get(task_id)
            if task and task_id not in shop.fixed_on and start >= max(ready, task.release or 0):
                upcoming.append(Run(task_id, *shop.axis.span(shop.axis.of(start))))
        shop.put_machine(machine._replace(upcoming=tuple(upcoming)))


def step_clock(shop: Shop, step: int) -> None:
    """Carry running work across a step of the clock, and free the rest."""
    for machine in list(shop.machines.values()):
        running = [run for run in machine.fixed[:1] if run.started or run.start < shop.now]
        fixed = tuple(run._replace(start=run.start + step, end=run.end + step) for run in running)
        shop.put_machine(Machine(machine.name, machine.down, machine.until, fixed))
    shop.now += step
    if step < 0:
        # Dates that were given by the wrong clock are given again by the right one.
        for task in list(shop.tasks.values()):
            if task.status == "deferred":
                shop.revise(task._replace(promised=None), "outage")


def reconfigure(shop: Shop, settings: Settings) -> None:
    """Running tasks keep their times. Other fixed ones do too, unless those no longer hold."""
    retimed = settings.timing != shop.settings.timing
    now_reporting = settings.tracking == "reports" and shop.settings.tracking == "clock"
    for name in [name for name in shop.machines if name not in settings.machines]:
        shop.drop_machine(name)
        shop.step.events.append(Withdrawn(name))
    for name in settings.machines:
        machine = shop.machines.get(name, Machine(name))
        fixed = tuple(
            run._replace(started=True) if now_reporting and run.start < shop.now else run
            for run in machine.fixed
            if run.started or run.start < shop.now or not retimed
        )
        shop.put_machine(machine._replace(fixed=fixed))
    shop.machines = {name: shop.machines[name] for name in settings.machines}
    shop.configure(settings)


def keep_published_order(shop: Shop) -> bool:
    """On one machine, plan around the published list, so that a restart does not reorder it.

    Carlier's sweep has more than one right answer. Barriers have one, and need no such care.
    """
    usable, tasks = shop.usable(), shop.unfixed()
    if len(usable) != 1 or not usable[0].upcoming:
        return False
    if any(task.status in ("late", "waiting") for task in tasks):
        return False
    runs, plan = usable[0].upcoming, shop.empty_plan()
    listed = {run.id for run in runs}
    rest = [shop.job(task) for task in tasks if task.id not in listed]
    tail = sequence(rest, plan.duration, [shop.axis.of(runs[-1].end)], plan.next_start)
    if tail is None:
        return False
    starts = [shop.axis.of(run.start) for run in runs]
    order = [shop.job(shop.tasks[run.id]) for run in runs]
    plan.load(Slots(starts + tail.starts, order + tail.order, max(1, tail.stored)))
    shop.plan, shop.overloaded = plan, False
    return True
