"""Which load a report is about. It may name the load, or an order in it."""

from collections.abc import Iterator
from typing import NamedTuple

from taktd.core.lots import Part
from taktd.core.orders import progress
from taktd.core.records import Load, Machine, Order, PastLoad
from taktd.core.requests import Report
from taktd.core.shop import Shop

# With no `finished`, work counts as made only if less than this part of a cycle was left. A quick
# cycle is seldom a third short, and a wrong scan is put right long before.
NEARLY_DONE = 3


class Found(NamedTuple):
    """A load as it stood when it was looked up. One that was called off is not open or made."""

    load: Load
    is_open: bool = True
    made: PastLoad | None = None


def is_named(load: Load, name: str | None) -> bool:
    return load.name == name or load.holds(name or "")


def find(shop: Shop, load: Load) -> Found:
    """Return what has become of a load that was once on a list."""
    if name := shop.machines.fixed_on.get(load.id):
        return Found(next(one for one in shop.machines[name].fixed if one.id == load.id))
    if not load.is_shared and (wanted := progress.still_wanted(shop, load)):
        return Found(wanted)
    if past := progress.made(shop, load.id):
        return Found(past.load, is_open=False, made=past)
    wanted = progress.still_wanted(shop, load)
    return Found(wanted) if wanted else Found(load, is_open=False)


def shared_load(shop: Shop, machine: Machine, name: str) -> Load | None:
    """Return the shared load that a machine means by this name, even if it has left the lists."""
    if name in shop.orders.open and not shop.settings.share:
        return None
    if machine.withdrawn and is_named(machine.withdrawn, name):
        is_listed = any(is_named(load, name) for load in machine.listed)
        if not is_listed and progress.orders_in(shop, machine.withdrawn):
            return machine.withdrawn
    if load := next((load for load in _told(shop) if load.id == name and load.is_shared), None):
        return load
    past = None if shop.orders.find(name) else shop.orders.past_load(name)
    return past.load if past and past.load.is_shared else None


def load_meant(shop: Shop, order: Order, report: Report, at: int) -> Found | None:
    """Return the order's next load on that machine. Or refuse the report, and return None."""
    machine = shop.machines[report.machine]
    if not order.lot or (report.part and not shop.settings.share):
        return _with_part(shop, machine, order, report.part if order.lot and report.part else 1)
    loads = [load for load in machine.listed if load.holds(order.id)]
    begun = bool(loads and machine.began) and loads[0] == machine.running
    made = next((made for made in order.lot.made if made.machine == machine.name), None)
    if made and (past := progress.made(shop, made.load)):
        last = Found(past.load, is_open=False, made=past)
        since = shop.time.under_way_on(machine.name).worked(made.end, at)
        too_soon = not is_nearly_done(past.load, since)
        if report.at and at < made.end + (report.event == "finished"):
            return last  # It came late, or twice.
        # Where starts are reported, a load that has not begun cannot be the one that failed.
        none_begun = shop.settings.starts_are_reported and too_soon and not begun
        if report.event == "failed" and (none_begun or not loads):
            return last
        if report.event == "finished" and too_soon and not report.once:
            if not loads:
                return last
            if not begun or _took_a_cycle(shop, past):
                _refuse_repeat(shop, report, made.part)
                return None
    if report.event == "started" and begun:
        goes_on = at >= machine.began and has_nearly_ended(shop, machine, at)
        return (goes_on and _next(shop, machine, order, loads[1:])) or Found(loads[0])
    if following := _next(shop, machine, order, loads):
        return following
    any_part = next(order.lot.numbers(), order.lot.made[-1].part if order.lot.made else 1)
    return _with_part(shop, machine, order, made.part if made else any_part)


def has_nearly_ended(shop: Shop, machine: Machine, at: int) -> bool:
    load = machine.fixed[0]
    if machine.stop and machine.stop.work_left is not None:
        return machine.stop.work_left <= shop.settings.grace
    # Once it is overdue its end is a guess. Until then, the end allows for its pauses.
    worked = shop.time.under_way_on(machine.name).worked
    left = worked(at, machine.overdue_since or load.end)
    return is_nearly_done(load, min(load.duration - left, worked(machine.began or load.start, at)))


def is_nearly_done(load: Load, progress: int) -> bool:
    return (load.duration - progress) * NEARLY_DONE <= load.duration


def _took_a_cycle(shop: Shop, past: PastLoad) -> bool:
    """If the last load was just as quick, this machine's cycles say nothing against the report."""
    time = shop.time.under_way_on(past.machine)
    return is_nearly_done(past.load, time.worked(past.load.start, past.load.end))


def _refuse_repeat(shop: Shop, report: Report, number: int) -> None:
    other = "name its load" if shop.settings.share else "add 'part'"
    message = (
        f"{report.machine} has only just finished part {number} of {report.task!r}, so this was "
        f"taken for a repeat. If it is of another part, {other} or a request_id"
    )
    shop.output.refuse("bad_request", message, report.task, report.request_id)


def _next(shop: Shop, machine: Machine, order: Order, listed: list[Load]) -> Found | None:
    """Return a load that this machine lists, or else any that no machine has begun."""
    if order.id not in shop.orders.open:
        return None
    for load in listed:
        if (found := find(shop, load)).is_open:
            return found
    if parts := shop.plan.demand(order).parts:
        return _with_part(shop, machine, order, parts[0])
    fixed = sorted(shop.machines.fixed_parts(order), key=lambda one: one.part.number)
    return next((Found(one.load) for one in fixed if not one.load.started), None)


def _with_part(shop: Shop, machine: Machine, order: Order, number: int) -> Found:
    """Return the load with this part in it. For one that is on no list, that is a new load."""
    part, lot, settings = Part(order.id, number), order.lot, shop.settings
    if order.id in shop.orders.open:
        for one in shop.machines.fixed_parts(order):
            if one.part.number == number:
                return Found(one.load)
        for load in (*machine.upcoming, *_told(shop)) if lot else ():
            is_in_it = any(other[:2] == part[:2] for other in load.parts)
            if is_in_it and (found := find(shop, load)).is_open:
                return found
        if size := lot.pieces(number) if lot else int(number == 1):
            room = settings.capacity_of(machine.name, order.recipe) if lot else 1
            name = shop.lists.new_id() if settings.share else part.own_load
            part, duration = (
                part._replace(quantity=min(size, room)),
                settings.duration_of(order.recipe),
            )
            return Found(Load(name, 0, 0, False, (part,), duration, order.recipe))
    name = next(
        (made.load for made in (lot.made if lot else ()) if made.part == number), part.own_load
    )
    if past := progress.made(shop, name):
        return Found(past.load, is_open=False, made=past)
    return Found(Load(name, 0, 0, False, (part,), 0), is_open=False)


def _told(shop: Shop) -> Iterator[Load]:
    """The last lists may still have a load that this step has freed."""
    for machine in shop.machines.all():
        yield from machine.listed
        yield from shop.lists.told(machine.name)
