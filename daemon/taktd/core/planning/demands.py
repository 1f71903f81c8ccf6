"""An order as the planners see it, and what can be in its way. Times are on the axis."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import carlier
from taktd.core.lots import Quantity
from taktd.core.records import Order


class Demand(NamedTuple):
    """What an order still needs of the machines: all of it that is neither made nor fixed."""

    serial: int
    release: int
    due: int
    parts: tuple[int, ...]
    """Their numbers, ascending."""
    quantity: Quantity
    order: Order

    def by(self, due: int) -> "Demand":
        return self if due == self.due else Demand(self.serial, self.release, due, *self[3:])


class Obstacle:
    """The orders that shut a demand out. They are planned from `start` to `end`."""

    def __init__(self, found: carlier.Obstacle[int], serial_of: Callable[[int], int]) -> None:
        self._found, self._serial_of = found, serial_of
        self.start, self.end, self.size = found.start, found.end, found.size
        """`size` is no less than the number of orders, and equals it if each has one part."""
        self.leaves_no_room = False
        """Whether they are known to shut out even the least part of it."""

    @cached_property
    def release(self) -> int:
        """None of them is released before this."""
        return self._found.release

    @cached_property
    def serials(self) -> set[int]:
        return set(map(self._serial_of, self._found.tasks))

    def first_serials(self, count: int) -> list[int]:
        """Return more than so many, or else all, in the order of the plan."""
        look = count + 1
        while True:
            serials = [*dict.fromkeys(map(self._serial_of, self._found.first_tasks(look)))]
            if len(serials) > count or look >= self.size:
                return serials
            look *= 4
