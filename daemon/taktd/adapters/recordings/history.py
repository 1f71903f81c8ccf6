"""What a line's steps show of its past, and its decisions do not: made parts and old entries."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from taktd.core.events import Step
from taktd.core.floor.logbook import Attempt
from taktd.core.lots import Quantity
from taktd.core.records import CalendarEntry, Order, Placement
from taktd.runtime.batch import Outcome

_MOST_OLD_ENTRIES = 10_000


class MadePart(NamedTuple):
    order: Order
    number: int
    pieces: Quantity
    ran: Placement
    load: str | None = None
    """Its id, if loads are shared."""

    @classmethod
    def of(cls, order: Order, attempt: Attempt) -> "MadePart":
        ran = Placement(attempt.machine, attempt.start, attempt.end)
        return cls(order, attempt.part, attempt.pieces or 0, ran, attempt.load)


def made_parts(step: Step) -> Iterator[MadePart]:
    """Only orders with a quantity have these."""
    for attempt in _last_attempts(step):
        if attempt.pieces:
            ended = step.history.get(f"task:{attempt.order}")
            if order := step.orders.get(attempt.order) or (ended and ended.order):
                yield MadePart.of(order, attempt)


def unmade_parts(step: Step) -> set[tuple[str, int]]:
    """Return (order, part) of those that were not made, though they may have been taken for it."""
    return {(one.order, one.part) for one in _last_attempts(step) if one.result != "made"}


def _last_attempts(step: Step) -> Iterable[Attempt]:
    attempts = step.logbook.attempts if step.logbook else []
    return {(attempt.order, attempt.part): attempt for attempt, _ in attempts}.values()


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
