"""Brings the books in line with the world after a gap: lost lists, a new clock, new settings."""

from collections.abc import Mapping

from taktd.core import steps
from taktd.core.events import Withdrawn
from taktd.core.records import Machine, Run
from taktd.core.requests import Resume
from taktd.core.settings import Settings
from taktd.core.shop import Shop


def resume(shop: Shop, request: Resume, now: int) -> None:
    _revert_lists(shop, request.confirmed_lists)
    if request.reports_follow:
        return
    if request.clock_step:
        steps.pass_time(shop, now - request.clock_step)
        _step_clock(shop, request.clock_step)
    steps.pass_time(shop, now)
    if request.settings:
        _reconfigure(shop, request.settings)


def retire(shop: Shop, now: int) -> None:
    steps.pass_time(shop, now)
    shop.output.add(*map(Withdrawn, shop.machines.keep_only(())))
    for task in list(shop.orders.open.values()):
        ended = shop.orders.close(task._replace(promised=None, reason=None, data=None), "cancelled")
        shop.output.announce(ended, "reconfigured")
    shop.output.add(Withdrawn(None))


def _revert_lists(shop: Shop, confirmed: Mapping[str, tuple[tuple[str, int], ...]]) -> None:
    """Work that a machine was never told of has not run: go back to the list that it did get."""
    reverted = [name for name in confirmed if name in shop.machines]
    for name in reverted:
        machine = shop.machines[name]
        # By the clock, a pause marks the task as started without the machine's having named it.
        named = machine.began or shop.settings.tracking != "clock"
        fixed = tuple(
            run for run in machine.fixed if (run.started and named) or run[:2] in confirmed[name]
        )
        if machine.stop and fixed[:1] != machine.fixed[:1]:
            machine = machine._replace(stop=machine.stop._replace(work_left=None))
        shop.machines.put(machine._replace(fixed=fixed, upcoming=()))
    for name in reverted:
        machine, upcoming = shop.machines[name], []
        ready = machine.fixed[-1].end if machine.fixed else 0
        for task_id, start in () if machine.down else confirmed[name]:
            task = shop.orders.open.get(task_id)
            if (
                task
                and task_id not in shop.machines.fixed_on
                and start >= max(ready, task.release or 0)
            ):
                upcoming.append(Run(task_id, *shop.time.axis.span(shop.time.axis.of(start))))
        shop.machines.put(machine._replace(upcoming=tuple(upcoming)))


def _step_clock(shop: Shop, step: int) -> None:
    """Carry running work across a step of the clock, and free the rest."""
    for machine in shop.machines.all():
        running = [
            run
            for run in machine.fixed[:1]
            if run.started or (run.start < shop.now and not machine.stopped)
        ]
        fixed = tuple(run._replace(start=run.start + step, end=run.end + step) for run in running)
        if stop := machine.stop:
            stop = stop._replace(
                since=stop.since + step, expected=stop.expected and stop.expected + step
            )
        began = machine.began and machine.began + step
        shop.machines.put(
            Machine(machine.name, machine.down, machine.until, fixed, stop=stop, began=began)
        )
    shop.time.jump(step)
    if step < 0:
        # Dates that were given by the wrong clock are given again by the right one.
        for task in list(shop.orders.open.values()):
            if task.failed_at > shop.now:
                shop.orders.update(task := task._replace(failed_at=task.failed_at + step))
            if task.status == "deferred":
                shop.orders.revise(task._replace(promised=None), "outage")


def _reconfigure(shop: Shop, settings: Settings) -> None:
    before = shop.settings
    shop.output.add(*map(Withdrawn, shop.machines.keep_only(settings.machines)))
    shop.time.configure(settings)
    shop.plan.blame("reconfigured")
    steps.fix_due(shop)
    if settings.duration != before.duration:
        shop.margins.forget()
    for machine in shop.machines.all():
        if settings.tracking != "reports":
            machine = machine._replace(silent=False)
        shop.machines.put(machine._replace(fixed=_refit(shop, machine, before)))


def _refit(shop: Shop, machine: Machine, before: Settings) -> tuple[Run, ...]:
    """A running task keeps its times. Another keeps its start if it can, or else its place."""
    time, ready = shop.time, 0
    fixed: list[Run] = []
    by_the_clock = before.tracking != "reports" and not machine.stopped
    for run in machine.fixed:
        if run.started or (by_the_clock and run.start < shop.now and not fixed):
            fixed.append(run._replace(started=run.started or shop.settings.tracking != "clock"))
        elif (span := time.axis.first_span(max(ready, run.start)))[0] < time.floor or span[
            0
        ] == run.start:
            fixed.append(Run(run.id, *span))
        if fixed:
            ready = fixed[-1].end
    return tuple(fixed)
