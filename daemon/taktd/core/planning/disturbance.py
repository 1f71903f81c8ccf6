"""What the floor has done in this step that the plan does not yet show.

A late report moves the next few orders, and idle time soon absorbs it. So the plan is made again
for the orders that were touched, then for more and more of its head, until the rest fits behind.
Fewer orders never have less room, so what is best for them and suits the rest is best for all.
"""

from collections.abc import Collection, Iterator

from taktd.core.floor.machines import Machines
from taktd.core.orders.book import OrderBook
from taktd.core.planning.plan import Plan
from taktd.core.records import Order


class Disturbance:
    """`plan` and `machines` are the shop's own, or copies on which something was tried."""

    def __init__(self, plan: Plan, orders: OrderBook, machines: Machines) -> None:
        self._plan, self._orders, self._machines = plan, orders, machines
        self.free, self.moved, held = machines.free_times(), plan.moved(), plan.schedule.demands
        self._touched = {orders.open[name].serial for name in orders.changed if name in orders.open}
        for serial, demand in self.moved.items():
            if demand and not (serial in held and {*held[serial].parts}.issuperset(demand.parts)):
                self._touched.add(serial)
        planned = len(held) + sum(bool(d) - (serial in held) for serial, d in self.moved.items())
        all_fixed = sum(not machines.unfixed(orders.open[name]) for name in machines.fixed_orders)
        self.is_known = (
            plan.can_follow(self.free)
            and planned == len(orders.open) - all_fixed
            and not orders.counts.get("waiting")
        )
        """Whether that is all that the plan lacks. If not, it must be made afresh."""

    def scopes(self, also: Collection[int] = ()) -> Iterator[list[Order]]:
        """Yield ever more unfixed orders, in order of arrival, up to half the plan."""
        serials = self._touched | {*also}
        yield self._unfixed(serials)
        for head in self._plan.schedule.heads(also):
            serials.update(head)
            yield self._unfixed(serials)

    def _unfixed(self, serials: set[int]) -> list[Order]:
        orders = filter(None, map(self._orders.of_serial, sorted(serials)))
        return [order for order in orders if self._machines.unfixed(order)]
