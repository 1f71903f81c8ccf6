"""What the floor has done in this step that the plan does not yet show.

A late report moves the next few tasks, and idle time soon absorbs it. So the plan is made again
for the tasks that were touched, then for more and more of its head, until the rest fits behind.
Fewer tasks never have less room, so what is best for them and suits the rest is best for all.
"""

from collections.abc import Collection, Iterator

from taktd.core.lots import part_key, serial_of, split_part_id
from taktd.core.machines import Machines
from taktd.core.records import Task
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
            task_id, number = split_part_id(part)
            if task := orders.find(task_id):
                key = part_key(task.serial, number)
                is_unfixed = orders.of_part(part) and part not in machines.fixed_on
                if is_unfixed and not plan.holds(key):
                    back += 1
                    self._touched.add(task.serial)
                elif plan.holds(key) and not is_unfixed:
                    self.gone.append(key)
        self.is_known = (
            plan.can_follow(self.free)
            and plan.size - len(self.gone) + back == orders.open_parts - len(machines.fixed_on)
            and not orders.counts.get("waiting")
        )
        """Whether that is all that the plan lacks. If not, it must be made afresh."""

    def scopes(self, also: Collection[int] = ()) -> Iterator[list[Task]]:
        """Yield ever more unfixed tasks, in order of arrival, up to half the plan."""
        plan = self._shop.plan
        serials, head = self._touched | {*also}, _FIRST_HEAD * len(self.free)
        yield (tasks := self._tasks(serials))
        # A head that ends before one of those tasks cannot show what is in its way.
        keys = (key for task in tasks if task.serial in also for key in plan.keys(task)[-1:])
        head = max([head, *map(plan.index, filter(plan.holds, keys))])
        while 2 * head < plan.size:
            serials.update(serial_of(key) for key, _ in plan.schedule(0, head))
            yield self._tasks(serials)
            head *= _HEAD_GROWTH

    def _tasks(self, serials: set[int]) -> list[Task]:
        orders, machines = self._shop.orders, self._machines
        tasks = (orders.open[name] for name in orders.ids_of(sorted(serials)))
        return [task for task in tasks if len(machines.fixed_parts(task)) < task.open_parts]
