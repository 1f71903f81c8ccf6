"""A line's settings and calendar, the time that it has reached, and sums in its working time."""

from collections.abc import Iterable
from copy import copy

import carlier
from taktd.core.records import CalendarEntry
from taktd.core.settings import Settings
from taktd.core.time.calendar import Calendar
from taktd.core.time.hours import Hours


class WorkingTime:
    """Delays and margins are counted in it, whatever `breaks` says."""

    def __init__(self, calendar: Calendar | None) -> None:
        self.calendar = calendar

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
        """Return `time` if it is working time, and otherwise when that next begins."""
        return self.calendar.first_start(self.calendar.worked_by(time)) if self.calendar else time


class Timekeeper(WorkingTime):
    """Its own working time is the line's. Invariant: `now` goes back only by `jump`."""

    def __init__(
        self, settings: Settings, now: int, entries: tuple[CalendarEntry, ...] | None = None
    ) -> None:
        self.now, self.entries, self._entries_changed = now, entries, False
        self.configure(settings)

    def copy(self) -> "Timekeeper":
        return copy(self)

    @property
    def floor(self) -> int:
        """The first time at which an unfixed load may start."""
        return self.now + self.settings.freeze

    def configure(self, settings: Settings) -> None:
        self.settings, self.hours = settings, Hours(settings, self.entries or ())
        self.axis, self.calendar = self.hours.axis, self.hours.calendar

    def set_entries(self, entries: Iterable[CalendarEntry]) -> None:
        """Those that are over still count as past working time, until the line forgets that."""
        kept = (entry for entry in entries if entry.end + self.settings.keep >= self.now)
        self.entries = tuple(sorted(kept, key=lambda entry: (entry.start, entry.id)))
        self._entries_changed = True
        self.configure(self.settings)

    def take_changes(self) -> tuple[CalendarEntry, ...] | None:
        changed, self._entries_changed = self._entries_changed, False
        return self.entries if changed else None

    def advance(self, now: int) -> None:
        self.now = max(now, self.now)

    def jump(self, step: int) -> None:
        """Follow a step of the wall clock, in which no time passed."""
        self.now += step
        self.configure(self.settings)

    def before(self, time: int, work: int) -> int:
        """Where loads run on, one that ends in the night is as good as one that ends at closing."""
        earlier = self.after(time, -work)
        return self.opening(earlier) if work and self.settings.runs_on else earlier

    def ready(self, end: int) -> int:
        """Return when a load that ends at this real time can be taken out."""
        return self.axis.ready(end) if self.settings.runs_on else end

    # One machine

    def on(self, machine: str) -> WorkingTime:
        return WorkingTime(self.hours.calendar_for(machine)) if self.hours.differ else self

    def under_way_on(self, machine: str) -> WorkingTime:
        """A load that has begun goes on, even into a time at which its machine alone is closed."""
        is_own = self.hours.differ or self.settings.runs_on
        return WorkingTime(self.hours.running_calendar(machine)) if is_own else self

    def closed_times(self, machines: Iterable[str]) -> list[carlier.ClosedTimes] | None:
        """Return each machine's own, on the axis; or None if none is still to come."""
        if not self.hours.differ:
            return None
        closed = [self.hours.closed_times(name, self.now) for name in machines]
        return closed if any(times.after(self.axis.of(self.now)) for times in closed) else None

    def span(self, machine: str, start: int, duration: int) -> tuple[int, int]:
        """Return the real start and end of a load that can start there at `start` on the axis."""
        end = start + duration
        if self.hours.differ:
            start, end = self.hours.first_run(machine, self.now, start, duration)
        return self.axis.start(start), self.axis.end(end)

    def first_span(self, machine: str, time: int, duration: int) -> tuple[int, int]:
        """Return the real start and end of a load begun there as soon as possible after `time`."""
        start, end = self.hours.first_run(machine, self.now, self.axis.of(time), duration)
        return self.axis.start(start), self.axis.end(end)
