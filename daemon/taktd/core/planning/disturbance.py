"""What the floor has done in this step that the plan does not yet show.

A late report moves the next few orders, and idle time soon absorbs it. So the plan is made again
for the orders that were touched, then for more and more of its head, until the rest fits behind.
Fewer orders never have less room, so what is best for them and suits the rest is best for all.
"""

from collections.abc import Collection, Iterator

from taktd.core.floor.machines import Machines
from taktd.core.lots import part_key, serial_of, split_part_id
from taktd.core.records import Order
from taktd.core.shop import Shop

# The first head has this many slots for each machine, and each further one so many times as many.
_FIRST_HEAD, _HEAD_GROWTH = 8, 3


class Disturbance:
    """`machines` are the shop's own, or a copy on which something was tried."""

    def __init__(self, shop: Shop, machines: Machines) -> None:
        self._shop, self._machines, orders, plan = shop, machines, shop.orders, shop.plan
        self.free = machines.free_times()
        self.gone: list[int] = []
        """The keys of the parts that are in the plan, but fixed or made."""
        self._touched = {orders.open[name].serial for name in orders.changed if name in orders.open}
        back = 0
        for part in sorted(machines.moved):
            order_id, number = split_part_id(part)
            if order := orders.find(order_id):
                key = part_key(order.serial, number)
                is_unfixed = orders.of_part(part) and part not in machines.fixed_on
                if is_unfixed and not plan.holds(key):
                    back += 1
                    self._touched.add(order.serial)
                elif plan.holds(key) and not is_unfixed:
                    self.gone.append(key)
        self.is_known = (
            plan.can_follow(self.free)
            and plan.size - len(self.gone) + back == orders.open_parts - len(machines.fixed_on)
            and not orders.counts.get("waiting")
        )
        """Whether that is all that the plan lacks. If not, it must be made afresh."""

    def scopes(self, also: Collection[int] = ()) -> Iterator[list[Order]]:
        """Yield ever more unfixed orders, in order of arrival, up to half the plan."""
        plan = self._shop.plan
        serials, head = self._touched | {*also}, _FIRST_HEAD * len(self.free)
        yield (orders := self._orders(serials))
        # A head that ends before one of those orders cannot show what is in its way.
        keys = (key for order in orders if order.serial in also for key in plan.keys(order)[-1:])
        head = max([head, *map(plan.index, filter(plan.holds, keys))])
        while 2 * head < plan.size:
            serials.update(serial_of(key) for key, _ in plan.schedule(0, head))
            yield self._orders(serials)
            head *= _HEAD_GROWTH

    def _orders(self, serials: set[int]) -> list[Order]:
        book, machines = self._shop.orders, self._machines
        orders = (book.open[name] for name in book.ids_of(sorted(serials)))
        return [order for order in orders if len(machines.fixed_parts(order)) < order.open_parts]
