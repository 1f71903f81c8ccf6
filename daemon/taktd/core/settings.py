"""What a line is told about itself. Spans are in milliseconds."""

from dataclasses import dataclass
from typing import Literal

from taktd.formats.spelling import Spelling, line_spelling

PolicyName = Literal["defer", "reject", "fewest-late", "least-tardiness"]
TrackingName = Literal["clock", "reports", "finishes"]
Breaks = Literal["pause", "fit"]


@dataclass(frozen=True, slots=True)
class Settings:
    duration: int
    machines: tuple[str, ...]
    policy: PolicyName
    tracking: TrackingName
    freeze: int
    window: int
    grace: int
    budget: int
    timezone: str
    shifts: tuple[str, ...]
    closed: tuple[str, ...]
    breaks: Breaks
    max_open: int
    keep: int
    margin: int = 0
    confidence: float | None = None
    repair: int | None = None
    date_only: Literal["start", "end"] = "start"
    capacity: int = 1
    rush: bool = False
    machine_shifts: tuple[tuple[str, tuple[str, ...]], ...] = ()
    next: bool = False

    @property
    def spelling(self) -> Spelling:
        """How this line's times are written for people."""
        return line_spelling(self.timezone, self.duration)
