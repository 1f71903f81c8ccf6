"""Counts how the orders of a period ended."""

from collections import defaultdict
from dataclasses import dataclass

from taktd.core.records import Order
from taktd.formats.durations import MINUTE
from taktd.runtime.store import Archive

# In every zone, days begin at a multiple of this.
_QUARTER_HOUR = 15 * MINUTE


@dataclass(slots=True)
class OrderCounts:
    """An order counts once, however many parts it has."""

    done: int = 0
    on_time: int = 0
    """Done by its deadline."""
    with_promise: int = 0
    """Done, after it was given a promise. Some policies give none."""
    first_promise_kept: int = 0
    own_dates: int = 0
    """Done, with a first date that taktd chose. `confidence` is a target for these alone."""
    own_dates_kept: int = 0
    cancelled: int = 0
    rejected: int = 0

    def add(self, order: Order) -> None:
        self.cancelled += order.status == "cancelled"
        self.rejected += order.status == "rejected"
        if order.status == "done" and order.ran:
            self.done += 1
            self.on_time += order.ran.end <= order.deadline
            if order.first_promised:
                kept = order.ran.end <= order.first_promised
                self.with_promise += 1
                self.first_promise_kept += kept
                if order.own_date:
                    self.own_dates += 1
                    self.own_dates_kept += kept


def count_orders(archive: Archive, line: str, start: int, end: int) -> dict[int, OrderCounts]:
    """Count by the quarter of an hour, each under its first moment in the period."""
    counts = defaultdict[int, OrderCounts](OrderCounts)
    for closed_at, order in archive.ended_orders(line, start):
        # A machine may report late, and the order counts when it was really made.
        at = order.ran.end if order.status == "done" and order.ran else closed_at
        if start <= at < end:
            counts[max(start, at - at % _QUARTER_HOUR)].add(order)
    return counts
