"""Machines that are down or paused: what becomes of their work, and when to expect them back.

A breakdown loses the running task's progress. A pause keeps it, and so does a `down` while the
line is closed, since the task was at rest anyway. `at` is when a report says that it happened.
"""

from taktd.core.records import Machine, Run, Stop
from taktd.core.requests import Report
from taktd.core.shop import Shop

# Most pauses are short, so the first guess is, too. Each further one doubles the pause so far.
_FIRST_GUESS = 60_000


def go_down(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    until, stop = report.until, machine.stop or Stop(at)
    if at < machine.up_at:
        return _was_down(shop, machine, at)
    if report.at and until and until <= shop.now:
        _was_down(shop, machine, at)
        return come_up(shop, shop.machines[machine.name], report, until)
    if until == machine.until and (machine.down or (until or shop.now) < shop.now):
        return _note_reason(shop, machine, report)

    if not machine.down:
        after_hours = shop.time.opening(at) > at
        if after_hours:
            machine = _hold_running(shop, machine, at)
        stop = (machine.stop or stop)._replace(since=at, reason=None, after_hours=after_hours)
    stop = stop._replace(reason=report.reason or stop.reason, expected=None)
    machine = machine._replace(down=True, until=until, stop=stop)
    over = until is not None and until <= shop.now
    if over or not _is_worth_waiting(shop, machine, until or at):
        machine = _start_over(machine, at)
    if over:
        machine = machine._replace(down=False, stop=None)
    return _expect(shop, machine)


def pause(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    key = f"pause:{machine.name}:{at}"
    if at < machine.up_at and shop.orders.recall(key):
        return None
    if report.at:
        shop.orders.remember(key)
    if machine.down or (machine.paused and report.until == machine.until):
        return _note_reason(shop, machine, report)
    if at < machine.up_at and (machine.paused or machine.began > at):
        return None

    machine = _hold_running(shop, machine, at)
    assert machine.stop
    stop = machine.stop._replace(reason=report.reason or machine.stop.reason, expected=None)
    until = machine.up_at if at < machine.up_at else report.until
    machine = machine._replace(until=until, stop=stop)
    return _expect(shop, machine) if not until or until > shop.now else end(shop, machine, until)


def come_up(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    """`up` and `resumed` both end either kind of stop."""
    if machine.stop and at < machine.stop.since:
        return
    if machine.stopped:
        end(shop, machine, at)
    else:
        # The stop that this ends may still be on its way.
        shop.machines.put(machine._replace(up_at=max(at, machine.up_at)))


def end(shop: Shop, machine: Machine, at: int) -> None:
    """End a machine's stop."""
    machine = _retime_held(shop, machine, at)
    up_at = max(at, machine.up_at)
    # Unstarted work goes by its list, and no list has told the machine to start before now.
    working = machine._replace(down=False, until=None, stop=None, up_at=up_at)
    shop.machines.delay(working, shop.now)
    shop.plan.invalidate("breakdown")


def guess_again(shop: Shop) -> None:
    """Move the plan for each machine that is not back when it was expected."""
    for machine in shop.machines.all():
        if machine.stopped and not machine.until:
            expected = machine.back
            if expected <= shop.now if expected else shop.settings.repair:
                if machine.down and not _is_worth_waiting(shop, machine, shop.now):
                    machine = _start_over(machine, machine.stop.since if machine.stop else shop.now)
                _expect(shop, machine)


def _expect(shop: Shop, machine: Machine) -> None:
    """Plan a stopped machine's work from when it should be back."""
    if machine.stop and not machine.until:
        machine = machine._replace(stop=machine.stop._replace(expected=_guess(shop, machine)))
    back = machine.back or 0
    shop.machines.delay(_retime_held(shop, machine, back), back)
    shop.plan.invalidate("breakdown")


def _guess(shop: Shop, machine: Machine) -> int | None:
    assert machine.stop
    time, repair = shop.time, shop.settings.repair
    so_far = time.worked(machine.stop.since, shop.now)
    if machine.paused or machine.stop.after_hours:
        if (opening := time.opening(shop.now)) > shop.now:
            return opening
        first = min(_FIRST_GUESS, shop.settings.duration // 10 + 1)
        return time.after(shop.now, max(first, so_far))
    if not repair:
        return None
    return time.after(shop.now, repair - so_far if so_far < repair else so_far // 2 + 1)


def _hold_running(shop: Shop, machine: Machine, at: int) -> Machine:
    """Stop a machine, and note how much its running task has left to do."""
    if machine.stop:
        return machine
    run = _running_at(shop, machine, at)
    if not run:
        return machine._replace(stop=Stop(at))
    # A late report shows that what looked like an overrun was this stop.
    due = machine.overdue_since if at < (machine.overdue_since or 0) else None
    stop = Stop(at, work_left=max(1, shop.time.worked(at, due or run.end)))
    fixed = (run._replace(started=True), *machine.fixed[1:])
    return machine._replace(stop=stop, fixed=fixed, overdue_since=None)


def _running_at(shop: Shop, machine: Machine, at: int) -> Run | None:
    if not machine.fixed:
        return None
    run = machine.fixed[0]
    under_way = run.started or shop.settings.tracking == "clock"
    return run if under_way and (machine.began or run.start) <= at else None


def _retime_held(shop: Shop, machine: Machine, back: int) -> Machine:
    if not (machine.stop and machine.stop.work_left):
        return machine
    run = machine.fixed[0]._replace(end=shop.time.after(back, machine.stop.work_left))
    return machine._replace(fixed=(run, *machine.fixed[1:]))


def _is_worth_waiting(shop: Shop, machine: Machine, until: int) -> bool:
    """Tell whether a machine that went down after hours costs less time than starting over."""
    stop, settings = machine.stop, shop.settings
    if not (stop and stop.after_hours):
        return False
    progress = settings.duration - stop.work_left if stop.work_left else 0
    return shop.time.worked(stop.since, until) <= max(progress, settings.grace)


def _start_over(machine: Machine, at: int) -> Machine:
    """Free all the work of a machine that is down."""
    stop = (machine.stop or Stop(at))._replace(work_left=0, after_hours=False)
    cleared = Machine(machine.name, True, machine.until, stop=stop, up_at=machine.up_at)
    return cleared._replace(cleared_at=max(at, machine.cleared_at))


def _was_down(shop: Shop, machine: Machine, at: int) -> None:
    """A breakdown that is already over still cost the task that was running then."""
    if shop.time.opening(at) > at:
        return
    shop.machines.put(machine._replace(cleared_at=max(at, machine.cleared_at)))
    if run := _running_at(shop, machine, at):
        shop.machines.unfix(run.id)
        shop.plan.invalidate("breakdown")


def _note_reason(shop: Shop, machine: Machine, report: Report) -> None:
    if machine.stop and report.reason:
        shop.machines.put(machine._replace(stop=machine.stop._replace(reason=report.reason)))
