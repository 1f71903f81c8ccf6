"""The parts that are late, and could go first. There may be thousands, and few of them matter."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice

from taktd.core.orders.book import OrderBook
from taktd.core.planning.cycles.keys import keys_of, serial_of
from taktd.core.planning.demands import Demand
from taktd.core.records import Order


def could_go_first(order: Order | None, released_by: int) -> bool:
    return order is not None and order.status == "deferred" and (order.release or 0) <= released_by


def deferred_parts(
    orders: OrderBook, demands: Mapping[int, Demand], released_by: int, span: int
) -> Collection[int]:
    """Return their keys. They are counted only up to `span`, as the lists can take no more."""
    many = _Many(orders, demands, released_by, span)
    few = set(islice(many, span))
    return few if len(few) < span else many


class _Many:
    def __init__(
        self, orders: OrderBook, demands: Mapping[int, Demand], released_by: int, span: int
    ) -> None:
        self._orders, self._demands = orders, demands
        self._released_by, self._span = released_by, span

    def __contains__(self, key: object) -> bool:
        assert isinstance(key, int)
        return could_go_first(self._orders.of_serial(serial_of(key)), self._released_by)

    def __iter__(self) -> Iterator[int]:
        for order in self._orders.deferred_and_released(self._released_by):
            yield from keys_of(self._demands.get(order.serial))

    def __len__(self) -> int:
        return self._span
