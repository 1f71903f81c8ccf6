"""An order with a quantity: what is made of it, and the *parts* into which the rest is cut.

A part is what one load holds of one order. An order without a quantity is its own part 1. Where
loads differ in size, the planner cuts an order itself, and the lot follows when a part is fixed.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from typing import NamedTuple, TypeAlias

Quantity: TypeAlias = int | float
"""A float has at most three decimals, and is never a whole number: see `exact`."""
THOUSANDTHS = 1000
LEAST = 1 / THOUSANDTHS
MOST_PARTS = 1_000_000
"""Of one order. It leaves the planner room for the numbers that amendments use up."""

Range: TypeAlias = tuple[int, int, Quantity]
"""(first part, last part, pieces in each)."""


def exact(quantity: Quantity) -> Quantity:
    """Undo the rounding errors of a sum."""
    if isinstance(quantity, int):
        return quantity
    quantity = round(quantity, 3)
    return int(quantity) if quantity.is_integer() else quantity


def total(quantities: Iterable[Quantity]) -> Quantity:
    return exact(sum(quantities))


def cycles_for(quantity: Quantity, capacity: Quantity) -> int:
    return -(-round(quantity * THOUSANDTHS) // round(capacity * THOUSANDTHS))


class Part(NamedTuple):
    """What one load holds of one order."""

    order: str
    number: int = 1
    quantity: Quantity = 1

    @property
    def own_load(self) -> str:
        """The id of a load that holds just this part. No order's id has a control character."""
        return self.order if self.number == 1 else f"{self.order}\x1f{self.number}"


def contents_of(parts: Iterable[Part]) -> frozenset[tuple[str, Quantity]]:
    """Return what a list shows of a shared load's parts: each order and its quantity."""
    return frozenset((part.order, part.quantity) for part in parts)


class Made(NamedTuple):
    machine: str
    part: int
    end: int
    load: str


class Lot(NamedTuple):
    quantity: Quantity
    parts: int
    open: tuple[Range, ...]
    """The parts that are not yet made, ascending."""
    done: int = 0
    pieces_done: Quantity = 0
    highest_done: int = 0
    """A number is never used for two parts that were made."""
    began: int = 0
    """The start of the first part that was made."""
    made: tuple[Made, ...] = ()
    """Each machine's latest part."""
    failed_part: int = 0
    """The one that the order's `failed_at` is about."""

    @classmethod
    def of(cls, quantity: Quantity, capacity: Quantity) -> "Lot":
        return cls(0, 0, ()).resized(quantity, capacity, {})

    @property
    def open_count(self) -> int:
        return sum(last - first + 1 for first, last, _ in self.open)

    @property
    def left(self) -> Quantity:
        return total((last - first + 1) * size for first, last, size in self.open)

    def numbers(self) -> Iterator[int]:
        return chain.from_iterable(range(first, last + 1) for first, last, _ in self.open)

    def new_numbers(self) -> Iterator[int]:
        """Yield the numbers that more parts would get."""
        return count(max(self.highest_done, self.open[-1][1] if self.open else 0) + 1)

    def pieces(self, number: int) -> Quantity:
        """Return the size of an open part, or 0 if there is no such part."""
        return next((size for first, last, size in self.open if first <= number <= last), 0)

    def resized(
        self, quantity: Quantity, capacity: Quantity, fixed: Mapping[int, Quantity]
    ) -> "Lot":
        """Share what is left out among full parts. `fixed` has the sizes that cannot change."""
        left, sizes = exact(quantity - self.pieces_done - sum(fixed.values())), dict(fixed)
        numbers = chain(self.numbers(), self.new_numbers())
        while left > 0:
            if (number := next(numbers)) not in fixed:
                sizes[number] = min(left, capacity)
                left = exact(left - capacity)
        ranges = _joined((number, number, sizes[number]) for number in sorted(sizes))
        return self._replace(quantity=quantity, parts=self.done + len(sizes), open=ranges)

    def only(self, parts: Iterable[Part]) -> "Lot":
        """Give up the other open parts."""
        return self._replace(open=_joined(sorted((n, n, size) for _, n, size in parts)))

    def with_made(self, made: Made, start: int) -> "Lot":
        number, ranges = made.part, []
        for first, last, size in self.open:
            ranges += [(first, min(last, number - 1), size), (max(first, number + 1), last, size)]
        return self._replace(
            open=tuple(one for one in ranges if one[0] <= one[1]),
            done=self.done + 1,
            pieces_done=exact(self.pieces_done + self.pieces(number)),
            highest_done=max(number, self.highest_done),
            began=min(start, self.began or start),
            made=(*(other for other in self.made if other.machine != made.machine), made),
        )

    def with_unmade(self, part: Part) -> "Lot":
        return self._replace(
            open=_joined(sorted([*self.open, (part.number, part.number, part.quantity)])),
            done=self.done - 1,
            began=self.began if self.done > 1 else 0,
            pieces_done=exact(self.pieces_done - part.quantity),
            made=tuple(made for made in self.made if made.part != part.number),
        )


def _joined(ranges: Iterable[Range]) -> tuple[Range, ...]:
    joined: list[Range] = []
    for first, last, size in ranges:
        if joined and joined[-1][1:] == (first - 1, size):
            first = joined.pop()[0]
        joined.append((first, last, size))
    return tuple(joined)
