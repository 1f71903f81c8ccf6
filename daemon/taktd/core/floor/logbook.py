"""What the machines did in the present step. It is for statistics: a line never reads it back."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from taktd.core.lots import split_part_id
from taktd.core.records import CalendarEntry, Placement

Result: TypeAlias = Literal["made", "failed", "interrupted"]
StopKind: TypeAlias = Literal["down", "paused"]


class Attempt(NamedTuple):
    """One cycle that is over. Pauses and breaks lie within its times."""

    machine: str
    order: str
    part: int
    start: int
    end: int
    result: Result
    pieces: int | None = None
    """Of a made part, if its order has a quantity."""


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

    def note(self, part: str, ran: Placement, result: Result, pieces: int | None = None) -> None:
        """It replaces what was noted of this part with the same machine and end."""
        if ran.start < ran.end or (ran.start == ran.end and result != "interrupted"):
            self.attempts.append((_attempt(part, ran, result, pieces), True))

    def strike(self, part: str, ran: Placement) -> None:
        self.attempts.append((_attempt(part, ran, "interrupted", None), False))

    def take(self) -> "Logbook | None":
        """Return what the driver must store, and start on the next step."""
        if not (self.attempts or self.changes or self.bookings):
            return None
        taken = Logbook(self.attempts, self.changes, self.bookings)
        self.attempts, self.changes, self.bookings = [], [], []
        return taken


def _attempt(part: str, ran: Placement, result: Result, pieces: int | None) -> Attempt:
    return Attempt(ran.machine, *split_part_id(part), ran.start, ran.end, result, pieces)
