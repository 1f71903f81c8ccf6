"""Brings the last schedule up to date with the floor, as a hint for the next.

A load that has begun leaves it, and one that a fault has freed comes back at its head. So a load
that starts late is still the same load, on the same machine.
"""

from collections import defaultdict

from taktd.core.floor.machines import Machines
from taktd.core.lots import Quantity, exact
from taktd.core.orders.book import OrderBook
from taktd.core.records import Slot


def up_to_date(slots: list[Slot], orders: OrderBook, machines: Machines) -> list[Slot]:
    surplus = defaultdict[int, Quantity](int)
    for _, _, contents in slots:
        for serial, quantity in contents:
            surplus[serial] += quantity
    for serial, planned in surplus.items():
        order = orders.of_serial(serial)
        surplus[serial] = exact(planned - (machines.unfixed(order) if order else 0))

    slots, freed = slots.copy(), list[Slot]()
    for machine, load, was_fixed in machines.moved.values():
        held = [(order, part) for part in load.parts if (order := orders.open.get(part.order))]
        contents = tuple(sorted((order.serial, part.quantity) for order, part in held))
        for order, _ in held:
            surplus.setdefault(order.serial, -machines.unfixed(order))
        if not was_fixed and all(surplus[serial] >= quantity for serial, quantity in contents):
            same = (slot for slot in slots if slot[0] == machine and slot[2] == contents)
            if not (taken := next(same, None)):
                continue
            slots.remove(taken)
        elif load.id not in machines.fixed_on and any(surplus[s] < 0 for s, _ in contents):
            freed.append((machine, load.start, contents))
        else:
            continue
        for serial, quantity in contents:
            surplus[serial] = exact(surplus[serial] + (quantity if was_fixed else -quantity))
    return freed + [_less(slot, surplus) for slot in slots]


def _less(slot: Slot, surplus: dict[int, Quantity]) -> Slot:
    """What was begun in other loads than the planned ones is taken from the first."""
    machine, start, contents = slot
    if all(surplus[serial] <= 0 for serial, _ in contents):
        return slot
    left = []
    for serial, quantity in contents:
        gone = min(quantity, max(0, surplus[serial]))
        surplus[serial] = exact(surplus[serial] - gone)
        left += [(serial, exact(quantity - gone))] if gone < quantity else []
    return machine, start, tuple(left)
