"""A solved file: plain data, for whatever prints, saves or draws it."""

from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from taktd.adapters.tables.model import BadRow
from taktd.adapters.tables.workshop import Workshop
from taktd.core.lots import Quantity
from taktd.formats.spelling import Spelling, exact_span, step_for
from taktd.formats.times import to_datetime


@dataclass(frozen=True, slots=True)
class Scale:
    """What a plan's integers stand for.

    With a zone they are epoch milliseconds. Without one they are the file's plain numbers,
    multiplied by 10**decimals.
    """

    zone: tzinfo | None = None
    decimals: int = 0

    def number(self, ticks: int) -> str:
        """Spell a time or a length as an exact decimal number."""
        text = f"{Decimal(f'{ticks}e-{self.decimals}'):f}"
        return text.rstrip("0").rstrip(".") if "." in text else text

    def length(self, ticks: int) -> str:
        return self.number(ticks) if self.zone is None else exact_span(ticks)

    def spelling(self, duration: int) -> Spelling | None:
        return Spelling(self.zone, step_for(duration)) if self.zone else None

    def time(self, ticks: int, timespec: str = "milliseconds") -> str:
        """Spell a time for a column, in digits that line up. A repeated hour gets its offset."""
        if self.zone is None:
            return self.number(ticks)
        local = to_datetime(ticks, self.zone)
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return (local if repeated else local.replace(tzinfo=None)).isoformat(" ", timespec)


@dataclass(frozen=True, slots=True)
class Window:
    id: str
    line: int
    release: int
    deadline: int
    quantity: Quantity | None = None
    priority: int = 0
    recipe: str | None = None


class Part(NamedTuple):
    start: int
    machine: int  # from 0
    end: int
    quantity: Quantity | None
    load: int | None = None  # from 1, on a line whose loads differ


@dataclass(frozen=True, slots=True, kw_only=True)
class PlacedTask(Window):
    """An order. It has one verdict, which its last part decides."""

    parts: list[Part]  # in order of start
    tardiness: int  # with a line's margin, how much too late its end plus that margin is

    @property
    def start(self) -> int:
        return self.parts[0].start

    @property
    def last_part(self) -> Part:
        return max(reversed(self.parts), key=attrgetter("end"))

    @property
    def end(self) -> int:
        return self.last_part.end

    @property
    def late(self) -> bool:
        return self.tardiness > 0


@dataclass(frozen=True, slots=True, kw_only=True)
class SolvedPlan:
    source: str
    scale: Scale
    duration: int
    workshop: Workshop
    has_quantities: bool
    has_priorities: bool
    has_loads: bool = False
    objective: str
    feasible: bool
    feasible_proved: bool
    value: int
    bound: int
    optimal: bool
    tasks: list[PlacedTask]  # in the file's order; empty when there is a conflict
    conflict: list[Window]  # tasks that cannot all be on time, if the objective "feasible" fails
    conflict_is_minimal: bool
    skipped: list[BadRow]
    notes: list[str]

    @property
    def value_is_length(self) -> bool:
        """Tell whether `value` and `bound` are lengths of time rather than counts."""
        return self.objective in ("tardiness", "max-lateness")

    def measured(self, ticks: int, *, down: bool = False) -> str:
        """Spell a length that the plan gave, as fine as its cycle needs."""
        spelling = self.scale.spelling(self.duration)
        return spelling.span(ticks, down=down) if spelling else self.scale.number(ticks)

    def by_start(self) -> list[PlacedTask]:
        return sorted(self.tasks, key=lambda task: task.parts[0][:2])
