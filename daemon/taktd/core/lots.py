"""An order with a quantity: which of its cycles, the *parts*, are still to be made.

The order is one record, however many parts it has. A part is named by a *part id* on the machines'
lists, and by a *key* in the plan. An order without a quantity is its own part 1.
"""

from collections.abc import Container, Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple, TypeAlias

# No real id holds a control character.
_MARK = "\x1f"
_PART_BITS = 24
MOST_PARTS = 1_000_000
"""Of one order. It leaves the keys room for the numbers that amendments use up."""

Range: TypeAlias = tuple[int, int, int]
"""(first part, last part, pieces in each)."""


def part_id(order_id: str, number: int) -> str:
    return order_id if number <= 1 else f"{order_id}{_MARK}{number}"


def split_part_id(name: str) -> tuple[str, int]:
    order_id, _, number = name.partition(_MARK)
    return order_id, int(number or 1)


def part_key(serial: int, number: int = 1) -> int:
    return serial << _PART_BITS | number - 1


def number_of(key: int) -> int:
    return (key & (1 << _PART_BITS) - 1) + 1


serial_of = _PART_BITS.__rrshift__
"""Of a key. It is called for every part in a plan, and this way runs no Python."""


def cycles_for(quantity: int, capacity: int) -> int:
    return -(-quantity // capacity)


class Made(NamedTuple):
    machine: str
    part: int
    end: int


class Lot(NamedTuple):
    quantity: int
    parts: int
    open: tuple[Range, ...]
    """The parts that are not yet made, ascending."""
    done: int = 0
    pieces_done: int = 0
    highest_done: int = 0
    """A number is never used for two parts that were made."""
    began: int = 0
    """The start of the first part that was made."""
    made: tuple[Made, ...] = ()
    """Each machine's latest part."""
    failed_part: int = 0
    """The one that the order's `failed_at` is about."""

    @classmethod
    def of(cls, quantity: int, capacity: int) -> "Lot":
        return cls(0, 0, ()).resized(quantity, capacity, {})

    @property
    def open_count(self) -> int:
        return sum(last - first + 1 for first, last, _ in self.open)

    def numbers(self) -> Iterator[int]:
        return chain.from_iterable(range(first, last + 1) for first, last, _ in self.open)

    def pieces(self, number: int) -> int:
        """Return the size of an open part, or 0 if there is no such part."""
        return next((size for first, last, size in self.open if first <= number <= last), 0)

    def resized(self, quantity: int, capacity: int, fixed: dict[int, int]) -> "Lot":
        """Share what is left out among full parts. `fixed` has the sizes that cannot change."""
        left, sizes = quantity - self.pieces_done - sum(fixed.values()), dict(fixed)
        highest = max(self.highest_done, self.open[-1][1] if self.open else 0)
        numbers = chain(self.numbers(), count(highest + 1))
        while left > 0:
            if (number := next(numbers)) not in fixed:
                sizes[number] = min(left, capacity)
                left -= capacity
        ranges = _joined((number, number, sizes[number]) for number in sorted(sizes))
        return self._replace(quantity=quantity, parts=self.done + len(sizes), open=ranges)

    def only(self, numbers: Container[int]) -> "Lot":
        """Give up the other open parts."""
        return self._replace(
            open=_joined((n, n, self.pieces(n)) for n in self.numbers() if n in numbers)
        )

    def with_made(self, made: Made, start: int) -> "Lot":
        number, ranges = made.part, []
        for first, last, size in self.open:
            ranges += [(first, min(last, number - 1), size), (max(first, number + 1), last, size)]
        return self._replace(
            open=tuple(one for one in ranges if one[0] <= one[1]),
            done=self.done + 1,
            pieces_done=self.pieces_done + self.pieces(number),
            highest_done=max(number, self.highest_done),
            began=min(start, self.began or start),
            made=(*(other for other in self.made if other.machine != made.machine), made),
        )

    def with_unmade(self, number: int, pieces: int) -> "Lot":
        return self._replace(
            open=_joined(sorted([*self.open, (number, number, pieces)])),
            done=self.done - 1,
            began=self.began if self.done > 1 else 0,
            pieces_done=self.pieces_done - pieces,
            made=tuple(made for made in self.made if made.part != number),
        )


def _joined(ranges: Iterable[Range]) -> tuple[Range, ...]:
    joined: list[Range] = []
    for first, last, size in ranges:
        if joined and joined[-1][1:] == (first - 1, size):
            first = joined.pop()[0]
        joined.append((first, last, size))
    return tuple(joined)
