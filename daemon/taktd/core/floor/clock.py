"""`tracking = "clock"`."""

from taktd.core.floor import stops
from taktd.core.orders import progress
from taktd.core.records import Machine, Placement
from taktd.core.requests import Report
from taktd.core.shop import Shop


class Clock:
    """An order starts and ends at its published times, unless its machine has stopped."""

    def complete(self, shop: Shop) -> None:
        for machine in shop.machines.all():
            if machine.fixed and machine.fixed[0].end <= shop.now and not machine.stopped:
                ended = [run for run in machine.fixed if run.end <= shop.now]
                before = machine.last_made
                for run in ended:
                    progress.mark_made(shop, run.id, Placement(machine.name, *run[1:3]), before)
                    before = run.id
                fixed = machine.fixed[len(ended) :]
                shop.machines.put(machine._replace(fixed=fixed, began=0, last_made=before))

    def take_report(self, shop: Shop, report: Report, at: int) -> None:
        """Machines may report their work on any line. Here it shows only that a pause is over."""
        if (machine := shop.machines[report.machine]).paused:
            stops.come_up(shop, machine, report, at)

    def allow_for_delays(self, shop: Shop) -> None:
        """No report is expected."""

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        runs = machine.fixed or machine.upcoming
        return runs[0].end if runs else None
