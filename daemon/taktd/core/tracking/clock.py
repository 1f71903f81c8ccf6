"""`tracking = "clock"`."""

from taktd.core.records import Machine, Placement, Task
from taktd.core.requests import Report
from taktd.core.shop import Shop


class Clock:
    """A task starts and ends at its published times."""

    def complete(self, shop: Shop) -> None:
        for machine in shop.machines.all():
            if machine.fixed and machine.fixed[0].end <= shop.now:
                ended = [run for run in machine.fixed if run.end <= shop.now]
                shop.machines.put(machine._replace(fixed=machine.fixed[len(ended) :]))
                for run in ended:
                    mark_done(
                        shop, shop.orders.open[run.id], Placement(machine.name, run.start, run.end)
                    )

    def take_report(self, shop: Shop, report: Report) -> None:
        """Machines may report their work on any line; this one does not listen."""

    def allow_for_delays(self, shop: Shop) -> None:
        """No report is expected."""

    def wake(self, shop: Shop, machine: Machine) -> int | None:
        runs = machine.fixed or machine.upcoming
        return runs[0].end if runs else None


def mark_done(shop: Shop, task: Task, ran: Placement) -> None:
    if task.status == "waiting":
        task = task._replace(promised=None, reason=None)
    ended = task._replace(ran=ran, data=None)
    shop.output.announce(shop.orders.close(ended, "done"), "finished")
