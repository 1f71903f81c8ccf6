"""A line's settings, the time that it has reached, and sums in its working time."""

from copy import copy

from taktd.core.calendar import Axis, calendar_of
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
        self.calendar = calendar_of(settings)

    def advance(self, now: int) -> None:
        self.now = max(now, self.now)

    def jump(self, step: int) -> None:
        """Follow a step of the wall clock, in which no time passed."""
        self.now += step

    # Working time. Delays and margins are counted in it, whatever `breaks` says.

    def worked(self, start: int, end: int) -> int:
        """Return the working time from `start` to `end`; negative if `end` comes first."""
        calendar = self.calendar
        return calendar.worked_by(end) - calendar.worked_by(start) if calendar else end - start

    def after(self, time: int, work: int) -> int:
        """Return the first instant that lies `work` of working time after `time`."""
        if self.calendar and work:
            return self.calendar.first_end(self.calendar.worked_by(time) + work)
        return time + work

    def before(self, time: int, work: int) -> int:
        return self.after(time, -work)

    def opening(self, time: int) -> int:
        """Return `time` if the line is open then, and otherwise when it next opens."""
        return self.calendar.first_start(self.calendar.worked_by(time)) if self.calendar else time
