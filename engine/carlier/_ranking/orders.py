"""Orders: tasks that are on time together or count as late together."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from carlier._model import DEADLINE, KEY, RELEASE, Job


class Order(NamedTuple):
    deadline: int
    release: int
    priority: int
    kept: bool
    parts: list[Job]


class Span(NamedTuple):
    """An order among numbered cells: each part needs one of its own in range(first, stop)."""

    first: int
    stop: int
    parts: int
    cost: int
    """What it costs to leave the order out; 0 if it must stay."""


def gather(
    jobs: Iterable[Job],
    labels: Sequence[Hashable] | Mapping[int, Hashable],
    priorities: Sequence[int] | Mapping[int, int],
    keep: Collection[int],
) -> list[Order]:
    """Group jobs, given in order of urgency, into orders, likewise."""
    groups: dict[Hashable, list[Job]] = {}
    for job in jobs:
        groups.setdefault(labels[job[KEY]], []).append(job)
    kept = {labels[task] for task in keep}
    return [
        Order(job[DEADLINE], job[RELEASE], priorities[job[KEY]], label in kept, parts)
        for label, parts in groups.items()
        for job in parts[:1]
    ]


def stretches(orders: Sequence[Order]) -> Iterator[list[Order]]:
    """Split orders, given by deadline, into groups whose windows do not meet."""
    stop, earliest = len(orders), None
    for index in reversed(range(len(orders))):
        release = orders[index].release
        earliest = release if earliest is None else min(earliest, release)
        if not index or orders[index - 1].deadline <= earliest:
            yield list(orders[index:stop])
            stop = index


class Tariff:
    """A ranking as one integer: a digit for each late count by priority, the last for `keep`."""

    def __init__(self, orders: Sequence[Order]) -> None:
        self.sizes = sizes = Counter(map(attrgetter("priority"), orders))
        kept = sum(order.kept for order in orders)
        # Unless some priority has both kept orders and others, keeping breaks no ties.
        is_mixed = len({(order.priority, order.kept) for order in orders}) > len(sizes)
        self.unit = weight = kept + 1 if is_mixed else 1
        """The cost of a late order of the lowest priority. Anything less is a matter of `keep`."""
        self.weights: dict[int, int] = {}
        """By priority, ascending."""
        for priority in sorted(sizes):
            self.weights[priority] = weight
            weight *= sizes[priority] + 1

    def cost(self, order: Order) -> int:
        return self.weights[order.priority] + (order.kept and self.unit > 1)

    def raised(self, bound: int, priority: int, late: int) -> int:
        """Return a bound that also knows of `late` late orders at this priority and above."""
        weight, rest = self.weights[priority], bound
        for higher in reversed(self.weights.values()):
            digit, rest = divmod(rest, higher)
            if higher == weight:
                return max(bound, bound - rest + (min(late, self.sizes[priority]) - digit) * weight)
            late -= digit
        return bound

    def surely_late(self, bound: int, cost: int) -> int:
        """Return how many orders are late, at least, at any cost from `bound` to `cost`."""
        count = 0
        for weight in reversed(self.weights.values()):
            (least, bound), (most, cost) = divmod(bound, weight), divmod(cost, weight)
            count += least
            if least < most:
                break
        return count
