"""What a machine's `started`, `finished` and `failed` do. `at` is when that happened."""

from taktd.core.floor import stops
from taktd.core.floor.naming import NEARLY_DONE, has_nearly_ended, is_nearly_done, part_meant
from taktd.core.lots import split_part_id
from taktd.core.orders import progress
from taktd.core.orders.progress import Part
from taktd.core.records import Machine, Placement, Run
from taktd.core.requests import Report
from taktd.core.settings import Settings
from taktd.core.shop import Shop


def start(shop: Shop, report: Report, at: int) -> None:
    machine = shop.machines[report.machine]
    if _takes_back_scan(shop, machine, report, at):
        return None
    runs = machine.fixed + machine.upcoming
    # With no id, only an idle machine can start, and only the first order of its list.
    part = _named(shop, report, at, runs[0] if runs and not machine.running else None)
    if not part or at < max(machine.cleared_at, part.failed_at):
        return None
    if (elsewhere := _running_elsewhere(shop, report, part)) and not elsewhere.stopped:
        _refuse_second_machine(shop, report, part, elsewhere)
        return _other_work(shop, report, at)
    if machine.running and machine.running.id == part.id:
        if not machine.began:
            shop.machines.put(machine := machine._replace(began=at))
        return stops.come_up(shop, machine, report, at)
    if at < machine.began:
        # It came out of order: the machine has since gone on to its running order.
        if is_nearly_done(shop, shop.time.worked(at, machine.began)):
            _finish(shop, machine.name, part, machine.began, began=at)
        return None

    later_stop = machine.stop if machine.stop and machine.stop.since > at else None
    if machine.running:
        _end_unreported(shop, machine, at)
    displaced = None
    if machine.running and not machine.stopped:
        displaced = machine.running._replace(start=machine.began or machine.running.start)
    _start(shop, shop.machines[machine.name]._replace(displaced=displaced), part, at)
    if later_stop:
        # It came out of order, behind the stop that interrupted it.
        machine_then = shop.machines[machine.name]._replace(up_at=at)
        again = Report(machine.name, "paused", until=machine.until, reason=later_stop.reason)
        stop = stops.go_down if machine.down else stops.pause
        stop(shop, machine_then, again, later_stop.since)
    return None


def finish(shop: Shop, report: Report, at: int) -> None:
    machine = shop.machines[report.machine]
    running = machine.running
    if report.task is None and running:
        if report.at and at <= machine.began:
            return  # It is of the order before, which the next start has already ended.
        just_begun = shop.time.worked(running.start, at) * NEARLY_DONE < shop.settings.duration
        if just_begun and not machine.began:
            running = None  # Only the clock has started it, so this may be of the order before.
    part = _named(shop, report, at, running)
    if not part or (report.at and at <= part.failed_at):
        return
    if elsewhere := _running_elsewhere(shop, report, part):
        if elsewhere.began <= at and not has_nearly_ended(shop, elsewhere, at):
            _refuse_second_machine(shop, report, part, elsewhere)
            return
        progress.log_unfinished(shop, elsewhere, at)
        # Whatever that machine is doing, it has not said that it is over.
        shop.machines.put(elsewhere._replace(busy_until=elsewhere.fixed[0].end))
    _finish(shop, machine.name, part, at)


def fail(shop: Shop, report: Report, at: int) -> None:
    """The part was not made. If it has been taken for made, that is taken back."""
    machine = shop.machines[report.machine]
    head = machine.fixed[0] if machine.fixed else None
    begun = head if head and (head.started or head.start <= at) else None
    if not (part := _reported(shop, report, at, begun)):
        return
    if part.ran:
        if at < part.ran.start:
            return  # It is of an earlier attempt.
        progress.reopen(shop, part)
        shop.logbook.note(part.id, part.ran, "failed")
    elif not part.is_open:
        _refuse_ended(shop, report, part)
        return
    elif elsewhere := _running_elsewhere(shop, report, part):
        if at >= elsewhere.began:
            _refuse_second_machine(shop, report, part, elsewhere)
        return
    elif at >= machine.began and (not machine.running or machine.running.id == part.id):
        shop.machines.put(machine._replace(cleared_at=at, busy_until=0))
        if begun and begun.id == part.id:
            progress.log_unfinished(shop, machine, at, "failed")
            shop.machines.unfix(part.id)
            _end_pause(shop, machine.name, at)
    progress.note_failure(shop, part.id, at)
    shop.plan.invalidate("overrun")


