"""What the machines did in the present step. It is for statistics: a line never reads it back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from taktd.core.lots import Quantity
from taktd.core.records import CalendarEntry, Load, Placement

Result: TypeAlias = Literal["made", "failed", "interrupted"]
StopKind: TypeAlias = Literal["down", "paused"]


class Attempt(NamedTuple):
    """One order's part in a load that is over. Pauses and breaks lie within its times."""

    machine: str
    order: str
    part: int
    start: int
    end: int
    result: Result
    pieces: Quantity | None = None
    """Of a made part, if its order has a quantity."""
    load: str | None = None
    """The load's id, if loads are shared."""
    recipe: str | None = None
    capacity: Quantity | None = None
    """What the load could have held, if `pieces` is set."""


class StateChange(NamedTuple):
    """A machine stopped, or (with no `kind`) was working."""

    machine: str
    at: int
    kind: StopKind | None = None
    until: int | None = None
    reason: str | None = None


@dataclass(slots=True)
class Logbook:
    attempts: list[tuple[Attempt, bool]] = field(default_factory=list)
    """Each with whether it stands. One that does not was noted earlier, in error."""
    changes: list[StateChange] = field(default_factory=list)
    bookings: list[CalendarEntry] = field(default_factory=list)
    """What had already passed of the entries that left the calendar."""

    def note(
        self, load: Load, ran: Placement, result: Result, capacity: Quantity | None = None
    ) -> None:
        """It replaces what was noted of these parts with the same machine and end."""
        if ran.start < ran.end or (ran.start == ran.end and result != "interrupted"):
            self.attempts += ((one, True) for one in _attempts(load, ran, result, capacity))

    def strike(self, load: Load, ran: Placement) -> None:
        self.attempts += ((one, False) for one in _attempts(load, ran, "interrupted", None))

    def take(self) -> "Logbook | None":
        """Return what the driver must store, and start on the next step."""
        if not (self.attempts or self.changes or self.bookings):
            return None
        taken = Logbook(self.attempts, self.changes, self.bookings)
        self.attempts, self.changes, self.bookings = [], [], []
        return taken


def _attempts(
    load: Load, ran: Placement, result: Result, capacity: Quantity | None
) -> Iterator[Attempt]:
    name = None if load.id == load.parts[0].own_load else load.id
    for order, number, quantity in load.parts:
        pieces = quantity if capacity else None
        yield Attempt(
            ran.machine, order, number, *ran[1:], result, pieces, name, load.recipe, capacity
        )
