"""When to expect a stopped machine back, and the plan that follows from that."""

from taktd.core.floor.guesses import harmless_guess
from taktd.core.floor.tracking import log_unfinished
from taktd.core.records import Machine, Stop
from taktd.core.shop import Shop

# Most pauses are short, so the first guess is a minute, or a tenth of a short cycle. Each further
# one doubles the pause so far.
_FIRST_GUESS, _GUESSES_A_CYCLE = 60_000, 10


def guess_again(shop: Shop) -> None:
    """Move the plan for each machine that is not back when it was expected."""
    for machine in shop.machines.all():
        if machine.stopped and not machine.until:
            expected = machine.back
            if expected <= shop.now if expected else shop.settings.repair:
                if machine.down and not is_worth_waiting(shop, machine, shop.now):
                    since = machine.stop.since if machine.stop else shop.now
                    machine = start_over(shop, machine, since)
                plan_around(shop, machine)


def plan_around(shop: Shop, machine: Machine) -> None:
    """Plan a machine's work from when it should be back. Fixed work after that stays as it is."""
    if machine.stop and not machine.until:
        machine = _expected_at(shop, machine, _guess(shop, machine))
    elif machine.stop:
        machine = retime_held(shop, machine, machine.until or 0)
    if machine.back is None:
        machine = machine._replace(fixed=())
    shop.machines.delay(machine, max(shop.now, machine.back or 0))
    shop.plan.invalidate("breakdown")


def retime_held(shop: Shop, machine: Machine, back: int) -> Machine:
    """Let the load that kept its progress go on from `back`."""
    if not machine.stop or machine.stop.work_left is None:
        return machine
    if shop.settings.runs_on and not machine.stop.work_left:
        return machine  # Its cycle has ended, and it only waits to be taken out.
    run = machine.fixed[0]._replace(
        end=shop.time.under_way_on(machine.name).after(back, machine.stop.work_left)
    )
    return machine._replace(fixed=(run, *machine.fixed[1:]))


def is_worth_waiting(shop: Shop, machine: Machine, until: int) -> bool:
    """Tell whether a machine that went down after hours costs less time than starting over."""
    stop, settings = machine.stop, shop.settings
    if not (stop and stop.after_hours):
        return False
    if settings.runs_on and stop.work_left == 0:
        return True
    progress = 0 if stop.work_left is None else machine.fixed[0].duration - stop.work_left
    return shop.time.on(machine.name).worked(stop.since, until) <= max(progress, settings.grace)


def start_over(shop: Shop, machine: Machine, at: int) -> Machine:
    """Free the running load of a machine that is down."""
    log_unfinished(shop, machine, at)
    return Machine(
        machine.name,
        down=True,
        until=machine.until,
        fixed=tuple(run for run in machine.fixed if not run.started and run.start >= at),
        stop=(machine.stop or Stop(at))._replace(work_left=None, after_hours=False),
        up_at=machine.up_at,
        busy_since=machine.busy_since,
        cleared_at=max(at, machine.cleared_at),
        sent_next=machine.sent_next,
    )


def _expected_at(shop: Shop, machine: Machine, back: int | None) -> Machine:
    assert machine.stop
    machine = machine._replace(stop=machine.stop._replace(expected=back))
    return retime_held(shop, machine, back or 0)


def _guess(shop: Shop, machine: Machine) -> int | None:
    assert machine.stop
    time, repair = shop.time.on(machine.name), shop.settings.repair
    so_far = time.worked(machine.stop.since, shop.now)
    if machine.paused or machine.stop.after_hours:
        if (opening := time.opening(shop.now)) > shop.now:
            return opening
        more = max(so_far, min(_FIRST_GUESS, shop.settings.duration // _GUESSES_A_CYCLE + 1))
    elif not repair:
        return None
    elif so_far < repair:
        return time.after(machine.stop.since, repair)
    else:
        more = so_far // 2 + 1
    return harmless_guess(shop, time, more, lambda back: _expected_at(shop, machine, back))
