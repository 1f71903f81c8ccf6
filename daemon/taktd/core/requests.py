"""What can be asked of a line. Times are epoch milliseconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from taktd.core.records import CalendarEntry
from taktd.core.settings import Settings

RequestId: TypeAlias = str | int | None
Deadline: TypeAlias = int | Literal["asap"]
ReportEvent = Literal["started", "finished", "failed", "paused", "resumed", "down", "up"]


@dataclass(frozen=True, slots=True)
class Order:
    id: str | None
    """None only in a quote."""
    deadline: Deadline
    release: int | None = None
    data: str | None = None
    fingerprint: str = ""
    request_id: RequestId = None
    quantity: int | None = None
    priority: int | None = None
    rush: bool = False


@dataclass(frozen=True, slots=True)
class Submit:
    orders: tuple[Order, ...]


@dataclass(frozen=True, slots=True)
class Quote:
    orders: tuple[Order, ...]


@dataclass(frozen=True, slots=True)
class Record:
    """An order as it now stands in the sender's system."""

    order: Order
    emptied: frozenset[str] = frozenset()
    """The fields that were sent empty, as opposed to left out."""
    floats: bool = False
    """Whether its dates count from now, and so differ each time that it is sent."""
    once: str | None = None


@dataclass(frozen=True, slots=True)
class Put:
    records: tuple[Record, ...]


@dataclass(frozen=True, slots=True)
class Amend:
    id: str
    release: int | None = None
    deadline: Deadline | None = None
    data: str | None = None
    """Empty text takes the data away."""
    request_id: RequestId = None
    once: str | None = None
    """Names this very request, so that a retry has no second effect."""
    quantity: int | None = None
    priority: int | None = None
    rush: bool = False
    fingerprint: str | None = None
    """Of the whole order as it is meant to be, if that is known."""


@dataclass(frozen=True, slots=True)
class Cancel:
    id: str
    request_id: RequestId = None
    force: bool = False
    """Withdraw it even if it is fixed or running."""


@dataclass(frozen=True, slots=True)
class Get:
    id: str
    request_id: RequestId = None


@dataclass(frozen=True, slots=True)
class GetPlan:
    request_id: RequestId = None


@dataclass(frozen=True, slots=True)
class Report:
    machine: str
    event: ReportEvent
    task: str | None = None
    until: int | None = None
    request_id: RequestId = None
    once: str | None = None
    at: int | None = None
    """When it happened, if the machine gave a time that can be true."""
    reason: str | None = None
    part: int | None = None
    """Of the order `task`. Without it, the order's next part on this machine is meant."""


@dataclass(frozen=True, slots=True)
class ChangeCalendar:
    id: str
    entry: CalendarEntry | None
    """None removes it."""
    request_id: RequestId = None
    once: str | None = None


@dataclass(frozen=True, slots=True)
class DryRun:
    request: "Request"
    request_id: RequestId = None


@dataclass(frozen=True, slots=True)
class Tick:
    """The time that the line asked to be woken at has come."""


@dataclass(frozen=True, slots=True)
class Resume:
    """The line has had no ticks for a while, and plans afresh from what it stores."""

    settings: Settings | None = None
    """New settings, if they changed."""
    confirmed_lists: Mapping[str, tuple[tuple[str, int], ...]] = field(default_factory=dict)
    """For each machine whose latest list never got out, the (id, start) list that did."""
    clock_step: int = 0
    """How far the clock jumped, forward or back, with no time passing."""
    connected: bool = False
    """Whether this is a new connection, on which all retained state is sent again."""
    reports_follow: bool = False
    """Reports from the gap come next, and then another `Resume`. Nothing is judged until that."""


Request: TypeAlias = (
    Submit | Quote | Put | Amend | Cancel | Get | GetPlan | Report | ChangeCalendar | DryRun | Tick
)
