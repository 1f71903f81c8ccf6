"""What a line is told about itself. Spans are in milliseconds."""

from dataclasses import dataclass
from typing import Literal

PolicyName = Literal["defer", "reject", "fewest-late", "least-tardiness"]
TrackingName = Literal["clock", "reports"]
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

    @property
    def timing(self) -> tuple[object, ...]:
        """The settings that decide when a task with a given start would end."""
        calendar = (self.timezone, self.shifts, self.closed, self.breaks)
        return (self.duration, calendar if self.shifts or self.closed else None)
