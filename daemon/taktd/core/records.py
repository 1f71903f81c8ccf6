"""What a line remembers. Records are immutable, so a driver can store them at its leisure."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol, TypeAlias

from taktd.core.lots import Lot, Part, Quantity, contents_of, total
from taktd.core.settings import Settings

Status = Literal[
    "promised", "deferred", "rejected", "planned", "late", "waiting", "cancelled", "done"
]
Cause = Literal[
    "submit", "quote", "amend", "cancel", "get",
    "breakdown", "overrun", "outage", "reconfigured", "calendar", "displaced",
    "restored", "replanned", "finished",
]  # fmt: skip
FAULTS: tuple[Cause, ...] = (
    "breakdown",
    "overrun",
    "outage",
    "reconfigured",
    "calendar",
    "displaced",
)
"""The only causes that may make a promise later."""
ReasonCode = Literal["window_too_short", "closed", "machine_down", "overloaded"]
MachineState = Literal["idle", "running", "paused", "down", "silent"]
Waits = Literal["max_wait", "promise", "closing"]
ENDED: tuple[Status, ...] = ("rejected", "cancelled", "done")
UNNAMED = "\0"
"""Starts the stand-in id of a quoted order that has none. No real id holds a control character."""


class CalendarEntry(NamedTuple):
    """Maintenance or a half day (`closed`), or overtime (`open`). Where both apply, closed wins."""

    id: str
    kind: Literal["closed", "open"]
    start: int
    end: int
    machine: str | None = None
    """None for the whole line."""
    note: str | None = None


class Reason(NamedTuple):
    """Why a deadline could not be promised, as of the decision. Facts only: others word them."""

    code: ReasonCode
    kind: Literal[
        "no_machine", "none_able", "held_up", "too_short", "closed", "booked", "gave_way",
        "displaced", "worded",
    ]  # fmt: skip
    """Which sentence tells it. Each uses only some of the fields."""
    start: int = 0
    end: int = 0
    orders: tuple[str, ...] = ()
    """Some of the orders that are in the way from `start` to `end`, out of `total`."""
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
    silent: tuple[str, ...] = ()
    freeze: int = 0
    """Set if the freeze is what keeps it from starting sooner."""
    margin: int = 0
    closures: tuple[tuple[int, int], ...] = ()
    """The first few times that the line is closed in its window."""
    fits_between_breaks: bool = False
    message: str = ""
    """Only `worded` has one: store format 1 kept the sentence, and not the facts."""
    entries: tuple[CalendarEntry, ...] = ()
    """The longest few that close a machine, or the line, in the time that matters."""
    short_hours: tuple[str, ...] = ()
    """The machines that are outside their own shifts for some of that time."""
    fits: Quantity | None = None
    """Of an order with a quantity: how much of it could be on time."""
    parts: int = 1
    """How many cycles it needs room for."""
    fault: Cause | None = None
    """What took its promise away, if it had one."""
    paused: tuple[str, ...] = ()
    """The machines that were paused when a stop took it away."""
    machines: tuple[str, ...] = ()
    """The machines that may run it, if those are not all."""


NO_MACHINE = Reason("machine_down", "no_machine")


class Placement(NamedTuple):
    machine: str
    start: int
    end: int


class Forecast(NamedTuple):
    """The earliest end that an order was first planned to, when taktd chose its date."""

    end: int
    lead: int
    """The working time from when it could start until that end."""
    drift: int = 0
    """How far the floor was expected to fall behind the plan by then."""


class Order(NamedTuple):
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
    """The standing promise. A waiting order keeps its last one, to take up again."""
    earliest: int | None = None
    reason: Reason | None = None
    seq: int = 0
    ran: Placement | None = None
    asap: bool = False
    """It has no deadline yet: its first date becomes that. Until then `deadline` means nothing."""
    first_promised: int | None = None
    margin: int = 0
    """The working time that its present date was given in hand. A fault may have spent some."""
    forecast: Forecast | None = None
    overtaken: bool = False
    """A fault has sent it behind other work, and none may do so again."""
    failed_at: int = 0
    """When it last failed. A report from before then is of that attempt."""
    made_after: str | None = None
    """Once done by the clock: the load before it on its machine."""
    priority: int = 0
    lot: Lot | None = None
    """None if it has no quantity."""
    proved: bool = True
    """False if the budget ran out before its refusal or its date was proved."""
    floating: str = ""
    """As `OrderRequest.floating`, for the dates that it was last sent with."""
    had_forecast: bool = False
    """It lost its forecast by being opened again: the margin has already learned from that."""
    recipe: str | None = None
    split: bool = True
    """False if all of it must go into one load."""
    machines: tuple[str, ...] = ()
    """Only these may run it. Empty if any may."""

    @property
    def needs(self) -> tuple[str | None, bool, tuple[str, ...]]:
        """What decides which loads it can go into."""
        return self.recipe, self.split, self.machines

    @property
    def left(self) -> Quantity:
        """What is not yet made. Without a quantity, that is 1."""
        return self.lot.left if self.lot else 1

    @property
    def open_parts(self) -> int:
        return self.lot.open_count if self.lot else 1

    @property
    def own_date(self) -> bool:
        """Whether taktd chose its first date, and not the customer."""
        return self.forecast is not None or self.had_forecast


class Load(NamedTuple):
    """One cycle of one machine."""

    id: str
    """It is only ever compared. Where loads are not shared, it is not the name that lists show."""
    start: int
    end: int
    started: bool
    """Whether it is known to be under way: reported, held in a pause, or left to its finish."""
    parts: tuple[Part, ...]
    duration: int
    """The working time that it takes."""
    recipe: str | None = None
    waits: Waits | None = None
    """If it is planned later than it could be, in order to fill up: what ends that wait."""

    @property
    def quantity(self) -> Quantity:
        return total(part.quantity for part in self.parts)

    @property
    def is_shared(self) -> bool:
        """Whether it has an id of its own. A fixed load stays as it is when `share` changes."""
        return self.id != self.parts[0].own_load

    @property
    def name(self) -> str:
        """The id that lists show."""
        return self.id if self.is_shared else self.parts[0].order

    @property
    def contents(self) -> frozenset[tuple[str, Quantity]]:
        return contents_of(self.parts)

    def holds(self, order_id: str) -> bool:
        return any(part.order == order_id for part in self.parts)


class PastLoad(NamedTuple):
    """A load that has left the lists."""

    load: Load
    """With its real times, if it was made."""
    machine: str
    made: bool = True
    after: str | None = None
    """If the clock took it for made: the load before it on its machine."""

    @property
    def ran(self) -> Placement:
        return Placement(self.machine, self.load.start, self.load.end)


class Told(NamedTuple):
    """An entry of a list that reached its machine."""

    id: str
    start: int
    parts: tuple[Part, ...]


Slot: TypeAlias = tuple[str, int, tuple[tuple[int, Quantity], ...]]
"""A planned load in brief: (machine, start, (serial, quantity) for each order, ascending)."""


class Stop(NamedTuple):
    """Why a machine is not working: it is `down`, or else paused."""

    since: int
    reason: str | None = None
    expected: int | None = None
    """taktd's guess at its end, where the machine gave no `until`."""
    work_left: int | None = None
    """If set, the first fixed load keeps its progress, and has this much still to do."""
    after_hours: bool = False
    """It went down while the line was closed, and may only have been switched off."""


