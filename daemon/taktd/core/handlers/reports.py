"""What the machines say of themselves."""

from taktd.core.floor import transitions
from taktd.core.floor.logbook import StateChange
from taktd.core.handlers import refused_reports
from taktd.core.handlers.refusals import refuse_machine
from taktd.core.records import Machine
from taktd.core.requests import Report, Tick
from taktd.core.shop import Shop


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
    said, at = len(shop.output.events), own_time(shop, report) or shop.now
    transitions.take(shop, machine, report, at)
    _log_state(shop, machine, report, at)
    return refused_reports.remember(shop, report, shop.output.events[said:])


def report_in_gap(shop: Shop, queued: Report) -> None:
    """No list goes out in a gap, so fixed work that the report moves was never told to anyone."""
    before = shop.machines.get(queued.machine)
    report(shop, queued)
    if before and not shop.settings.ends_are_reported:
        for load in shop.machines[before.name].fixed:
            if not load.started and load not in before.fixed:
                shop.machines.unfix(load.id)


def _log_state(shop: Shop, before: Machine, report: Report, at: int) -> None:
    """Put into the logbook what a report says of its machine's state."""
    after, change = shop.machines[before.name], StateChange(before.name, at)
    if report.event == "down" or report.event == "paused":
        # One that comes late was over by the time that the machine was last known to work.
        ends = report.until, before.up_at if at < before.up_at else None
        until = min(filter(None, ends), default=None)
        change = change._replace(kind=report.event, until=until, reason=report.reason)
    elif report.event not in ("up", "resumed"):
        late_start = report.event == "started" and shop.settings.ends_are_reported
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