def under_way(machine: Machine, settings: Settings, now: int) -> Run | None:
    """Return what the machine is making, by its own word or by the clock."""
    by_the_clock = settings.tracking != "reports" and not machine.stopped
    run = machine.fixed[0] if machine.fixed else None
    return run if run and (run.started or (by_the_clock and run.start < now)) else None


def _reported(shop: Shop, report: Report, at: int, obvious: Run | None) -> Part | None:
    """Return the part that a report is about, open or ended; or refuse the report."""
    if report.task is not None:
        order = shop.orders.require(report.task, report.request_id)
        name = order and part_meant(shop, order, report, at)
        return progress.find(shop, name) if name else None
    if obvious:
        return progress.find(shop, obvious.id)
    message = f"{report.machine} reports {report.event}, but of which order? Give its id as 'task'"
    shop.output.refuse("unknown_task", message, None, report.request_id)
    return None


def _named(shop: Shop, report: Report, at: int, obvious: Run | None) -> Part | None:
    """Return the open part that was started or finished, having dealt with any other."""
    part = _reported(shop, report, at, obvious)
    if part and part.is_open:
        return part
    # One that is made is only repeated, or out of order.
    if part and not part.ran:
        _refuse_ended(shop, report, part)
        _other_work(shop, report, at)
    elif report.task is not None and not shop.orders.find(report.task):
        _other_work(shop, report, at)
    return None


def _other_work(shop: Shop, report: Report, at: int) -> None:
    """Work that is not in the plan still takes the machine's time."""
    machine = shop.machines[report.machine]
    if not machine.running:
        busy = _end_of(shop, machine, at) if report.event == "started" else at
        shop.machines.delay(machine._replace(busy_until=busy, overdue_since=None), busy)
        shop.plan.invalidate("overrun")


def _start(shop: Shop, machine: Machine, part: Part, at: int) -> None:
    runs = machine.fixed + machine.upcoming
    as_listed = bool(runs) and runs[0].id == part.id and not machine.stopped
    here = shop.machines.fixed_on.get(part.id, machine.name) == machine.name
    up_at = max(at, machine.up_at)
    if as_listed and here and _within_grace(shop, runs[0].start, at):
        if not machine.fixed:
            shop.plan.start(part.key)
            machine = machine._replace(upcoming=machine.upcoming[1:])
        fixed = (runs[0]._replace(started=True), *machine.fixed[1:])
        shop.machines.put(machine._replace(fixed=fixed, overdue_since=None, began=at, up_at=up_at))
        return

    shop.machines.put(machine)
    progress.log_taken_away(shop, part.id, at)
    shop.machines.unlist(part.id)
    machine, run = (
        shop.machines[machine.name],
        Run(part.id, at, _end_of(shop, machine, at), started=True),
    )
    if (order := progress.listed(shop, part.id).order).asap and order.open_parts == 1:
        # It was waiting for a machine, and so has no deadline yet.
        shop.orders.revise(order._replace(deadline=run.end, asap=False), "restored")
    working = machine._replace(down=False, stop=None, busy_until=0, overdue_since=None)
    fixed = (run, *machine.fixed)
    shop.machines.delay(working._replace(fixed=fixed, began=at, up_at=up_at), run.end)
    shop.plan.invalidate("overrun")


def _finish(shop: Shop, name: str, part: Part, at: int, began: int | None = None) -> None:
    machine = shop.machines[name]
    head = machine.fixed[0] if machine.fixed and machine.fixed[0].id == part.id else None
    if head and head.started:
        began = machine.began or head.start
    ran = Placement(name, min(began or shop.time.before(at, shop.settings.duration), at), at)
    shop.machines.put(machine._replace(cleared_at=max(ran.start, machine.cleared_at)))
    shop.machines.unlist(part.id)
    after = shop.machines[name]
    if (
        head
        and _within_grace(shop, head.end, at)
        and not (machine.overdue_since or machine.stopped)
    ):
        shop.machines.put(after._replace(busy_until=head.end))
    else:
        if after.running and not after.began and after.running.start < at and not head:
            # The clock started that one, but the machine was making this one.
            shop.machines.unfix(after.running.id)
        if not (after := shop.machines[name]).running:
            shop.machines.delay(after._replace(busy_until=0, overdue_since=None), at)
        if head:
            _end_pause(shop, name, at)
        shop.plan.invalidate("overrun")
    # Only its last part tells whether an order kept its date.
    order = progress.listed(shop, part.id).order
    shop.margins.learn(order if order.open_parts == 1 else order._replace(forecast=None), began, at)
    if shop.settings.confidence and at > machine.busy_since:
        _time_pace(shop, shop.machines[name], at)
    progress.mark_made(shop, part.id, ran)


