"""Brings the books in line with the world after a gap: lost lists, a new clock, new settings."""

from collections.abc import Mapping

from taktd.core import steps
from taktd.core.events import Withdrawn
from taktd.core.floor import next_loads, work
from taktd.core.orders import progress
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
    settings = request.settings or shop.settings
    next_loads.withdraw(shop, keep=settings.machines if settings.next else ())
    if request.settings:
        _reconfigure(shop, request.settings)


def retire(shop: Shop, now: int) -> None:
    steps.pass_time(shop, now)
    next_loads.withdraw(shop, keep=())
    _keep_only(shop, ())
    progress.drop_cancelled(shop)
    for order in list(shop.orders.open.values()):
        ended = shop.orders.close(
            order._replace(promised=None, reason=None, data=None), "cancelled"
        )
        shop.output.announce(ended, "reconfigured")
    shop.output.add(Withdrawn("summary"))
    if shop.time.entries is not None:
        shop.output.add(Withdrawn("calendar"))


def _keep_only(shop: Shop, machines: tuple[str, ...]) -> None:
    for machine in shop.machines.all():
        if machine.name not in machines:
            progress.log_unfinished(shop, machine, shop.now)
    shop.output.add(*(Withdrawn("assignments", name) for name in shop.machines.keep_only(machines)))


def _revert_lists(shop: Shop, confirmed: Mapping[str, tuple[tuple[str, int], ...]]) -> None:
    """Work that a machine was never told of has not run: go back to the list that it did get."""
    reverted = [name for name in confirmed if name in shop.machines]
    for name in reverted:
        machine = shop.machines[name]
        # By the clock, a pause marks the order as started without the machine's having named it.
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
        for part, start in () if machine.down else confirmed[name]:
            order, run = shop.orders.of_part(part), Run(part, *shop.time.first_span(name, start))
            if not order or part in shop.machines.fixed_on:
                continue
            # An amendment or a booking since then may have ruled that start out.
            if run.start == start >= max(ready, order.release or 0):
                upcoming.append(run)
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
        stepped = Machine(machine.name, machine.down, machine.until, fixed, stop=stop, began=began)
        shop.machines.put(stepped._replace(sent_next=machine.sent_next))
    shop.time.jump(step)
    if step < 0:
        # Dates that were given by the wrong clock are given again by the right one.
        for order in list(shop.orders.open.values()):
            if order.failed_at > shop.now:
                shop.orders.update(order := order._replace(failed_at=order.failed_at + step))
            if order.status == "deferred":
                shop.orders.revise(order._replace(promised=None), "outage")


def _reconfigure(shop: Shop, settings: Settings) -> None:
    before = shop.settings
    _keep_only(shop, settings.machines)
    shop.time.configure(settings)
    shop.plan.blame("reconfigured")
    steps.fix_due(shop)
    if settings.duration != before.duration:
        shop.margins.forget()
    for machine in shop.machines.all():
        if settings.tracking != "reports":
            machine = machine._replace(silent=False)
        shop.machines.refit(machine, _running(shop, machine, before))
    for order in list(shop.orders.open.values()) if settings.capacity != before.capacity else ():
        if order.lot and order.status != "cancelled":
            shop.orders.update(order._replace(lot=progress.resize(shop, order, order.lot.quantity)))


def _running(shop: Shop, machine: Machine, before: Settings) -> Run | None:
    """A running order keeps its times."""
    run = work.under_way(machine, before, shop.now)
    return run and run._replace(started=run.started or shop.settings.tracking != "clock")
