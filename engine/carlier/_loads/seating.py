"""Hands the loads that are there to the most urgent pieces. No start or machine changes.

One machine, loads for one piece, D = 10. An order is written with its deadline:

    before   A(10)@0   B(40)@10   C(50)@20
    N(20) arrives
    after    A(10)@0   N(20)@10   B(40)@20   and C is left over, for a new load

The same loads also tell, by counting, how early an order could end or how much of it could be on
time. Only other starts could better that.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from heapq import heappush, heapreplace
from itertools import accumulate, chain, compress, count, islice
from operator import itemgetter, ne

from carlier._loads.machines import Machines
from carlier._loads.schedule import Pieces, Schedule, take

# A machine idles on purpose if a load of the next so many rounds is released.
_ROUNDS = 8


def displace(
    machines: Machines, old: Schedule, order: Pieces, stop: int
) -> tuple[Schedule, list[Pieces], int]:
    """Give each load from the order's release to `stop` the most urgent of its own pieces and
    those left over. Return the schedule, what is left over, and the load at which that ended.
    """
    left, contents, share = [order], old.contents.copy(), machines.share
    (recipe, duration, _), first = order.kind, bisect_left(old.starts, order.release)
    for slot in range(first, stop):
        own, machine, end, urgent = contents[slot], old.machines[slot], old.ends[slot], left[0]
        if not share and own and own[0] < urgent:
            continue
        if not share and own and own[0][3:5] == urgent[3:5] and end <= urgent.deadline:
            contents[slot] = (heapreplace(left, own[0]),)
            continue
        if (
            own[0].kind[:2] != (recipe, duration)
            if own
            else not _suits(machines, old, slot, duration)
        ):
            continue
        if end > urgent.deadline:
            return old.holding(contents), left, slot
        size = max(pieces.kind.sizes[machine] for pieces in (*own, urgent))
        for pieces in own:
            heappush(left, pieces)
        contents[slot] = take([left], machine, end, size, share)
        if not left:
            break
    return old.holding(contents), left, stop


def _suits(machines: Machines, old: Schedule, slot: int, duration: int) -> bool:
    start = old.starts[slot]
    return machines.run(old.machines[slot], start, duration) == (start, old.ends[slot])


def first_gap(machines: Machines, free: Sequence[int], old: Schedule, order: Pieces) -> int:
    """Return the first load before which a machine is idle, after the order's release."""
    (_, duration, sizes), starts, run = order.kind, old.starts, machines.run
    first = bisect_left(starts, order.release)
    # No machine is idle before a load that starts just as the one a round earlier ends.
    later = min(first + len(free), len(starts))
    uneven = compress(count(later), map(ne, islice(starts, later, None), old.ends[first:]))
    ready: dict[int, int] = {}
    known = -1
    for slot in chain(range(first, later), uneven):
        if slot != known:
            times = enumerate(old.free_at(slot, free))
            ready = {m: run(m, max(t, order.release), duration)[0] for m, t in times if sizes[m]}
        if starts[slot] > (idle := min(ready.values())):
            coming = old[slot : slot + _ROUNDS * len(free)].pieces()
            if all(pieces.release > idle for pieces in coming):
                return slot
        machine, known = old.machines[slot], slot + 1
        if sizes[machine]:
            ready[machine] = run(machine, old.ends[slot], duration)[0]
    return len(starts)


class Seats:
    """The room for an order in the loads from its release to its last, in a schedule that holds it.

    With whole orders, or orders that name machines, these are guesses.
    """

    def __init__(self, machines: Machines, schedule: Schedule, order: Pieces) -> None:
        self._quantity, (recipe, duration, sizes), key = order.quantity, order.kind, order.key
        near = schedule[
            bisect_left(schedule.starts, order.release) : schedule.slots_of(order)[-1] + 1
        ]
        loads = [
            (end, sizes[machine], contents)
            for _, end, machine, contents in near.rows()
            if sizes[machine] and contents[0].kind[:2] == (recipe, duration)
        ]
        # Each load adds its room when it ends, and the other orders take theirs when they are due.
        changes = [load[:2] for load in loads]
        changes += [
            (pieces.deadline, -(pieces.quantity if machines.share else size))
            for _, size, contents in loads
            for pieces in contents
            if pieces.key != key
        ]
        changes.sort(key=itemgetter(0))
        self._times = [time for time, _ in changes]
        spare = [*accumulate((change for _, change in changes), initial=0)]
        self._room = [*accumulate(reversed(spare), min)][::-1]

    def room_by(self, deadline: int) -> int:
        return self._room[bisect_right(self._times, deadline)]

    def soonest_end(self) -> int | None:
        index = bisect_left(self._room, self._quantity)
        return self._times[index - 1] if index < len(self._room) else None
