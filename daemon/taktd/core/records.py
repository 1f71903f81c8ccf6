"""What a line remembers. Records are immutable, so a driver can store them at its leisure."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol

from taktd.core.settings import Settings

Status = Literal[
    "promised", "deferred", "rejected", "planned", "late", "waiting", "cancelled", "done"
]
Cause = Literal[
    "submit", "quote", "amend", "cancel", "get",
    "breakdown", "overrun", "outage", "reconfigured",
    "restored", "replanned", "finished",
]  # fmt: skip
FAULTS: tuple[Cause, ...] = ("breakdown", "overrun", "outage", "reconfigured")
"""The only causes that may make a promise later."""
ReasonCode = Literal["window_too_short", "closed", "machine_down", "overloaded"]
ENDED: tuple[Status, ...] = ("rejected", "cancelled", "done")
UNNAMED = "\0"
"""Starts the stand-in id of a quoted task that has none. No real id holds a control character."""


class Reason(NamedTuple):
    """Why a deadline could not be promised, as of the decision. Facts only: others word them."""

    code: ReasonCode
    kind: Literal["no_machine", "held_up", "too_short", "closed", "booked", "worded"]
    """Which sentence tells it. Each uses only some of the fields."""
    start: int = 0
    end: int = 0
    tasks: tuple[str, ...] = ()
    """Some of the tasks that are in the way from `start` to `end`, out of `total`."""
    total: int = 0
    first_start: int = 0
    deadline: int = 0
    duration: int = 0
    end_alone: int = 0
    """When it would end with the line to itself."""
    machine: str = ""
    """Where it is fixed."""
    down: tuple[tuple[str, int | None], ...] = ()
    """The machines that are to blame, each with when it will be back."""
    message: str = ""
    """Only `worded` has one: store format 1 kept the sentence, and not the facts."""


class Placement(NamedTuple):
    machine: str
    start: int
    end: int


class Task(NamedTuple):
    id: str
    serial: int
    """Its place in the order of arrival."""
    arrived: int
    release: int | None
    """None if it was free to start on arrival."""
    deadline: int
    data: str | None
    """JSON text."""
    fingerprint: str
    """Stands for the content of its submit."""
    status: Status
    promised: int | None = None
    """The standing promise. A waiting task keeps its last one, to take up again."""
    earliest: int | None = None
    reason: Reason | None = None
    seq: int = 0
    ran: Placement | None = None


class Run(NamedTuple):
    """A task on a machine's list."""

    id: str
    start: int
    end: int
    started: bool = False
    """Whether the machine has reported its start."""


class Machine(NamedTuple):
    name: str
    down: bool = False
    until: int | None = None
    fixed: tuple[Run, ...] = ()
    upcoming: tuple[Run, ...] = ()
    """Published, and not yet fixed."""
    busy_until: int = 0
    """Occupied until then by something that is not on its list."""
    overdue_since: int | None = None
    """When the report that is still missing fell due."""


class State(NamedTuple):
    """All that a line needs in order to go on after a restart."""

    settings: Settings
    now: int
    seq: int
    ended: Mapping[str, int]
    """How many tasks have ever been done, cancelled and rejected."""
    machines: tuple[Machine, ...]
    tasks: tuple[Task, ...]


class HistoryEntry(NamedTuple):
    """An ended task, or (with no task) a request that must not take effect again."""

    key: str
    at: int
    task: Task | None


class History(Protocol):
    """Where the driver keeps what has ended, so that a line holds its open tasks only."""

    def recall(self, key: str) -> HistoryEntry | None: ...
