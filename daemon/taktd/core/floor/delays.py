"""What to do when a report stays away. Every span here is working time."""

from taktd.core.floor import tracking
from taktd.core.floor.guesses import harmless_guess
from taktd.core.orders import progress
from taktd.core.records import Load, Machine
from taktd.core.shop import Shop

# However short the cycle, a start that has stayed away for long is looked at only this often.
_SLOWEST_LOOK = 60_000
# With no grace, an overrun is still given a tenth of a cycle: less would replan without pause.
_LEAST_GUESS = 10


def allow_for(shop: Shop, machine: Machine) -> None:
    """Move the plan for the report that this machine should have sent by now."""
    if machine.stopped:
        return
    if not machine.fixed:
        if machine.silent and machine.busy_until <= shop.now:
            _offer_work(shop, machine)
        return
    head = machine.fixed[0]
    due = head.end if head.started else head.start
    if shop.time.on(machine.name).worked(due, shop.now) > shop.settings.grace:
        machine = machine._replace(overdue_since=machine.overdue_since or due)
        (_overrun if head.started else _missed_start)(shop, machine)
        shop.plan.invalidate("overrun")


def next_look(shop: Shop, machine: Machine) -> int | None:
    """Return the next time at which this machine's work needs a look."""
    loads = machine.fixed or machine.upcoming
    if not loads:
        return machine.busy_until if machine.silent and machine.busy_until > shop.now else None
    if loads[0].started or not shop.settings.starts_are_reported:
        return tracking.next_end(shop, machine)
    start = loads[0].start
    return shop.time.on(machine.name).after(start, _patience(shop, machine, start) + 1)


def _overrun(shop: Shop, machine: Machine) -> None:
    settings = shop.settings
    # Each guess grows with the delay so far, so a long overrun sends few messages.
    least = max(settings.grace, machine.fixed[0].duration // _LEAST_GUESS, 1)
    more = max(least, _waited(shop, machine, shop.now) // 2)

    def ending_at(end: int) -> Machine:
        return machine._replace(fixed=(machine.fixed[0]._replace(end=end), *machine.fixed[1:]))

    end = harmless_guess(shop, shop.time.under_way_on(machine.name), more, ending_at)
    shop.machines.delay(ending_at(end), end)


def _missed_start(shop: Shop, machine: Machine) -> None:
    if _waited(shop, machine, shop.now) >= _silence(shop, machine) or _needs_rescue(shop, machine):
        machine = machine._replace(silent=True)
    if machine.silent and _others_present(shop, machine):
        # A cycle behind the others, it is never first in line for urgent work.
        again = shop.time.after(shop.time.floor, shop.settings.duration)
        shop.machines.put(machine._replace(fixed=(), upcoming=(), busy_until=again))
    else:
        shop.machines.delay(machine, shop.now)


def _needs_rescue(shop: Shop, machine: Machine) -> bool:
    """Tell whether an idle machine can still save the first load, and at the next look cannot."""
    load, time = machine.fixed[0], shop.time
    date = min(order.promised or order.deadline for order in progress.orders_in(shop, load))
    later = time.after(time.floor, _patience(shop, machine, shop.now) + 1)
    ends = [time.first_span(machine.name, start, load.duration)[1] for start in (time.floor, later)]
    others = _others_present(shop, machine)
    idle = any(not other.fixed and _can_take(shop, other, load) for other in others)
    return idle and time.ready(ends[0]) <= date < time.ready(ends[1])


def _offer_work(shop: Shop, machine: Machine) -> None:
    """Try a silent machine with the load that can best wait, in case it only follows its list.

    With an empty list such a machine would have nothing to report, and be absent for ever.
    """
    if machine.name in shop.plan.free or shop.plan.outdated:
        return
    time, offers = shop.time, []
    listed = (load for other in shop.machines.all() for load in other.upcoming)
    for load in filter(None, (progress.still_wanted(shop, load) for load in listed)):
        moved = shop.machines.retimed(machine.name, load, time.floor)
        soonest = min(time.first_span(name, time.floor, load.duration)[0] for name in shop.machines)
        orders = progress.orders_in(shop, load)
        if (
            moved.end <= load.start
            and max(order.release or 0 for order in orders) <= moved.start <= soonest
            and _can_take(shop, machine, load)
        ):
            offers.append((load.start, moved))
    if offers:
        shop.machines.unlist(load := max(offers, key=lambda offer: offer[0])[1])
        progress.cut_for(shop, load)
        shop.machines.put(machine._replace(fixed=(load,)))
        shop.plan.invalidate("overrun")


def _can_take(shop: Shop, machine: Machine, load: Load) -> bool:
    return all(
        size is not None and (not order.lot or size >= load.quantity)
        for order in progress.orders_in(shop, load)
        for size in [shop.settings.capacities(load.recipe, order.machines).get(machine.name)]
    )


def _patience(shop: Shop, machine: Machine, start: int) -> int:
    """Return how long after a planned start to look whether it came: longer with each miss."""
    settings, waited = shop.settings, _waited(shop, machine, start)
    if not machine.silent:
        longest = _silence(shop, machine) - waited
    else:
        longest = 0 if _others_present(shop, machine) else max(settings.duration, _SLOWEST_LOOK)
    return max(settings.grace, min(waited, longest))


def _silence(shop: Shop, machine: Machine) -> int:
    """Half a cycle is past any changeover, and one late start alone never makes a silence."""
    return max(machine.listed[0].duration // 2, 2 * shop.settings.grace)


def _waited(shop: Shop, machine: Machine, time: int) -> int:
    return shop.time.on(machine.name).worked(machine.overdue_since or time, time)


def _others_present(shop: Shop, machine: Machine) -> list[Machine]:
    others = (other for other in shop.machines.all() if other.name != machine.name)
    return [other for other in others if not (other.silent or other.stopped)]
