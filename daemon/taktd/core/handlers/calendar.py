"""Maintenance, half days and overtime, booked while the line runs."""

from taktd.core.events import Entries
from taktd.core.floor.tracking import under_way
from taktd.core.handlers.refusals import refuse_machine
from taktd.core.records import CalendarEntry, Load, Machine
from taktd.core.requests import ChangeCalendar
from taktd.core.shop import Shop
from taktd.core.time.timekeeper import Timekeeper

# Weekly maintenance of a hundred machines, two years ahead.
_MOST_ENTRIES = 10_000


def change(shop: Shop, request: ChangeCalendar) -> None:
    entries = {entry.id: entry for entry in shop.time.entries or ()}
    new, old, removed = request.entry, entries.pop(request.id, None), f"entry:{request.id}"
    if new and new.machine and new.machine not in shop.machines:
        return refuse_machine(shop, new.machine, request.id, request.request_id)
    if new and sum(entry.end > shop.now for entry in entries.values()) >= _MOST_ENTRIES:
        message = f"the calendar already has {_MOST_ENTRIES} entries"
        return shop.output.refuse("too_large", message, request.id, request.request_id)
    if not (new or old or shop.orders.recall(removed)):
        message = f"the calendar has no entry {request.id!r}"
        return shop.output.refuse("unknown_entry", message, request.id, request.request_id)

    if new != old and not (request.once and shop.orders.recall(request.once)):
        for key in filter(None, (request.once, None if new else removed)):
            shop.orders.remember(key)
        if old and old.start < shop.now and not (new and _corrects(new, old)):
            shop.logbook.bookings.append(old._replace(end=min(old.end, shop.now)))
        before = shop.time.copy()
        shop.time.set_entries([*entries.values(), *([new] if new else [])])
        shop.output.next_seq()
        for machine in shop.machines.all():
            shop.machines.refit(machine, _retimed(shop, machine, before))
        shop.plan.invalidate("calendar")
    answer = _entries(shop)._replace(request_id=request.request_id, answers=True)
    return shop.output.add(answer._replace(running=_running_into_closed_time(shop)))


def publish(shop: Shop) -> None:
    """A line that never had an entry has no such topic."""
    if shop.time.entries is not None:
        shop.output.add(_entries(shop))


def _corrects(new: CalendarEntry, old: CalendarEntry) -> bool:
    """An id that moves to a wholly different time is being used again, as for next week."""
    return new.start < old.end and old.start < new.end


def _entries(shop: Shop) -> Entries:
    to_come = (entry for entry in shop.time.entries or () if entry.end > shop.now)
    return Entries(shop.output.seq, tuple(to_come))


def _retimed(shop: Shop, machine: Machine, before: Timekeeper) -> Load | None:
    """A running load goes on. Where loads pause, it has as much left to do under the new hours."""
    run = under_way(machine, shop.settings, shop.now)
    if not run or shop.settings.breaks != "pause":
        return run
    since = max(shop.now, machine.back or 0)
    if (left := before.under_way_on(machine.name).worked(since, run.end)) <= 0:
        return run
    # One that was begun while the line was closed counts from the opening, which may be sooner now.
    end = shop.time.under_way_on(machine.name).after(since, left)
    return run._replace(start=min(run.start, since), end=end)


def _running_into_closed_time(shop: Shop) -> tuple[str, ...]:
    """Return the orders that are under way, and will not be over when their machine closes."""
    time, found = shop.time, list[str]()
    for machine in shop.machines.all():
        if run := under_way(machine, shop.settings, shop.now):
            stops_work = (machine.name, None) if shop.settings.breaks == "fit" else (machine.name,)
            booked = (
                e for e in time.entries or () if e.kind == "closed" and e.machine in stops_work
            )
            overlaps = any(entry.start < run.end and entry.end > shop.now for entry in booked)
            is_off = time.hours.is_off_shift(machine.name, shop.now, run.end)
            if overlaps or (is_off and not shop.settings.runs_on):
                found += (part.order for part in run.parts)
    return tuple(dict.fromkeys(found))
