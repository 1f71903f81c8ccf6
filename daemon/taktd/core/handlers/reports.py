"""What the machines say of themselves."""

from taktd.core.records import Machine
from taktd.core.requests import Report, Tick
from taktd.core.shop import Shop
from taktd.core.tracking import tracking_of


def tick(shop: Shop, request: Tick) -> None:
    """The time is all the news there is, and every request brings that."""


def report(shop: Shop, report: Report) -> None:
    machine = shop.machines.get(report.machine)
    if not machine:
        message = f"no machine {report.machine!r}; this line has {', '.join(shop.machines)}"
        return shop.output.refuse("unknown_machine", message, report.task, report.request_id)
    if report.once:
        if shop.orders.recall(report.once):
            return None
        shop.orders.remember(report.once)
    if report.event == "down":
        until = report.until
        repeated = until == machine.until and (machine.down or (until or shop.now) < shop.now)
        if not repeated:
            # A stop that is already over still cut the running task short.
            shop.machines.put(Machine(machine.name, until is None or until > shop.now, until))
            shop.plan.invalidate("breakdown")
    elif report.event != "up":
        tracking_of(shop).take_report(shop, report)
    elif machine.down:
        shop.machines.put(machine._replace(down=False, until=None))
        shop.plan.invalidate("breakdown")
    return None
