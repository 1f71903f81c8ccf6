"""What goes into one transaction."""

from dataclasses import dataclass, field
from typing import NamedTuple

from taktd.core.events import Step
from taktd.core.records import HistoryEntry, State
from taktd.protocol.topics import Inbound, Outbound

GAPS = ("resume", "checkpoint", "retire")
"""The kinds of journal entry at which a line stood still. A checkpoint also holds its state."""


class JournalEntry(NamedTuple):
    """A row of the journal."""

    at: int
    kind: str
    """`in/…` for a request, `unmapped` for a plant's message that gave errors, or one of `GAPS`."""
    payload: bytes
    retained: bool = False
    recalled: tuple[HistoryEntry, ...] = ()
    """The history entries that the request read, which a replay from a checkpoint would lack."""


@dataclass(slots=True)
class Outcome:
    """Everything that followed from one request or tick."""

    line: str
    at: int
    step: Step
    messages: list[tuple[str | None, Outbound]]
    """Each with its machine, if it is a machine's list."""
    state: State | None = None
    """The line afterwards, without its tasks."""
    entry: JournalEntry | None = None
    replaces_lists: bool = False
    """Whether the line's unconfirmed lists are now settled, and must not be sent."""
    forget_before: int | None = None
    answers: list[Outbound] = field(default_factory=list)
    """Those of the messages that answer the request."""


class OutboxMessage(NamedTuple):
    """A message that is stored until the broker confirms it."""

    number: int
    line: str
    machine: str | None
    message: Outbound


class Receipt(NamedTuple):
    """A delivery at QoS 1, as far as is needed to know it again."""

    number: int
    packet: int
    digest: bytes
    in_doubt: bool
    """Whether the broker may still lack its acknowledgement."""


@dataclass(slots=True)
class Batch:
    outcomes: list[tuple[Outcome, list[OutboxMessage]]] = field(default_factory=list)
    confirmed: list[OutboxMessage] = field(default_factory=list)
    parked: list[tuple[int, Inbound]] = field(default_factory=list)
    unparked: list[int] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    """New ones, and new states of stored ones."""
    forget_receipts_before: int = 0
    inputs: dict[str, bytes | None] = field(default_factory=dict)
    """What the mapped inputs remember, by key. None removes it."""
