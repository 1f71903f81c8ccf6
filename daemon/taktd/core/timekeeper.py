"""A line's settings, and the time that it has reached."""

from copy import copy

from taktd.core.calendar import Axis
from taktd.core.settings import Settings


class Timekeeper:
    """Invariant: `now` goes back only by `jump`."""

    def __init__(self, settings: Settings, now: int) -> None:
        self.now = now
        self.configure(settings)

    def copy(self) -> "Timekeeper":
        return copy(self)

    @property
    def floor(self) -> int:
        """The first time at which an unfixed task may start."""
        return self.now + self.settings.freeze

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.axis = Axis(settings)

    def advance(self, now: int) -> None:
        self.now = max(now, self.now)

    def jump(self, step: int) -> None:
        """Follow a step of the wall clock, in which no time passed."""
        self.now += step
