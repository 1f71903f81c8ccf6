"""`tracking = "reports"` and `tracking = "finishes"`."""

from taktd.core.floor import delays, work
from taktd.core.records import Machine
from taktd.core.requests import Report
from taktd.core.shop import Shop


class Reports:
    """The floor is the truth. A report within `grace` of the plan leaves the plan alone."""

    def complete(self, shop: Shop) -> None:
        """Only a report ends an order."""

    def take_report(self, shop: Shop, report: Report, at: int) -> None:
        (work.start if report.event == "started" else work.finish)(shop, report, at)

    def allow_for_delays(self, shop: Shop) -> None:
        for name in shop.machines:
            delays.allow_for(shop, shop.machines[name])

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        return delays.next_look(shop, machine)


class Finishes(Reports):
    """An order starts by the clock, once the one before it has been reported as finished."""

    def complete(self, shop: Shop) -> None:
        for machine in shop.machines.all():
            idle = machine.fixed and not (machine.running or machine.stopped)
            if idle and machine.fixed[0].start < shop.now:
                fixed = (machine.fixed[0]._replace(started=True), *machine.fixed[1:])
                shop.machines.put(machine._replace(fixed=fixed))

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        runs = machine.fixed or machine.upcoming
        return (
            shop.time.on(machine.name).after(runs[0].end, shop.settings.grace + 1) if runs else None
        )
