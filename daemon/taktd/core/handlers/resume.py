"""Brings the books in line with the world after a gap: lost lists, a new clock, new settings."""

from collections.abc import Iterator, Mapping

from taktd.core import steps
from taktd.core.events import Withdrawn
from taktd.core.floor import naming, next_loads, tracking
from taktd.core.lots import contents_of
from taktd.core.orders import progress
from taktd.core.records import Load, Machine, Order, Told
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
            tracking.log_unfinished(shop, machine, shop.now)
    shop.output.add(*(Withdrawn("assignments", name) for name in shop.machines.keep_only(machines)))


def _revert_lists(shop: Shop, confirmed: Mapping[str, tuple[Told, ...]]) -> None:
    """Work that a machine was never told of has not run: go back to the list that it did get."""
    reverted = [name for name in confirmed if name in shop.machines]
    for name in reverted:
        machine = shop.machines[name]
        fixed = tuple(_known_to(shop, machine, confirmed[name]))
        if machine.stop and fixed[:1] != machine.fixed[:1]:
            machine = machine._replace(stop=machine.stop._replace(work_left=None))
        shop.machines.put(machine._replace(fixed=fixed, upcoming=()))
    for name in reverted:
        machine, upcoming = shop.machines[name], []
        ready = machine.fixed[-1].end if machine.fixed else 0
        for entry in () if machine.down else confirmed[name]:
            if entry.id in shop.machines.fixed_on or not (load := _as_told(shop, name, entry)):
                continue
            # An amendment or a booking since then may have ruled that start out.
            releases = (order.release or 0 for order in progress.orders_in(shop, load))
            if load.start == entry.start >= max(ready, *releases):
                upcoming.append(load)
        shop.machines.put(machine._replace(upcoming=tuple(upcoming)))


def _known_to(shop: Shop, machine: Machine, entries: tuple[Told, ...]) -> Iterator[Load]:
    """Yield the fixed loads that the machine has begun, or was told of just as they stand."""
    # By the clock, a pause marks the load as started without the machine's having named it.
    named = machine.began or shop.settings.ends_are_reported
    told = {entry[:2]: entry.parts for entry in entries}
    for load in machine.fixed:
        if load.started and named:
            yield load
        elif parts := told.get(load[:2]):
            if load.is_shared and contents_of(parts) != load.contents:
                return  # It was filled differently since. The rest is taken from the old list.
            yield load


def _as_told(shop: Shop, machine: str, told: Told) -> Load | None:
    orders = (order for part in told.parts if (order := shop.orders.open.get(part.order)))
    if not (order := next(orders, None)):
        return None
    duration = shop.settings.duration_of(order.recipe)
    start, end = shop.time.first_span(machine, told.start, duration)
    found = naming.find(shop, Load(told.id, start, end, False, told.parts, duration, order.recipe))
    return found.load if found.is_open else None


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
        if not settings.starts_are_reported:
            machine = machine._replace(silent=False)
        shop.machines.refit(machine, _running(shop, machine, before))
    if _sizes(settings) != _sizes(before):
        for order in list(shop.orders.open.values()):
            _cut_again(shop, order)


def _sizes(settings: Settings) -> object:
    return settings.capacity, settings.machine_capacity, settings.recipes, settings.share


def _cut_again(shop: Shop, order: Order) -> None:
    """Where loads are shared, an order without a quantity is one piece."""
    if order.status != "cancelled" and (order.lot or shop.settings.share):
        lot = progress.resize(shop, order, order.lot.quantity if order.lot else 1)
        shop.orders.update(cut := order._replace(lot=lot))
        if not order.lot:
            progress.count_fixed_cycle(shop, cut)


def _running(shop: Shop, machine: Machine, before: Settings) -> Load | None:
    """A running load keeps its times."""
    load = tracking.under_way(machine, before, shop.now)
    return load and load._replace(started=load.started or shop.settings.ends_are_reported)
