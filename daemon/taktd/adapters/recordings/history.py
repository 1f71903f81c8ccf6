"""What a line's steps show of its past, and its decisions do not: made parts and old entries."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from taktd.core.events import Step
from taktd.core.lots import split_part_id
from taktd.core.records import CalendarEntry, Order, Placement
from taktd.runtime.batch import Outcome

_PART = "part:"
_MOST_OLD_ENTRIES = 10_000


class MadePart(NamedTuple):
    order: Order
    number: int
    pieces: int
    ran: Placement


def made_parts(step: Step) -> Iterator[MadePart]:
    """Only orders with a quantity have these."""
    for key, (_, _, order) in step.history.items():
        if key.startswith(_PART) and order and order.ran and order.lot:
            yield MadePart(order, split_part_id(key)[1], order.lot.quantity, order.ran)


def unmade_parts(step: Step) -> set[tuple[str, int]]:
    """Return (order, part) of those that were taken for made, and then failed."""
    keys = (key for key, entry in step.history.items() if not entry.order)
    return {split_part_id(key.removeprefix(_PART)) for key in keys if key.startswith(_PART)}


class Bookings:
    """A line's calendar entries, with those that it has forgotten for their age."""

    def __init__(self) -> None:
        self.current: tuple[CalendarEntry, ...] = ()
        self.old: deque[CalendarEntry] = deque(maxlen=_MOST_OLD_ENTRIES)

    def follow(self, outcome: Outcome) -> bool:
        """Return whether the entries changed."""
        state = outcome.state
        if not state or state.calendar is None or state.calendar is self.current:
            return False
        forgotten = state.now - state.settings.keep
        gone = set(self.current).difference(state.calendar)
        self.old += (entry for entry in self.current if entry.end < forgotten and entry in gone)
        self.current = state.calendar
        return True
