"""What a machine's `down`, `paused`, `up` and `resumed` do. `at` is when that happened.

A breakdown loses the running load's progress. A pause keeps it, and so does a `down` while the
line is closed, if the load was at rest anyway.
"""

from taktd.core.floor import expected, late
from taktd.core.floor.tracking import begun_by, end_loads
from taktd.core.records import Machine, Stop
from taktd.core.requests import Report
from taktd.core.shop import Shop

# People switch off a few minutes before the bell. A `down` any earlier is a breakdown.
_CLOSING_UP = 5 * 60_000


def go_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    if _is_already_over(shop, machine, report, at):
        return None
    if report.until == machine.until and (report.until or shop.now) < shop.now:
        return _note_reason(shop, machine, report)
    late.take_back_done(shop, machine, at, shop.now)
    load = begun_by(shop, machine, at)
    if load and late.has_run_on(shop, load, at) and not shop.settings.ends_are_reported:
        end_loads(shop, machine, at)
        machine, load = shop.machines[machine.name], None
    span = min(_CLOSING_UP, shop.settings.grace) + 1
    after_hours = shop.time.on(machine.name).worked(at, at + span) < span
    if load and shop.settings.runs_on:
        after_hours = late.has_run_on(shop, load, at)
    if after_hours:
        machine = _hold_running(shop, machine, at)
    stop = (machine.stop or Stop(at))._replace(since=at, reason=None, after_hours=after_hours)
    return _be_down(shop, machine._replace(stop=stop), report, at)


def stay_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    if _is_already_over(shop, machine, report, at):
        return None
    if report.until == machine.until:
        return _note_reason(shop, machine, report)
    return _be_down(shop, machine, report, at)


def _is_already_over(shop: Shop, machine: Machine, report: Report, at: int) -> bool:
    """Deal with a breakdown that is reported with both of its times, if this is one."""
    if not (report.at and report.until and report.until <= shop.now):
        return False
    late.lose_work(shop, machine, at, report.until)
    come_up(shop, shop.machines[machine.name], report, report.until)
    return True


def _be_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    until, stop = report.until, machine.stop or Stop(at)
    stop = stop._replace(reason=report.reason or stop.reason, expected=None)
    machine = machine._replace(down=True, until=until, stop=stop)
    over = until is not None and until <= shop.now
    if over or not expected.is_worth_waiting(shop, machine, until or at):
        machine = expected.start_over(shop, machine, at)
    if over:
        machine = machine._replace(down=False, stop=None)
    expected.plan_around(shop, machine)


def pause(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    until, machine = report.until, late.marked(machine, at, paused=True, until=report.until)
    if not machine.stop and (not until or until > shop.now):
        late.take_back_done(shop, machine, at, shop.now)
    machine = _hold_running(shop, machine, at)
    assert machine.stop
    stop = machine.stop._replace(reason=report.reason or machine.stop.reason, expected=None)
    machine = machine._replace(until=until, stop=stop)
    if until and until <= shop.now:
        return end(shop, machine, until)
    return expected.plan_around(shop, machine)


def pause_again(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    (note_pause if report.until == machine.until else pause)(shop, machine, report, at)


def note_pause(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    _note_reason(shop, late.marked(machine, at, paused=True, until=report.until), report)


def note_up(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    """The stop that this ends may still be on its way."""
    machine = late.marked(machine, at, paused=False)
    shop.machines.put(machine._replace(up_at=max(at, machine.up_at)))


def come_up(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    """The machine was working then. That ends either kind of stop, if it had begun."""
    if late.is_late(shop, machine, "up", at):
        late.was_resumed(shop, machine, report, at)
    elif not machine.stopped:
        note_up(shop, machine, report, at)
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
    """Stop a machine, and note how much its running load has left to do."""
    if machine.stop:
        return machine
    run = begun_by(shop, machine, at)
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
