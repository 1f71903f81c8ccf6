"""Moves late tasks to earlier slots of the plan. The slots' start times stay as they are.

One machine, D = 10. A task is written with its due date and its start, and L is late:

    before   A(10)@0   B(50)@10   C(60)@20   L(90)@30
    after    A(10)@0   L(90)@10   B(50)@20   C(60)@30

L cannot have the first slot, because A would then miss its date.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from heapq import heappop, heappush
from operator import itemgetter

from taktd.core.planning.cycles.keys import Window


def late_first(
    windows: list[Window], starts: list[int], late: Collection[int], slots: int, duration: int
) -> list[Window]:
    """Return the tasks in their new order. `late` holds keys.

    Each of the first `slots` goes to the most urgent late task that is released, if all tasks can
    then still meet their dates. Otherwise it goes to the most urgent task that waits.
    """
    arrivals = sorted((w for w in windows if w[0] in late), key=itemgetter(1), reverse=True)
    spare = _SpareSlots(sorted(map(itemgetter(2), windows)), starts, slots, duration)
    late_ready: list[tuple[int, Window]] = []
    others: list[tuple[int, Window]] = []
    order: list[Window] = []
    for slot, own in enumerate(windows):
        if slot == slots and order == windows[:slot]:
            return windows
        while arrivals and arrivals[-1][1] <= starts[slot]:
            heappush(late_ready, (arrivals[-1][2], arrivals.pop()))
        if own[0] not in late:
            heappush(others, (own[2], own))

        queue = late_ready if late_ready and (not others or late_ready[0] < others[0]) else others
        if slot < slots:
            if late_ready and spare.allows(slot, late_ready[0][0]):
                queue = late_ready
            spare.take(slot, queue[0][0])
        order.append(heappop(queue)[1])
    return order


class _SpareSlots:
    """For each due date: the slots left that end by then, less the tasks left that are due by then.

    A task can have the next slot if every earlier date has one to spare. Releases do not matter,
    because a stretch that begins after that slot can hold the same tasks as before.
    """

    def __init__(self, dues: list[int], starts: list[int], slots: int, duration: int) -> None:
        self._dues: list[int] = []
        self._last_slots: list[int] = []
        self._spare: list[int] = []
        # Only `slots` are given out. Of the dates behind those, only one that has fewer to spare
        # than all before it can be the first to run out.
        fewest = slots
        for rank, due in enumerate(dues):
            if rank + fewest < len(starts) and starts[rank + fewest] + duration <= due:
                continue
            last_slot = bisect_right(starts, due - duration) - 1
            self._dues.append(due)
            self._last_slots.append(last_slot)
            self._spare.append(last_slot - rank)
            if last_slot >= slots:
                fewest = min(fewest, last_slot - rank)

    def allows(self, slot: int, due: int) -> bool:
        return 0 not in self._spare[self._before(slot, due)]

    def take(self, slot: int, due: int) -> None:
        earlier = self._before(slot, due)
        self._spare[earlier] = [count - 1 for count in self._spare[earlier]]

    def _before(self, slot: int, due: int) -> slice:
        """Return the dates before `due` that this slot could still serve."""
        return slice(bisect_left(self._last_slots, slot), bisect_left(self._dues, due))
