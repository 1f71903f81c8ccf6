"""The parts that are late, and could go first. There may be thousands, and few of them matter."""

from collections.abc import Collection, Iterator
from itertools import islice

from taktd.core.orders.book import OrderBook
from taktd.core.planning.plan import Plan
from taktd.core.records import Order


def could_go_first(task: Order, released_by: int) -> bool:
    return task.status == "deferred" and (task.release or 0) <= released_by


def late_parts(orders: OrderBook, plan: Plan, released_by: int, span: int) -> Collection[int]:
    """Return their keys. They are counted only up to `span`, as the lists can take no more."""
    many = _Many(orders, plan, released_by, span)
    few = set(islice(many, span))
    return few if len(few) < span else many


class _Many:
    def __init__(self, orders: OrderBook, plan: Plan, released_by: int, span: int) -> None:
        self._orders, self._plan, self._released_by, self._span = orders, plan, released_by, span

    def __contains__(self, key: object) -> bool:
        return isinstance(key, int) and could_go_first(self._orders.of_key(key), self._released_by)

    def __iter__(self) -> Iterator[int]:
        for task in self._orders.deferred_and_released(self._released_by):
            yield from self._plan.keys(task)

    def __len__(self) -> int:
        return self._span
