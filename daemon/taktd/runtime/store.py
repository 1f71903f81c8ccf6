"""What the runtime needs of a database. `adapters/sql` provides it."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from taktd.core.floor.logbook import Attempt
from taktd.core.records import CalendarEntry, HistoryEntry, Machine, Order, State
from taktd.core.settings import Settings
from taktd.protocol.topics import Inbound
from taktd.runtime.batch import Batch, JournalEntry, OutboxMessage, Receipt
from taktd.runtime.stoppages import Stoppage


class StoreError(Exception):
    """The store cannot be used just now.

    A store that cannot tell whether a commit was made refuses every later one.
    """


class Store(Protocol):
    """Any method may be called from any thread, and may raise `StoreError`."""

    def commit(self, batch: Batch) -> None:
        """Write a batch wholly or not at all, and return only once it would survive a power cut."""

    def line_names(self, *, retired: bool) -> list[str]: ...

    def state(self, line: str) -> State | None:
        """Return the line as of the last commit, with its tasks in order of arrival."""

    def recall(self, line: str, key: str) -> HistoryEntry | None: ...

    def remember(self, line: str, entries: Iterable[HistoryEntry]) -> None:
        """Write history alone, as a replay does to its scratch store."""

    def last_checkpoint(self, line: str) -> int | None:
        """Return the time of the newest checkpoint in the line's journal."""

    def inbox(self) -> list[tuple[int, Inbound]]:
        """Return the parked requests by number, in order."""

    def receipts(self) -> list[Receipt]:
        """Return the latest deliveries, in order."""

    def inputs(self) -> dict[str, bytes]:
        """Return what the mapped inputs remember."""

    def outbox(self) -> list[OutboxMessage]:
        """Return the messages that the broker has yet to confirm, in order."""

    def confirmed_lists(self, line: str) -> dict[str, bytes]:
        """Return the last list of each machine that the broker confirmed."""

    def close(self) -> None: ...


class Journal(Protocol):
    """One unchanging view of a store's journal, which a running daemon cannot tear."""

    def line_names(self) -> list[str]:
        """Return every line that the store has known, sorted."""

    def entries(self, line: str, *, requests: bool = True) -> Iterator[JournalEntry]:
        """Yield a line's entries in order. Without `requests`, only those of the `GAPS`."""


class Archive(Protocol):
    """One unchanging view of what a store remembers of the past, which holds up no commit."""

    def ended_orders(self, line: str, since: int) -> Iterator[tuple[int, Order]]:
        """Yield, in any order, each task that was closed then or later, with when that was.

        A task that has since been opened again is left out.
        """

    def attempts(self, line: str, start: int, end: int) -> Iterator[Attempt]:
        """Yield the cycles that began before `end` and ended at `start` or later, by their ends."""

    def stoppages(self, line: str, start: int, end: int) -> Iterator[Stoppage]:
        """Yield the stops that reach into this time, by their starts."""

    def settings(self, line: str) -> list[tuple[int, Settings]]:
        """Return each with when it took effect, in order. The logbook is whole from the first."""

    def bookings(self, line: str) -> list[CalendarEntry]:
        """Return the calendar's entries, and what had passed of those that were taken out."""

    def machines(self, line: str) -> list[Machine]:
        """Return them as of the last commit, for the work that is under way."""
