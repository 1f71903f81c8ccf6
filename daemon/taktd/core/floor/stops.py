"""What a machine's `down`, `paused`, `up` and `resumed` do. `at` is when that happened.

A breakdown loses the running order's progress. A pause keeps it, and so does a `down` while the
line is closed, since the order was at rest anyway.
"""

from taktd.core.floor import expected, late
from taktd.core.records import Machine, Stop
from taktd.core.requests import Report
from taktd.core.shop import Shop

# People switch off a few minutes before the bell. A `down` any earlier is a breakdown.
_CLOSING_UP = 5 * 60_000


def go_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    until = report.until
    if at < machine.up_at:
        return late.was_down(shop, machine, at, machine.up_at)
    if report.at and until and until <= shop.now:
        late.was_down(shop, machine, at, until)
        return come_up(shop, shop.machines[machine.name], report, until)
    if until == machine.until and (machine.down or (until or shop.now) < shop.now):
        return _note_reason(shop, machine, report)

    stop = machine.stop or Stop(at)
    if not machine.down:
        late.take_back_done(shop, machine, at, shop.now)
        span = min(_CLOSING_UP, shop.settings.grace) + 1
        if after_hours := shop.time.on(machine.name).worked(at, at + span) < span:
            machine = _hold_running(shop, machine, at)
        stop = (machine.stop or stop)._replace(since=at, reason=None, after_hours=after_hours)
    stop = stop._replace(reason=report.reason or stop.reason, expected=None)
    machine = machine._replace(down=True, until=until, stop=stop)
    over = until is not None and until <= shop.now
    if over or not expected.is_worth_waiting(shop, machine, until or at):
        machine = expected.start_over(shop, machine, at)
    if over:
        machine = machine._replace(down=False, stop=None)
    return expected.plan_around(shop, machine)


def pause(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    if late.is_out_of_order(shop, machine, at):
        return late.correct_pauses(shop, machine, at, paused=True, until=report.until)
    machine = late.marked(machine, at, paused=True, until=report.until)
    if machine.down or (machine.paused and report.until == machine.until):
        return _note_reason(shop, machine, report)

    until = report.until
    if not machine.stop and (not until or until > shop.now):
        late.take_back_done(shop, machine, at, shop.now)
    machine = _hold_running(shop, machine, at)
    assert machine.stop
    stop = machine.stop._replace(reason=report.reason or machine.stop.reason, expected=None)
    machine = machine._replace(until=until, stop=stop)
    if until and until <= shop.now:
        return end(shop, machine, until)
    return expected.plan_around(shop, machine)


def come_up(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    """`up` and `resumed` both end either kind of stop."""
    if late.is_out_of_order(shop, machine, at) and not machine.down:
        late.correct_pauses(shop, machine, at, paused=False)
    elif not machine.stopped:
        # The stop that this ends may still be on its way.
        machine = late.marked(machine, at, paused=False)
        shop.machines.put(machine._replace(up_at=max(at, machine.up_at)))
    elif not machine.stop or at >= machine.stop.since:
        end(shop, machine, at)


def end(shop: Shop, machine: Machine, at: int) -> None:
    """End a machine's stop."""
    machine = late.marked(expected.retime_held(shop, machine, at), at, paused=False)
    working = machine._replace(down=False, until=None, stop=None, up_at=max(at, machine.up_at))
    # Unstarted work goes by its list, and no list has told the machine to start before now.
    shop.machines.delay(working, shop.now)
    shop.plan.invalidate("breakdown")


def _hold_running(shop: Shop, machine: Machine, at: int) -> Machine:
    """Stop a machine, and note how much its running order has left to do."""
    if machine.stop:
        return machine
    run = late.running_at(shop, machine, at)
    if not run:
        return machine._replace(stop=Stop(at))
    # A late report shows that what looked like an overrun was this stop.
    due = machine.overdue_since if at < (machine.overdue_since or 0) else None
    stop = Stop(
        at, work_left=max(0, shop.time.under_way_on(machine.name).worked(at, due or run.end))
    )
    fixed = (run._replace(started=True), *machine.fixed[1:])
    return machine._replace(stop=stop, fixed=fixed, overdue_since=None)


def _note_reason(shop: Shop, machine: Machine, report: Report) -> None:
    if machine.stop and report.reason:
        machine = machine._replace(stop=machine.stop._replace(reason=report.reason))
    shop.machines.put(machine)
