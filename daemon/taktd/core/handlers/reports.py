"""What the machines say of themselves."""

from dataclasses import replace

from taktd.core.floor import stops, work
from taktd.core.floor.logbook import StateChange
from taktd.core.floor.tracking import tracking_of
from taktd.core.handlers import refused_reports
from taktd.core.handlers.refusals import refuse_machine
from taktd.core.lots import split_part_id
from taktd.core.records import Machine
from taktd.core.requests import Report, Tick
from taktd.core.shop import Shop

_STOPS = {
    "down": stops.go_down,
    "paused": stops.pause,
    "up": stops.come_up,
    "resumed": stops.come_up,
}


def tick(shop: Shop, request: Tick) -> None:
    """The time is all the news there is, and every request brings that."""


def report(shop: Shop, report: Report) -> None:
    machine = shop.machines.get(report.machine)
    if not machine:
        return refuse_machine(shop, report.machine, report.task, report.request_id)
    if report.once:
        if shop.orders.recall(report.once):
            return refused_reports.refuse_again(shop, report)
        shop.orders.remember(report.once)
    said = len(shop.output.events)
    _take(shop, machine, report)
    return refused_reports.remember(shop, report, shop.output.events[said:])


def _take(shop: Shop, machine: Machine, report: Report) -> None:
    at = own_time(shop, report) or shop.now
    if machine.silent:
        report = _by_its_list(machine, report)
        present = machine._replace(silent=False, busy_until=0, overdue_since=None)
        shop.machines.delay(present, shop.now)
        machine = shop.machines[machine.name]
        shop.plan.invalidate("overrun")

    if report.event in _STOPS:
        _STOPS[report.event](shop, machine, report, at)
    elif report.event == "failed":
        work.fail(shop, report, at)
    else:
        tracking_of(shop).take_report(shop, report, at)
    _log_state(shop, machine, report, at)


def _by_its_list(machine: Machine, report: Report) -> Report:
    """Name the order of a bare `started`, before the end of the silence takes that off the list."""
    if report.event != "started" or report.task is not None or not machine.fixed or machine.running:
        return report
    order, part = split_part_id(machine.fixed[0].id)
    return replace(report, task=order, part=part)


def report_in_gap(shop: Shop, queued: Report) -> None:
    """No list goes out in a gap, so fixed work that the report moves was never told to anyone."""
    before = shop.machines.get(queued.machine)
    report(shop, queued)
    if before and shop.settings.tracking == "clock":
        for run in shop.machines[before.name].fixed:
            if not run.started and run not in before.fixed:
                shop.machines.unfix(run.id)


def _log_state(shop: Shop, before: Machine, report: Report, at: int) -> None:
    """Put into the logbook what a report says of its machine's state."""
    after, change = shop.machines[before.name], StateChange(before.name, at)
    if report.event == "down" or report.event == "paused":
        # One that comes late was over by the time that the machine was last known to work.
        ends = report.until, before.up_at if at < before.up_at else None
        until = min(filter(None, ends), default=None)
        change = change._replace(kind=report.event, until=until, reason=report.reason)
    elif report.event not in _STOPS:
        late_start = report.event == "started" and shop.settings.tracking != "clock"
        known_since = max(before.up_at, before.stop.since if before.stop else 0)
        if not ((before.stopped and not after.stopped) or (late_start and at < known_since)):
            return
    shop.logbook.changes.append(change)


def own_time(shop: Shop, report: Report) -> int | None:
    """Return when the report says that it happened, unless the line knows that this is not so."""
    order = shop.orders.open.get(report.task or "")
    # A controller that lost its clock starts again in some year long past.
    earliest = order.arrived if order else shop.now - shop.settings.keep
    return report.at if report.at and report.at >= earliest else None
