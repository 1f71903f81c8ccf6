"""Stops that are heard of only afterwards, or out of order."""

from itertools import pairwise

from taktd.core.floor import expected
from taktd.core.orders import progress
from taktd.core.records import Machine, Mark, Run
from taktd.core.shop import Shop

# Reports overtake each other by a few at most, and every mark is stored with its machine.
_MARKS_KEPT = 8


def running_at(shop: Shop, machine: Machine, at: int) -> Run | None:
    """Return the machine's present order, if it was already under way then."""
    if not machine.fixed:
        return None
    run = machine.fixed[0]
    under_way = run.started or shop.settings.tracking == "clock"
    return run if under_way and (machine.began or run.start) <= at else None


def was_down(shop: Shop, machine: Machine, at: int, until: int) -> None:
    """A breakdown that is already over still cost the order that was running then."""
    if shop.time.on(machine.name).opening(at) > at:
        return
    take_back_done(shop, machine, at, until)
    shop.machines.put(machine._replace(cleared_at=max(at, machine.cleared_at)))
    if run := running_at(shop, machine, at):
        progress.log_unfinished(shop, machine, at)
        shop.machines.unfix(run.id)
        shop.plan.invalidate("breakdown")


def take_back_done(shop: Shop, machine: Machine, since: int, until: int) -> None:
    """Open again what the clock took for done while the machine was in fact standing."""
    part = progress.find(shop, machine.last_made) if machine.last_made else None
    while part and part.ran and part.ran.machine == machine.name:
        if shop.time.under_way_on(machine.name).worked(since, part.ran.end) <= shop.settings.grace:
            return
        earlier = progress.find(shop, part.made_after) if part.made_after else None
        if part.ran.start < until:
            progress.reopen(shop, part)
            shop.logbook.strike(part.id, part.ran)
            shop.logbook.note(part.id, part.ran._replace(end=since), "interrupted")
            shop.plan.invalidate("breakdown")
        # One that was made again since is no longer the part before this one.
        part = earlier if earlier and earlier.ran and earlier.ran.end <= part.ran.start else None


def marked(machine: Machine, at: int, *, paused: bool, until: int | None = None) -> Machine:
    """Note the beginning or the end of a pause."""
    marks = {*machine.marks, Mark(at, paused), *([Mark(until, False)] if until else [])}
    if (
        machine.paused
        and machine.until
        and machine.stop
        and machine.stop.since <= at < machine.until
    ):
        marks -= {Mark(machine.until, False)} - {Mark(until or 0, False)}  # It said so too soon.
    # At one instant, a pause begins before it ends.
    ordered = sorted(marks, key=lambda mark: (mark.at, not mark.paused))
    return machine._replace(marks=tuple(ordered[-_MARKS_KEPT:]))


def is_out_of_order(shop: Shop, machine: Machine, at: int) -> bool:
    return at < machine.began or any(at < mark.at <= shop.now for mark in machine.marks)


def correct_pauses(
    shop: Shop, machine: Machine, at: int, *, paused: bool, until: int | None = None
) -> None:
    """Put a mark among the later ones, and move the running order's end by what that changes."""
    before, machine = machine, marked(machine, at, paused=paused, until=until)
    run = running_at(shop, machine, at)
    delay = _time_paused(shop, machine) - _time_paused(shop, before)
    if not (run and delay):
        shop.machines.put(machine)
    elif machine.stop and machine.stop.work_left is not None:
        stop = machine.stop._replace(work_left=max(0, machine.stop.work_left + delay))
        expected.plan_around(shop, machine._replace(stop=stop))
    else:
        end = shop.time.under_way_on(machine.name).after(machine.overdue_since or run.end, delay)
        fixed = (run._replace(end=end, started=True), *machine.fixed[1:])
        shop.machines.delay(machine._replace(fixed=fixed, overdue_since=None), shop.now)
        shop.plan.invalidate("breakdown")


def _time_paused(shop: Shop, machine: Machine) -> int:
    """Return how long the running order has been paused, as far as the marks reach."""
    began = machine.began or (machine.fixed[0].start if machine.fixed else shop.now)
    past = [mark for mark in machine.marks if began <= mark.at <= shop.now]
    return sum(shop.time.worked(mark.at, then.at) for mark, then in pairwise(past) if mark.paused)
