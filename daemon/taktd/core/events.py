"""What a line has to say, and the step that carries it with the changes to store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from taktd.core.floor.logbook import Logbook
from taktd.core.lots import Quantity
from taktd.core.records import (
    CalendarEntry,
    Cause,
    HistoryEntry,
    Learned,
    Machine,
    Order,
    Placement,
    Slot,
    Waits,
)
from taktd.core.requests import RequestId

ErrorCode: TypeAlias = Literal[
    "already_fixed",
    "bad_json",
    "bad_request",
    "bad_response_topic",
    "deadline_before_release",
    "duplicate_id",
    "internal_error",
    "not_open",
    "retained_request",
    "too_large",
    "too_many_tasks",
    "unknown_entry",
    "unknown_line",
    "unknown_machine",
    "unknown_task",
    "unknown_topic",
    "unmapped",
    "would_slip",
]


class Decision(NamedTuple):
    order: Order
    cause: Cause
    seq: int
    placement: Placement | None = None
    request_id: RequestId = None
    duplicate: bool = False
    answers: bool = False
    """Whether it answers the request, as opposed to following from it."""
    broken: bool = False
    """Whether it takes back a promise."""
    bare_date: bool = False
    """Whether it is late only because its deadline was read as the start of a day."""

    @property
    def is_news(self) -> bool:
        """Whether something changed, as opposed to being asked about or said again."""
        return not self.duplicate and self.cause not in ("get", "quote")


class Refusal(NamedTuple):
    code: ErrorCode
    message: str
    id: str | None = None
    request_id: RequestId = None
    duplicate: bool = False
    """Whether it says again that a report was refused."""


class ListedPart(NamedTuple):
    id: str
    quantity: Quantity
    data: str | None


class Listed(NamedTuple):
    """A load as its machine is told of it. Unless loads are shared, it has its order's id."""

    id: str
    start: int
    end: int
    deadline: int
    data: str | None
    started: bool = False
    part: int = 0
    """Only for an order that has a quantity, in a load of its own."""
    quantity: Quantity = 0
    recipe: str | None = None
    capacity: Quantity = 0
    """With the next three, only for a shared load."""
    orders: tuple[ListedPart, ...] = ()
    waits: Waits | None = None
    lacks: Quantity = 0
    """What it waits for, to be full enough."""


class Assignments(NamedTuple):
    machine: str
    seq: int
    down: bool
    until: int | None
    loads: tuple[Listed, ...]
    paused: bool = False
    silent: bool = False
    reason: str | None = None
    """The machine's own words for its stop."""


class NextLoad(NamedTuple):
    """The first load of a machine's list that has not started. With none, "" and 0."""

    machine: str
    id: str
    start: int
    """In epoch seconds."""
    seq: int
    recipe: str | None = None
    """None if the line has no recipes to tell."""


class Summary(NamedTuple):
    seq: int
    counts: Mapping[str, int]
    frontier: tuple[int, int] | None
    """The size of Carlier's frontier, and its limit."""
    margin: int
    """What an order for the earliest date would be given now."""


class WholePlan(NamedTuple):
    seq: int
    orders: list[Decision]
    request_id: RequestId


class Entries(NamedTuple):
    """The calendar, without what is over."""

    seq: int
    entries: tuple[CalendarEntry, ...]
    request_id: RequestId = None
    answers: bool = False
    running: tuple[str, ...] = ()
    """The orders that are under way, and will run into a time at which their machine is closed."""


class Preview(NamedTuple):
    decisions: list[Decision]
    request_id: RequestId
    running: tuple[str, ...] = ()
    """As in `Entries`."""


class Withdrawn(NamedTuple):
    """A retained topic to clear."""

    kind: Literal["assignments", "next", "summary", "calendar"]
    machine: str | None = None


Event: TypeAlias = (
    Decision
    | Refusal
    | Assignments
    | NextLoad
    | Summary
    | WholePlan
    | Entries
    | Preview
    | Withdrawn
)


@dataclass(slots=True)
class Step:
    """One request's outcome. Store the changes, then send the events."""

    events: list[Event] = field(default_factory=list)
    orders: dict[str, Order | None] = field(default_factory=dict)
    """Open orders that changed; None for one that ended."""
    machines: dict[str, Machine | None] = field(default_factory=dict)
    history: dict[str, HistoryEntry] = field(default_factory=dict)
    learned: Learned | None = None
    """All that the line has learned, if that changed."""
    calendar: tuple[CalendarEntry, ...] | None = None
    """All its entries, if they changed."""
    logbook: Logbook | None = None
    witness: Callable[[], tuple[Slot, ...]] | None = None
    """Gives the whole of it, if it changed."""