class Mark(NamedTuple):
    """A machine said that it paused, or that it works."""

    at: int
    paused: bool


class SentNext(NamedTuple):
    """What a machine was last told to start next."""

    load: str
    """Its id, or "" for nothing."""
    start: int
    """In whole seconds, as it is sent."""
    seq: int
    recipe: str | None = None


class Machine(NamedTuple):
    name: str
    down: bool = False
    until: int | None = None
    fixed: tuple[Load, ...] = ()
    upcoming: tuple[Load, ...] = ()
    """Published, and not yet fixed."""
    busy_until: int = 0
    """Occupied until then by something that is not on its list."""
    overdue_since: int | None = None
    """When the report that is still missing fell due."""
    stop: Stop | None = None
    silent: bool = False
    """It has left listed work unstarted for so long that it is taken to be absent."""
    began: int = 0
    """When it says that it began its running load; 0 if it has not said."""
    up_at: int = 0
    """When it last said that it works. A stop from before then is over."""
    cleared_at: int = 0
    """When it last gave up or ended its work. A start from before then is out of date."""
    marks: tuple[Mark, ...] = ()
    """The latest few, in order of time, among which a late one can be put."""
    displaced: Load | None = None
    """What it was running until its latest start, in case that was a wrong scan."""
    last_made: str | None = None
    """The load that the clock last took for done on it."""
    busy_since: int = 0
    """Its last finish, if it then had its next load waiting."""
    sent_next: SentNext | None = None
    """None unless it has the topic `next`."""
    withdrawn: Load | None = None
    """A shared load that was due on it, and then left its list. It may be loaded all the same."""

    @property
    def state(self) -> MachineState:
        if self.stopped:
            return "down" if self.down else "paused"
        return "silent" if self.silent else "running" if self.running else "idle"

    @property
    def listed(self) -> tuple[Load, ...]:
        return self.fixed + self.upcoming

    @property
    def paused(self) -> bool:
        return self.stop is not None and not self.down

    @property
    def stopped(self) -> bool:
        return self.down or self.stop is not None

    @property
    def back(self) -> int | None:
        """When its stop should be over: 0 if it has none, None if nobody knows."""
        if not (self.down or self.stop):
            return 0
        return self.until or (self.stop.expected if self.stop else None)

    @property
    def running(self) -> Load | None:
        return self.fixed[0] if self.fixed and self.fixed[0].started else None


class Learned(NamedTuple):
    """What the margin is learned from, oldest first: see `margins`."""

    scores: tuple[int, ...] = ()
    cycles: tuple[int, ...] = ()
    pace: tuple[int, ...] = ()
    """How many cycles were timed from finish to finish, and their excess in all. Both fade."""


class State(NamedTuple):
    """All that a line needs in order to go on after a restart."""

    settings: Settings
    now: int
    seq: int
    ended: Mapping[str, int]
    """How many orders have ever been done, cancelled and rejected."""
    machines: tuple[Machine, ...]
    orders: tuple[Order, ...]
    learned: Learned = Learned()
    calendar: tuple[CalendarEntry, ...] | None = None
    """None until the line has had an entry."""
    witness: tuple[Slot, ...] = ()
    """The unfixed loads, where planning them again might not find them."""


class HistoryEntry(NamedTuple):
    """An ended order, a past load, or (with neither) a request that must not take effect again."""

    key: str
    at: int
    order: Order | None
    load: PastLoad | None = None


class History(Protocol):
    """Where the driver keeps what has ended, so that a line holds its open orders only."""

    def recall(self, key: str) -> HistoryEntry | None: ...