def _time_pace(shop: Shop, machine: Machine, at: int) -> None:
    """With work waiting, the time from finish to finish shows all that slows a machine."""
    if machine.busy_since:
        shop.margins.learn_pace(shop.time.on(machine.name).worked(machine.busy_since, at))
    runs = machine.fixed + machine.upcoming
    order = shop.orders.of_part(runs[0].id) if runs else None
    waiting = order and (order.release or 0) <= at
    shop.machines.put(machine._replace(busy_since=at if waiting else 0))


def _takes_back_scan(shop: Shop, machine: Machine, report: Report, at: int) -> bool:
    """Go on with the displaced order if it is scanned again at once, well short of its end."""
    old, wrong, grace = machine.displaced, machine.running, shop.settings.grace
    if not (old and wrong) or machine.stopped:
        return False
    if not split_part_id(old.id)[0] == report.task != split_part_id(wrong.id)[0]:
        return False
    worked, part = shop.time.worked, progress.find(shop, old.id)
    at_once = machine.began <= at and worked(machine.began, at) <= grace
    part_made = worked(old.start, machine.began) > grace < worked(at, old.end)
    if not (at_once and part_made and part and (part.is_open or part.ran)):
        return False
    if part.order.status == "cancelled" or _running_elsewhere(shop, report, part):
        return False
    if part.ran:
        progress.reopen(shop, part)
    shop.logbook.strike(old.id, part.ran or Placement(machine.name, old.start, machine.began))
    shop.machines.unlist(wrong.id)
    shop.machines.unlist(old.id)
    machine = shop.machines[machine.name]
    again = machine._replace(fixed=(old, *machine.fixed), began=old.start, displaced=None)
    shop.machines.delay(again, old.end)
    shop.plan.invalidate("overrun")
    return True


def _end_unreported(shop: Shop, machine: Machine, at: int) -> None:
    """A machine does one order at a time, so the running one is over: made, or a wrong scan."""
    part = progress.listed(shop, machine.fixed[0].id)
    if has_nearly_ended(shop, machine, at):
        _finish(shop, machine.name, part, at)
    else:
        progress.log_unfinished(shop, machine, at)
        shop.machines.unfix(part.id)
        shop.plan.invalidate("overrun")


def _end_pause(shop: Shop, name: str, at: int) -> None:
    """A pause is of the running order, and ends with it."""
    machine = shop.machines[name]
    if machine.paused and machine.stop and at >= machine.stop.since:
        stops.end(shop, machine, at)


def _within_grace(shop: Shop, planned: int, real: int) -> bool:
    return abs(shop.time.worked(planned, real)) <= shop.settings.grace


def _end_of(shop: Shop, machine: Machine, start: int) -> int:
    if shop.settings.breaks == "fit":
        return start + shop.settings.duration
    return shop.time.under_way_on(machine.name).after(start, shop.settings.duration)


def _running_elsewhere(shop: Shop, report: Report, part: Part) -> Machine | None:
    """Return another machine that has said that it runs this order."""
    other = shop.machines[shop.machines.fixed_on.get(part.id, report.machine)]
    runs_it = other.began and other.running and other.running.id == part.id
    return other if runs_it and other.name != report.machine else None


def _refuse_second_machine(shop: Shop, report: Report, part: Part, first: Machine) -> None:
    since = shop.settings.spelling.time(first.began)
    message = (
        f"{report.machine} reports {report.event} for order {part.order.id!r}, but {first.name} "
        f"has been running it since {since}. If that is wrong, report it as "
        f"failed on {first.name}, and send this again, under a new request_id if it had one"
    )
    shop.output.refuse("already_fixed", message, part.order.id, report.request_id)


def _refuse_ended(shop: Shop, report: Report, part: Part) -> None:
    order = part.order
    what = f"an order that is {order.status}"
    if order.status not in ("cancelled", "rejected"):
        what = f"part {part.number}, which {order.id!r} does not have"
    message = f"{report.machine} reports {report.event} for {what}"
    shop.output.refuse("not_open", message, order.id, report.request_id)
