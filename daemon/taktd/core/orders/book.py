"""The order book: a line's open orders, and its way to the ended ones."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy

from taktd.core.output import Output
from taktd.core.records import (
    ENDED,
    NO_MACHINE,
    Cause,
    History,
    HistoryEntry,
    Order,
    PastLoad,
    State,
    Status,
)
from taktd.core.requests import RequestId
from taktd.core.time.timekeeper import Timekeeper


class OrderBook:
    """Invariant: an order is open here or ended in the history, and every change is noted.

    A cancelled order stays open for as long as parts of it are fixed.
    """

    def __init__(self, state: State, history: History, time: Timekeeper, output: Output) -> None:
        self.history, self._time, self._output = history, time, output
        self._orders = {order.id: order for order in state.orders}
        self._ids = {order.serial: order.id for order in state.orders}
        self._counts = Counter[str](state.ended)
        self._counts.update(order.status for order in state.orders if order.status not in ENDED)
        self.open_parts = sum(order.open_parts for order in state.orders)
        self.naming_machines = sum(bool(order.machines) for order in state.orders)
        """How many open orders may run only on some machines."""
        self._cancelled = {order.id for order in state.orders if order.status == "cancelled"}
        self._deferred = {order.id for order in state.orders if order.status == "deferred"}
        self._deferred_by_release = sorted(_by_release(self._orders[n]) for n in self._deferred)
        self._newly_deferred: set[str] = set()
        self._changed: dict[str, Order | None] = {}
        self._remembered: dict[str, HistoryEntry] = {}
        self._revised: dict[str, tuple[Order, Cause]] = {}

    def copy(self, time: Timekeeper, output: Output) -> "OrderBook":
        twin = copy(self)
        twin._time, twin._output = time, output
        twin._orders, twin._ids = self._orders.copy(), self._ids.copy()
        twin._counts, twin._deferred = self._counts.copy(), self._deferred.copy()
        twin._changed, twin._remembered = self._changed.copy(), self._remembered.copy()
        twin._revised, twin._cancelled = self._revised.copy(), self._cancelled.copy()
        twin._newly_deferred = self._newly_deferred.copy()
        twin._deferred_by_release = self._deferred_by_release.copy()
        return twin

    # Reading

    @property
    def open(self) -> Mapping[str, Order]:
        """The open orders by id, in order of arrival."""
        return self._orders

    def of_serial(self, serial: int) -> Order | None:
        """Return it, if it is still open."""
        return self._orders.get(self._ids.get(serial, ""))

    def ids_of(self, serials: Iterable[int]) -> list[str]:
        """Return the ids of those that are still open."""
        return [self._ids[serial] for serial in serials if serial in self._ids]

    @property
    def cancelled(self) -> Collection[str]:
        """The ids of the cancelled orders that are still open, in no order."""
        return self._cancelled

    @property
    def counts(self) -> Mapping[str, int]:
        """Open orders by status, and the totals that have ever ended."""
        return self._counts

    @property
    def deferred(self) -> Collection[str]:
        """The ids of the deferred orders, in no order."""
        return self._deferred

    def deferred_and_released(self, time: int) -> Iterator[Order]:
        """Yield the deferred orders that are released by then, with no look at the others."""
        for release, order_id in self._deferred_by_release:
            if release > time:
                return
            yield self._orders[order_id]

    @property
    def changed(self) -> Collection[str]:
        """The ids of the orders that changed in this step."""
        return self._changed

    def find(self, order_id: str) -> Order | None:
        """Return an open order, or an ended one that is still remembered."""
        if order := self._orders.get(order_id):
            return order
        entry = self.recall(f"task:{order_id}")
        return entry.order if entry else None

    def require(self, order_id: str, request_id: RequestId) -> Order | None:
        """As `find`, but refuse the request if there is no such order."""
        order = self.find(order_id)
        if not order:
            message = f"this line knows no order {order_id!r}"
            self._output.refuse("unknown_task", message, order_id, request_id)
        return order

    def past_load(self, load_id: str) -> PastLoad | None:
        entry = self.recall(f"part:{load_id}")
        return entry.load if entry else None

    def recall(self, key: str) -> HistoryEntry | None:
        entry = self._remembered.get(key) or self.history.recall(key)
        # Forgetting goes by the line's time, so that it does not depend on when a store is pruned.
        return entry if entry and entry.at + self._time.settings.keep >= self._time.now else None

    # Writing

    def save(self, order: Order) -> Order:
        """Store an order under the next sequence number."""
        order = order._replace(seq=self._output.next_seq())
        self._put(order)
        return order

    def close(self, order: Order, status: Status) -> Order:
        """End an order, or record one that was never taken, under the next sequence number."""
        order = order._replace(status=status, seq=self._output.next_seq())
        if old := self._orders.pop(order.id, None):
            self._uncount(old)
            del self._ids[old.serial]
            self._deferred.discard(order.id)
            self._newly_deferred.discard(order.id)
            self._cancelled.discard(order.id)
            self._changed[order.id] = None
        self._counts[status] += 1
        self.remember(f"task:{order.id}", order)
        return order

    def reopen(self, order: Order) -> None:
        """Take back a `done` that proved wrong. The order waits for the policy to plan it again."""
        self._counts["done"] -= 1
        serial, reason = self._output.next_seq(), NO_MACHINE
        again = order._replace(serial=serial, status="waiting", ran=None, reason=reason)
        self._put(again._replace(forecast=None, had_forecast=order.own_date))
        self._revised[order.id] = (order, "overrun")

    def remember(self, key: str, order: Order | None = None) -> None:
        self._remembered[key] = HistoryEntry(key, self._time.now, order)

    def remember_load(self, past: PastLoad) -> None:
        key = f"part:{past.load.id}"
        self._remembered[key] = HistoryEntry(key, self._time.now, None, past)

    def revise(self, order: Order, cause: Cause) -> None:
        """Store an order's new standing. Only the net change is told, by `announce_revisions`."""
        before = self._revised[order.id][0] if order.id in self._revised else self._orders[order.id]
        self._revised[order.id] = (before, cause)
        self._put(order)

    def update(self, order: Order) -> None:
        """Store a change that is no news in itself. If it completes a revision, the cause stays."""
        self._put(order)

    def announce_revisions(self) -> None:
        """Tell each revised order, unless this step already holds an answer that will."""
        if not self._revised:
            return
        answered = self._output.answered()
        for order_id, (before, cause) in self._revised.items():
            order = self._orders.get(order_id)
            if not order or (order.status, order.promised) == (before.status, before.promised):
                continue
            if order_id not in answered:
                held = before.promised if before.status != "waiting" else None
                broken = held and (order.status == "waiting" or (order.promised or 0) > held)
                self._output.announce(self.save(order), cause, broken=bool(broken))
        self._revised.clear()

    def take_changes(self) -> tuple[dict[str, Order | None], dict[str, HistoryEntry]]:
        """Return what the driver must store, and start on the next step."""
        changes = self._changed, self._remembered
        self._changed, self._remembered = {}, {}
        return changes

    def take_newly_deferred(self) -> set[str]:
        """Return the ids of the open orders that have become deferred since the last call."""
        ids, self._newly_deferred = self._newly_deferred, set()
        return ids

    def _put(self, order: Order) -> None:
        if old := self._orders.get(order.id):
            self._uncount(old)
        if order.status == "deferred":
            insort(self._deferred_by_release, _by_release(order))
        self._counts[order.status] += 1
        self.open_parts += order.open_parts
        self.naming_machines += bool(order.machines)
        if order.status == "cancelled":
            self._cancelled.add(order.id)
        self._orders[order.id] = self._changed[order.id] = order
        self._ids[order.serial] = order.id
        if order.status != "deferred":
            self._deferred.discard(order.id)
        elif order.id not in self._deferred:
            self._deferred.add(order.id)
            self._newly_deferred.add(order.id)

    def _uncount(self, old: Order) -> None:
        self._counts[old.status] -= 1
        self.open_parts -= old.open_parts
        self.naming_machines -= bool(old.machines)
        if old.status == "deferred":
            del self._deferred_by_release[bisect_left(self._deferred_by_release, _by_release(old))]


def _by_release(order: Order) -> tuple[int, str]:
    return order.release or 0, order.id
