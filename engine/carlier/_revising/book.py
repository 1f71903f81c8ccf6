"""The orders of an overloaded plan."""

from collections import Counter
from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any, NamedTuple

from carlier._model import KEY, Job


class Order(NamedTuple):
    label: Hashable
    parts: tuple[Job, ...]
    """At least one, all with one window, ascending."""
    priority: int
    kept: bool
    """It was last told that it is on time."""


class Book:
    """Its length is the number of parts."""

    def __init__(self) -> None:
        self.orders: dict[Hashable, Order] = {}
        self.labels: dict[Any, Hashable] = {}
        """By the key of each part."""
        self.priorities = Counter[int]()
        """How many orders have each."""

    def __len__(self) -> int:
        return len(self.labels)

    def copy(self) -> "Book":
        twin = copy(self)
        twin.orders, twin.labels = self.orders.copy(), self.labels.copy()
        twin.priorities = self.priorities.copy()
        return twin

    @property
    def has_only_singles(self) -> bool:
        return len(self.labels) == len(self.orders)

    def order_of(self, job: Job) -> Order:
        return self.orders[self.labels[job[KEY]]]

    def jobs(self) -> list[Job]:
        return [job for order in self.orders.values() for job in order.parts]

    def kept_keys(self) -> frozenset[int]:
        return frozenset(job[KEY] for o in self.orders.values() if o.kept for job in o.parts)

    def enter(self, order: Order) -> None:
        self.orders[order.label] = order
        self.priorities[order.priority] += 1
        for job in order.parts:
            self.labels[job[KEY]] = order.label

    def strike(self, jobs: Sequence[Job]) -> None:
        """Forget some or all parts of one order."""
        order = self.order_of(jobs[0])
        for job in jobs:
            del self.labels[job[KEY]]
        if len(jobs) == len(order.parts):
            del self.orders[order.label]
            self.priorities[order.priority] -= 1
            if not self.priorities[order.priority]:
                del self.priorities[order.priority]
        elif (*jobs,) == order.parts[: len(jobs)]:
            self.orders[order.label] = order._replace(parts=order.parts[len(jobs) :])
        else:
            parts = tuple([job for job in order.parts if job[KEY] in self.labels])
            self.orders[order.label] = order._replace(parts=parts)
