"""What can be asked of a line. Times are epoch milliseconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from taktd.core.lots import Quantity
from taktd.core.records import CalendarEntry, Told
from taktd.core.settings import Settings

RequestId: TypeAlias = str | int | None
Deadline: TypeAlias = int | Literal["asap"]
ReportEvent = Literal["started", "finished", "failed", "paused", "resumed", "down", "up"]


@dataclass(frozen=True, slots=True)
class OrderRequest:
    id: str | None
    """None only in a quote."""
    deadline: Deadline
    release: int | None = None
    data: str | None = None
    fingerprint: str = ""
    request_id: RequestId = None
    quantity: Quantity | None = None
    priority: int | None = None
    rush: bool = False
    floating: str = ""
    """Stands for its dates if they count from now, and so differ each time that it is sent."""
    recipe: str | None = None
    split: bool | None = None
    machines: tuple[str, ...] | None = None


@dataclass(frozen=True, slots=True)
class Submit:
    orders: tuple[OrderRequest, ...]


@dataclass(frozen=True, slots=True)
class Quote:
    orders: tuple[OrderRequest, ...]


@dataclass(frozen=True, slots=True)
class Record:
    """An order as it now stands in the sender's system."""

    asked: OrderRequest
    emptied: frozenset[str] = frozenset()
    """The fields that were sent empty, as opposed to left out."""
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
    quantity: Quantity | None = None
    priority: int | None = None
    rush: bool = False
    whole: OrderRequest | None = None
    """The order as it is meant to be, if all of it was sent."""
    recipe: str | None = None
    split: bool | None = None
    machines: tuple[str, ...] | None = None
    """Empty lets any machine run it."""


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
class Conditional:
    """A request that is refused if it would make any order slip but those named."""

    request: "Request"
    may_slip: frozenset[str]
    asked: tuple[tuple[str | None, RequestId], ...]
    """The id and `request_id` of each element, since each is owed an answer."""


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
    confirmed_lists: Mapping[str, tuple[Told, ...]] = field(default_factory=dict)
    """For each machine whose latest list never got out, the list that did."""
    clock_step: int = 0
    """How far the clock jumped, forward or back, with no time passing."""
    connected: bool = False
    """Whether this is a new connection, on which all retained state is sent again."""
    reports_follow: bool = False
    """Reports from the gap come next, and then another `Resume`. Nothing is judged until that."""


Request: TypeAlias = (
    Submit | Quote | Put | Amend | Cancel | Get | GetPlan | Report | ChangeCalendar
    | Conditional | DryRun | Tick
)  # fmt: skip


def unwrapped(request: Request | None) -> Request | None:
    """Return what is asked for, whether on trial, on a condition or outright."""
    return unwrapped(request.request) if isinstance(request, DryRun | Conditional) else request
