"""Moore's rule, for cells: take the orders by deadline, and shed the cheapest at each overflow.

Shedding whole orders gives a choice that fits the cells. Shedding only the parts in excess solves
the linear relaxation, since sets of parts that fit form a matroid, and so gives a bound.
"""

from collections.abc import Sequence
from heapq import heappop, heappush

from carlier._ranking.orders import Span

# Below any cell's number, however many parts are added to it.
_EMPTY = -(1 << 60)


def shed(spans: Sequence[Span], victims: Sequence[int], *, whole: bool) -> dict[int, int] | None:
    """Return how many parts each order loses, or None if those that must stay do not fit.

    `spans` ascend by `stop`. `victims` holds the orders that may go, the first to go first.
    """
    firsts = sorted({span.first for span in spans})
    size = 1 << (len(firsts) - 1).bit_length()
    leaf_of = {first: size + position for position, first in enumerate(firsts)}
    nobody = len(victims)
    ranks = {order: rank for rank, order in enumerate(victims)}
    # A tree over the first cells. For the parts taken that begin under each node: how many they
    # are, the cell before which they cannot all be done, and the best rank of a victim.
    load, finish, cheapest = [0] * 2 * size, [_EMPTY] * 2 * size, [nobody] * 2 * size
    waiting: dict[int, list[int]] = {first: [] for first in firsts}

    def change(first: int, parts: int) -> None:
        node, queue = leaf_of[first], waiting[first]
        load[node] += parts
        finish[node] = first + load[node] if load[node] else _EMPTY
        cheapest[node] = queue[0] if queue else nobody
        while node := node >> 1:
            left, right = 2 * node, 2 * node + 1
            load[node] += parts
            through = finish[left] + load[right]
            finish[node] = through if through > finish[right] else finish[right]
            cheapest[node] = cheapest[left] if cheapest[left] < cheapest[right] else cheapest[right]

    lost: dict[int, int] = {}
    for order, (first, stop, parts, _) in enumerate(spans):
        if order in ranks:
            heappush(waiting[first], ranks[order])
        change(first, parts)
        while finish[1] > stop:
            # Find the shortest range that overflows, and the cheapest victim in it.
            node, behind, rank = 1, 0, nobody
            while node < size:
                node = 2 * node + 1
                if finish[node] + behind <= stop:
                    behind += load[node]
                    rank = min(rank, cheapest[node])
                    node -= 1
            rank = min(rank, cheapest[node])
            if rank == nobody:
                return None
            victim = victims[rank]
            left = spans[victim].parts - lost.get(victim, 0)
            taken = left if whole else min(left, finish[node] + behind - stop)
            lost[victim] = lost.get(victim, 0) + taken
            if taken == left:
                heappop(waiting[spans[victim].first])
            change(spans[victim].first, -taken)
    return lost
