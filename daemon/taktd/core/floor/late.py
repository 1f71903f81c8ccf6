"""Stops that are heard of only afterwards, or out of order."""

from itertools import pairwise

from taktd.core.floor import expected
from taktd.core.floor.tracking import begun_by, log_unfinished
from taktd.core.orders import progress
from taktd.core.records import Load, Machine, Mark
from taktd.core.requests import Report, ReportEvent
from taktd.core.shop import Shop

# Reports overtake each other by a few at most, and every mark is stored with its machine.
_MARKS_KEPT = 8


def is_late(shop: Shop, machine: Machine, event: ReportEvent, at: int) -> bool:
    """Tell whether a stop, or its end, is from before the machine's latest news."""
    if event == "down":
        return at < machine.up_at
    if event == "paused" or (event == "up" and not machine.down):
        return at < machine.began or any(at < mark.at <= shop.now for mark in machine.marks)
    return False


def was_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    lose_work(shop, machine, at, machine.up_at)


def was_paused(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    _correct_pauses(shop, machine, marked(machine, at, paused=True, until=report.until), at)


def was_resumed(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    _correct_pauses(shop, machine, marked(machine, at, paused=False), at)


def lose_work(shop: Shop, machine: Machine, at: int, until: int) -> None:
    """A breakdown that is already over still cost the load that was running then."""
    if shop.time.on(machine.name).opening(at) > at and not shop.settings.runs_on:
        return
    take_back_done(shop, machine, at, until)
    shop.machines.put(machine._replace(cleared_at=max(at, machine.cleared_at)))
    if (load := begun_by(shop, machine, at)) and not has_run_on(shop, load, at):
        log_unfinished(shop, machine, at)
        shop.machines.unfix(load.id)
        shop.plan.invalidate("breakdown")


def has_run_on(shop: Shop, load: Load, at: int) -> bool:
    """Tell whether its cycle had ended by then, and it only waited to be taken out."""
    return shop.settings.runs_on and load.end <= at <= shop.time.ready(load.end)


def take_back_done(shop: Shop, machine: Machine, since: int, until: int) -> None:
    """Open again what the clock took for done while the machine was in fact standing."""
    past = progress.made(shop, machine.last_made) if machine.last_made else None
    while past and past.machine == machine.name:
        load, ran = past.load, past.ran
        if shop.time.under_way_on(machine.name).worked(since, ran.end) <= shop.settings.grace:
            return
        earlier = progress.made(shop, past.after) if past.after else None
        if ran.start < until:
            progress.reopen(shop, past)
            shop.logbook.strike(load, ran)
            shop.logbook.note(load, ran._replace(end=since), "interrupted")
            shop.plan.invalidate("breakdown")
        # One that was made again since is no longer the load before this one.
        past = earlier if earlier and earlier.load.end <= ran.start else None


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


def _correct_pauses(shop: Shop, before: Machine, machine: Machine, at: int) -> None:
    """A mark was put among the later ones. Move the running load's end by what that changes."""
    run = begun_by(shop, machine, at)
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
    """Return how long the running load has been paused, as far as the marks reach."""
    began = machine.began or (machine.fixed[0].start if machine.fixed else shop.now)
    past = [mark for mark in machine.marks if began <= mark.at <= shop.now]
    return sum(shop.time.worked(mark.at, then.at) for mark, then in pairwise(past) if mark.paused)
