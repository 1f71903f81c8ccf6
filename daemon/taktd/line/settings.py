"""What a line is told about itself. Spans are in milliseconds."""

from dataclasses import dataclass
from typing import Literal

PolicyName = Literal["defer", "reject", "fewest-late", "least-tardiness"]
TrackingName = Literal["clock", "reports"]
Breaks = Literal["pause", "fit"]

# A fifth of what one file may have, since a line searches again on each change.
DEFAULT_BUDGET = 1_000_000


@dataclass(frozen=True, slots=True)
class Settings:
    duration: int
    machines: tuple[str, ...]
    policy: PolicyName = "defer"
    tracking: TrackingName = "clock"
    freeze: int = 0
    window: int = 20
    grace: int = 0
    budget: int = DEFAULT_BUDGET
    timezone: str = "UTC"
    shifts: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    breaks: Breaks = "pause"
    max_open: int = 100_000
    keep: int = 30 * 86_400_000

    @property
    def timing(self) -> tuple[object, ...]:
        """The settings that decide when a task with a given start would end."""
        calendar = (self.timezone, self.shifts, self.closed, self.breaks)
        return (self.duration, calendar if self.shifts or self.closed else None)
