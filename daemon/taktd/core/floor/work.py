"""What a machine's `started`, `finished` and `failed` do. `at` is when that happened."""

from taktd.core.floor import naming, stops
from taktd.core.floor.naming import NEARLY_DONE, Found, has_nearly_ended, is_nearly_done
from taktd.core.floor.tracking import log_unfinished
from taktd.core.orders import progress
from taktd.core.records import Load, Machine, PastLoad, Placement
from taktd.core.requests import Report
from taktd.core.shop import Shop


def start(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    if _takes_back_scan(shop, machine, report, at):
        return None
    # With no id, only an idle machine can start, and only the first load of its list.
    first = machine.listed[0] if machine.listed and not machine.running else None
    load = _open_load(shop, report, at, first)
    if not load or at < max(machine.cleared_at, progress.failed_at(shop, load)):
        return None
    if (elsewhere := _running_elsewhere(shop, machine, load)) and not elsewhere.stopped:
        _refuse_second_machine(shop, report, load, elsewhere)
        return _other_work(shop, report, at, load.duration)
    if machine.running and machine.running.id == load.id:
        if not machine.began:
            shop.machines.put(machine := machine._replace(began=at))
        return stops.come_up(shop, machine, report, at)
    if at < machine.began:
        # It came out of order: the machine has since gone on to its running load.
        if is_nearly_done(load, shop.time.under_way_on(machine.name).worked(at, machine.began)):
            _finish(shop, machine.name, load, machine.began, began=at)
        return None

    later_stop = machine.stop if machine.stop and machine.stop.since > at else None
    if machine.running:
        _end_unreported(shop, machine, at)
    displaced = None
    if machine.running and not machine.stopped:
        displaced = machine.running._replace(start=machine.began or machine.running.start)
    _start(shop, shop.machines[machine.name]._replace(displaced=displaced), load, at)
    if later_stop:
        # It came out of order, behind the stop that interrupted it.
        machine_then = shop.machines[machine.name]._replace(up_at=at)
        again = Report(machine.name, "paused", until=machine.until, reason=later_stop.reason)
        stop = stops.go_down if machine.down else stops.pause
        stop(shop, machine_then, again, later_stop.since)
    return None


def finish(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    running = machine.running
    if report.task is None and running:
        if report.at and at <= machine.began:
            return  # It is of the load before, which the next start has already ended.
        so_far = shop.time.under_way_on(machine.name).worked(running.start, at)
        if so_far * NEARLY_DONE < running.duration and not machine.began:
            running = None  # Only the clock has started it, so this may be of the load before.
    load = _open_load(shop, report, at, running)
    if not load or (report.at and at <= progress.failed_at(shop, load)):
        return
    if elsewhere := _running_elsewhere(shop, machine, load):
        if elsewhere.began <= at and not has_nearly_ended(shop, elsewhere, at):
            _refuse_second_machine(shop, report, load, elsewhere)
            return
        log_unfinished(shop, elsewhere, at)
        # Whatever that machine is doing, it has not said that it is over.
        shop.machines.put(elsewhere._replace(busy_until=elsewhere.fixed[0].end))
    _finish(shop, machine.name, load, at)


def fail(shop: Shop, machine: Machine, report: Report, at: int) -> None:
    """The load was not made. If it has been taken for made, that is taken back."""
    head = machine.fixed[0] if machine.fixed else None
    begun = head if head and (head.started or head.start <= at) else None
    if not (found := _reported(shop, report, at, begun)):
        return
    load = found.load
    if found.made:
        if at < load.start:
            return  # It is of an earlier attempt.
        progress.reopen(shop, found.made)
        shop.logbook.note(load, found.made.ran, "failed")
    elif not found.is_open:
        _refuse_ended(shop, report, load)
        return
    elif elsewhere := _running_elsewhere(shop, machine, load):
        if at >= elsewhere.began:
            _refuse_second_machine(shop, report, load, elsewhere)
        return
    elif at >= machine.began and (not machine.running or machine.running.id == load.id):
        shop.machines.put(machine._replace(cleared_at=at, busy_until=0))
        if begun and begun.id == load.id:
            log_unfinished(shop, machine, at, "failed")
            shop.machines.unfix(load.id)
            _end_pause(shop, machine.name, at)
    progress.note_failure(shop, load, at)
    shop.plan.invalidate("overrun")


def _reported(shop: Shop, report: Report, at: int, obvious: Load | None) -> Found | None:
    """Return the load that a report is about, open or not; or refuse the report."""
    if report.task is not None:
        if load := naming.shared_load(shop, shop.machines[report.machine], report.task):
            if report.event != "failed":
                _take_orders_back(shop, load)
            return naming.find(shop, load)
        order = shop.orders.require(report.task, report.request_id)
        return order and naming.load_meant(shop, order, report, at)
    if obvious:
        return naming.find(shop, obvious)
    message = f"{report.machine} reports {report.event}, but of which order? Give its id as 'task'"
    shop.output.refuse("unknown_task", message, None, report.request_id)
    return None


def _take_orders_back(shop: Shop, load: Load) -> None:
    """A machine runs a load that has left its list. Free unstarted ones that have its orders."""
    fixed = [
        one for order in progress.orders_in(shop, load) for one in shop.machines.fixed_parts(order)
    ]
    stands = any((one.load.id, one.load.parts) == (load.id, load.parts) for one in fixed)
    if stands or progress.made(shop, load.id) or progress.still_wanted(shop, load) == load:
        return
    for other in (one.load for one in fixed if not one.load.started):
        shop.machines.unfix(other.id)
        shop.plan.invalidate("overrun")


def _open_load(shop: Shop, report: Report, at: int, obvious: Load | None) -> Load | None:
    """Return the open load that was started or finished, having dealt with any other."""
    found = _reported(shop, report, at, obvious)
    if found and found.is_open:
        return found.load
    # One that is made is only repeated, or out of order.
    if found and not found.made:
        _refuse_ended(shop, report, found.load)
        _other_work(shop, report, at, found.load.duration)
    elif not found and report.task is not None and not shop.orders.find(report.task):
        _other_work(shop, report, at, 0)
    return None


def _other_work(shop: Shop, report: Report, at: int, duration: int) -> None:
    """Work that is not in the plan still takes the machine's time: a usual cycle, if not known."""
    machine, duration = shop.machines[report.machine], duration or shop.settings.duration
    if not machine.running:
        busy = _end_of(shop, machine, at, duration) if report.event == "started" else at
        shop.machines.delay(machine._replace(busy_until=busy, overdue_since=None), busy)
        shop.plan.invalidate("overrun")


def _start(shop: Shop, machine: Machine, load: Load, at: int) -> None:
    first = machine.listed[0] if machine.listed and not machine.stopped else None
    here = shop.machines.fixed_on.get(load.id, machine.name) == machine.name
    up_at, load = max(at, machine.up_at), load._replace(started=True, waits=None)
    machine = machine._replace(withdrawn=None)
    progress.cut_for(shop, load)
    if first and first.id == load.id and here and _within_grace(shop, first.start, at):
        if not machine.fixed:
            machine = machine._replace(upcoming=machine.upcoming[1:])
        fixed = (load._replace(start=first.start, end=first.end), *machine.fixed[1:])
        shop.machines.put(machine._replace(fixed=fixed, overdue_since=None, began=at, up_at=up_at))
        return

    shop.machines.put(machine)
    if (name := shop.machines.fixed_on.get(load.id)) and shop.machines[name].fixed[0].id == load.id:
        log_unfinished(shop, shop.machines[name], at)
    shop.machines.unlist(load)
    machine = shop.machines[machine.name]
    load = load._replace(start=at, end=_end_of(shop, machine, at, load.duration))
    for order in progress.orders_in(shop, load):
        if order.asap and order.open_parts == 1:
            # It was waiting for a machine, and so has no deadline yet.
            dated = order._replace(deadline=shop.time.ready(load.end), asap=False)
            shop.orders.revise(dated, "restored")
    working = machine._replace(down=False, stop=None, busy_until=0, overdue_since=None)
    fixed = (load, *machine.fixed)
    shop.machines.delay(working._replace(fixed=fixed, began=at, up_at=up_at), load.end)
    shop.plan.invalidate("overrun")


def _finish(shop: Shop, name: str, load: Load, at: int, began: int | None = None) -> None:
    machine, time = shop.machines[name], shop.time.under_way_on(name)
    head = machine.fixed[0] if machine.fixed and machine.fixed[0].id == load.id else None
    if head and head.started:
        began = machine.began or head.start
    ran = load._replace(start=min(began or time.before(at, load.duration), at), end=at)
    shop.machines.put(
        machine._replace(cleared_at=max(ran.start, machine.cleared_at), withdrawn=None)
    )
    shop.machines.unlist(load)
    after = shop.machines[name]
    is_as_planned = head and _within_grace(shop, head.end, at)
    if head and is_as_planned and not (machine.overdue_since or machine.stopped):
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
    progress.cut_for(shop, load)
    if shop.settings.confidence:
        _learn(shop, machine, ran, is_timed=bool(began))
    if head and shop.settings.runs_on and head.end < shop.time.ready(head.end) <= at:
        # Its cycle ended while nobody was there, and the report is of taking it out.
        ran = ran._replace(end=max(ran.start, head.end))
    progress.mark_made(shop, PastLoad(ran, name), at)


def _learn(shop: Shop, before: Machine, ran: Load, *, is_timed: bool) -> None:
    """With work waiting, the time from finish to finish shows all that slows a machine."""
    # Only its last part tells whether an order kept its date.
    ended = [order for order in progress.orders_in(shop, ran) if order.open_parts == 1]
    planned_end = shop.time.under_way_on(before.name).after(ran.start, ran.duration)
    delay = shop.time.worked(planned_end, ran.end) if is_timed else None
    shop.margins.learn(ended, ran.end, ran.duration, delay)
    if ran.end <= before.busy_since:
        return
    machine = shop.machines[before.name]
    if machine.busy_since:
        span = shop.time.on(machine.name).worked(machine.busy_since, ran.end)
        # A load that ran on through a break shows nothing of the pace.
        if not shop.settings.runs_on or span == ran.end - machine.busy_since:
            shop.margins.learn_pace(span, ran.duration)
    following = machine.listed[0] if machine.listed else None
    orders = progress.orders_in(shop, following) if following and not following.waits else []
    is_waiting = orders and all((order.release or 0) <= ran.end for order in orders)
    shop.machines.put(machine._replace(busy_since=ran.end if is_waiting else 0))


def _takes_back_scan(shop: Shop, machine: Machine, report: Report, at: int) -> bool:
    """Go on with the displaced load if it is scanned again at once, well short of its end."""
    old, wrong, grace = machine.displaced, machine.running, shop.settings.grace
    if not (old and wrong) or machine.stopped:
        return False
    if not naming.is_named(old, report.task) or naming.is_named(wrong, report.task):
        return False
    worked, found = shop.time.under_way_on(machine.name).worked, naming.find(shop, old)
    at_once = machine.began <= at and worked(machine.began, at) <= grace
    half_made = worked(old.start, machine.began) > grace < worked(at, old.end)
    if not (at_once and half_made and (found.is_open or found.made)):
        return False
    orders = (shop.orders.find(part.order) for part in found.load.parts)
    is_called_off = any(not order or order.status == "cancelled" for order in orders)
    if is_called_off or _running_elsewhere(shop, machine, old):
        return False
    if found.made:
        progress.reopen(shop, found.made)
    ran = found.made.ran if found.made else Placement(machine.name, old.start, machine.began)
    shop.logbook.strike(old, ran)
    shop.machines.unlist(wrong)
    shop.machines.unlist(old := old._replace(parts=found.load.parts))
    progress.cut_for(shop, old)
    machine = shop.machines[machine.name]
    again = machine._replace(fixed=(old, *machine.fixed), began=old.start, displaced=None)
    shop.machines.delay(again, old.end)
    shop.plan.invalidate("overrun")
    return True


def _end_unreported(shop: Shop, machine: Machine, at: int) -> None:
    """A machine runs one load at a time, so the running one is over: made, or a wrong scan."""
    if has_nearly_ended(shop, machine, at):
        _finish(shop, machine.name, machine.fixed[0], at)
    else:
        log_unfinished(shop, machine, at)
        shop.machines.unfix(machine.fixed[0].id)
        shop.plan.invalidate("overrun")


def _end_pause(shop: Shop, name: str, at: int) -> None:
    """A pause is of the running load, and ends with it."""
    machine = shop.machines[name]
    if machine.paused and machine.stop and at >= machine.stop.since:
        stops.end(shop, machine, at)


def _within_grace(shop: Shop, planned: int, real: int) -> bool:
    return abs(shop.time.worked(planned, real)) <= shop.settings.grace


def _end_of(shop: Shop, machine: Machine, start: int, duration: int) -> int:
    if shop.settings.breaks == "fit":
        return start + duration
    return shop.time.under_way_on(machine.name).after(start, duration)


def _running_elsewhere(shop: Shop, machine: Machine, load: Load) -> Machine | None:
    """Return another machine that has said that it runs this load."""
    other = shop.machines[shop.machines.fixed_on.get(load.id, machine.name)]
    runs_it = other.began and other.running and other.running.id == load.id
    return other if runs_it and other.name != machine.name else None


def _refuse_second_machine(shop: Shop, report: Report, load: Load, first: Machine) -> None:
    since, name = shop.settings.spelling.time(first.began), load.name
    message = (
        f"{report.machine} reports {report.event} for {'load' if load.is_shared else 'order'} "
        f"{name!r}, but {first.name} has been running it since {since}. If that is wrong, report "
        f"it as failed on {first.name}, and send this again, under a new request_id if it had one"
    )
    shop.output.refuse("already_fixed", message, report.task or name, report.request_id)


def _refuse_ended(shop: Shop, report: Report, load: Load) -> None:
    order_id, number, _ = load.parts[0]
    order = shop.orders.find(order_id)
    if order and order.status in ("cancelled", "rejected"):
        what = f"an order that is {order.status}"
    elif load.is_shared:
        what = "a load whose orders have since been made, started elsewhere or called off"
    else:
        what = f"part {number}, which {order_id!r} does not have"
    message = f"{report.machine} reports {report.event} for {what}"
    shop.output.refuse("not_open", message, report.task or order_id, report.request_id)
