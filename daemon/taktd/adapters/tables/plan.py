"""A solved file: plain data, for whatever prints, saves or draws it."""

from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal

from taktd.adapters.tables.model import BadRow
from taktd.formats.durations import format_duration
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
        return self.number(ticks) if self.zone is None else format_duration(ticks)

    def time(self, ticks: int, timespec: str = "milliseconds") -> str:
        """Spell a time as the wall clock shows it, with an offset where that shows it twice."""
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


@dataclass(frozen=True, slots=True)
class PlacedTask(Window):
    machine: int  # from 1
    start: int
    end: int

    @property
    def tardiness(self) -> int:
        return max(0, self.end - self.deadline)

    @property
    def late(self) -> bool:
        return self.end > self.deadline


@dataclass(frozen=True, slots=True, kw_only=True)
class SolvedPlan:
    source: str
    scale: Scale
    duration: int
    machines: int
    objective: str
    feasible: bool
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

    def by_start(self) -> list[PlacedTask]:
        return sorted(self.tasks, key=lambda task: (task.start, task.machine))
