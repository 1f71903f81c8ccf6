"""The quick proof of "no": some orders are more than their machines can do in the time there is."""

from collections import Counter
from collections.abc import Hashable, Sequence

from carlier._loads.machines import Machines
from carlier._loads.schedule import Kind, Pieces, quantity_of


def overflows(machines: Machines, orders: Sequence[Pieces], free: Sequence[int]) -> bool:
    """Tell whether they are too many between their first release and their last deadline."""
    if not orders:
        return False
    release, deadline = min(order.release for order in orders), max(orders).deadline
    ready = [max(time, release) for time in free]
    kinds: dict[Kind, list[Pieces]] = {}
    for order in orders:
        kinds.setdefault(order.kind, []).append(order)
    # Each kind's machines must do that kind, and every kind that has no others.
    for usable in {tuple(map(bool, kind.sizes)) for kind in kinds} | {(True,) * len(free)}:
        bound = [k for k in kinds if all(u or not s for u, s in zip(usable, k.sizes, strict=True))]
        own = [machine for machine, is_usable in enumerate(usable) if is_usable]
        loads, pieces = _least_loads(machines, {kind: kinds[kind] for kind in bound})
        time = sum(max(0, deadline - ready[machine]) for machine in own)
        if sum(duration * count for (_, duration), count in loads.items()) > time:
            return True
        for (recipe, duration), count in loads.items():
            alike = [k.sizes for k in bound if k[:2] == (recipe, duration)]
            quantity, runs, room = pieces[recipe, duration], 0, 0
            for machine in own:
                if size := max(sizes[machine] for sizes in alike):
                    enough = max(count, -(-quantity // size))
                    more = machines.most_loads(machine, ready[machine], deadline, duration, enough)
                    runs, room = runs + more, room + more * size
            if runs < count or room < quantity:
                return True
    return False


def _least_loads(
    machines: Machines, kinds: dict[Kind, list[Pieces]]
) -> tuple[Counter[tuple[Hashable, int]], Counter[tuple[Hashable, int]]]:
    """Return, by recipe and duration, how many loads they need at least, and their quantity."""
    loads: Counter[tuple[Hashable, int]] = Counter()
    pieces, largest = loads.copy(), loads.copy()
    for kind, orders in kinds.items():
        size, name = max(kind.sizes), (kind.recipe, kind.duration)
        pieces[name] += quantity_of(orders)
        largest[name] = max(size, largest[name])
        if machines.share:
            loads[name] = -(-pieces[name] // largest[name])
        else:
            loads[name] += sum([-(-order.quantity // size) for order in orders])
    return loads, pieces
