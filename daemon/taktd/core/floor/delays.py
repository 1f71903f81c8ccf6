"""What to do when a report stays away. Every span here is working time."""

from taktd.core.floor.guesses import harmless_guess
from taktd.core.orders import progress
from taktd.core.records import Machine, Run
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
    runs = machine.fixed or machine.upcoming
    if not runs:
        return machine.busy_until if machine.silent and machine.busy_until > shop.now else None
    time = shop.time.on(machine.name)
    if runs[0].started:
        return time.after(runs[0].end, shop.settings.grace + 1)
    return time.after(runs[0].start, _patience(shop, machine, runs[0].start) + 1)


def _overrun(shop: Shop, machine: Machine) -> None:
    settings = shop.settings
    # Each guess grows with the delay so far, so a long overrun sends few messages.
    least = max(settings.grace, settings.duration // _LEAST_GUESS, 1)
    more = max(least, _waited(shop, machine, shop.now) // 2)

    def ending_at(end: int) -> Machine:
        return machine._replace(fixed=(machine.fixed[0]._replace(end=end), *machine.fixed[1:]))

    end = harmless_guess(shop, shop.time.under_way_on(machine.name), more, ending_at)
    shop.machines.delay(ending_at(end), end)


def _missed_start(shop: Shop, machine: Machine) -> None:
    if _waited(shop, machine, shop.now) >= _silence(shop) or _needs_rescue(shop, machine):
        machine = machine._replace(silent=True)
    if machine.silent and _others_present(shop, machine):
        # A cycle behind the others, it is never first in line for urgent work.
        again = shop.time.after(shop.time.floor, shop.settings.duration)
        shop.machines.put(machine._replace(fixed=(), upcoming=(), busy_until=again))
    else:
        shop.machines.delay(machine, shop.now)


def _needs_rescue(shop: Shop, machine: Machine) -> bool:
    """Tell whether an idle machine can still save the first order, and at the next look cannot."""
    order, time = progress.listed(shop, machine.fixed[0].id).order, shop.time
    later = time.after(time.floor, _patience(shop, machine, shop.now) + 1)
    ends = [time.first_span(machine.name, start)[1] for start in (time.floor, later)]
    idle = any(not other.fixed for other in _others_present(shop, machine))
    return idle and ends[0] <= (order.promised or order.deadline) < ends[1]


def _offer_work(shop: Shop, machine: Machine) -> None:
    """Try a silent machine with the order that can best wait, in case it only follows its list.

    With an empty list such a machine would have nothing to report, and be absent for ever.
    """
    time = shop.time
    if machine.name in shop.plan.free or shop.plan.outdated:
        return
    start, end = time.first_span(machine.name, time.floor)
    waiting = [
        run
        for other in shop.machines.all()
        for run in other.upcoming
        if run.start >= end
        and (order := shop.orders.of_part(run.id))
        and (order.release or 0) <= start
    ]
    if waiting and start <= time.axis.first_span(time.floor)[0]:
        part = max(waiting, key=lambda run: run.start).id
        shop.machines.unlist(part)
        shop.machines.put(machine._replace(fixed=(Run(part, start, end),)))
        shop.plan.invalidate("overrun")


def _patience(shop: Shop, machine: Machine, start: int) -> int:
    """Return how long after a planned start to look whether it came: longer with each miss."""
    settings, waited = shop.settings, _waited(shop, machine, start)
    if not machine.silent:
        longest = _silence(shop) - waited
    else:
        longest = 0 if _others_present(shop, machine) else max(settings.duration, _SLOWEST_LOOK)
    return max(settings.grace, min(waited, longest))


def _silence(shop: Shop) -> int:
    """Half a cycle is past any changeover, and one late start alone never makes a silence."""
    return max(shop.settings.duration // 2, 2 * shop.settings.grace)


def _waited(shop: Shop, machine: Machine, time: int) -> int:
    return shop.time.on(machine.name).worked(machine.overdue_since or time, time)


def _others_present(shop: Shop, machine: Machine) -> list[Machine]:
    others = (other for other in shop.machines.all() if other.name != machine.name)
    return [other for other in others if not (other.silent or other.stopped)]
