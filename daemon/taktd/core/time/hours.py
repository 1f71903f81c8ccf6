"""When the line and each machine work: the shifts, with the calendar's entries laid over them.

The line is planned on one axis, which counts every time at which any machine works. What one
machine lacks of that goes to the engine as its closed times, of two kinds:

- Maintenance, and the hours outside its own shifts. No order may overlap those.
- Another machine's overtime. An order pauses through that, as it would if nobody worked.
"""

from collections.abc import Iterator
from heapq import merge
from itertools import count

import carlier
from taktd.core.records import CalendarEntry
from taktd.core.settings import Settings
from taktd.core.time.calendar import Axis, Calendar, Span, calendar_of, without
from taktd.core.time.shifts import parse_week

_WEEK = 7 * 86_400_000


class Hours:
    """It never changes: new settings or entries make a new one."""

    def __init__(self, settings: Settings, entries: tuple[CalendarEntry, ...]) -> None:
        self._settings = settings
        self._spans: dict[tuple[str, str | None], list[Span]] = {}
        for entry in sorted(entries, key=lambda entry: entry.start):
            if entry.machine is None or entry.machine in settings.machines:
                self._spans.setdefault((entry.kind, entry.machine), []).append(entry[2:4])
        self._own_shifts = {
            name: shifts for name, shifts in settings.machine_shifts if _narrows(settings, shifts)
        }
        self._own_overtime = tuple(
            sorted(span for name in settings.machines for span in self._booked("open", name))
        )
        self.calendar = calendar_of(
            settings, self._booked("open", None) + self._own_overtime, self._booked("closed", None)
        )
        self.axis = Axis(settings, self.calendar)
        self.differ = bool(self._own_shifts) or any(name for _, name in self._spans)
        """Whether any machine has hours of its own."""
        self._calendars: dict[str, Calendar | None] = {}
        self._closed_times: dict[str, carlier.ClosedTimes] = {}

    def calendar_for(self, machine: str) -> Calendar | None:
        """Return the times at which the machine is open."""
        if machine not in self._calendars:
            self._calendars[machine] = calendar_of(
                self._settings,
                self._overtime(machine),
                self._booked("closed", None) + self._booked("closed", machine),
                self._own_shifts.get(machine, ()),
            )
        return self._calendars[machine]

    def running_calendar(self, machine: str) -> Calendar | None:
        """Return the times in which an order that is under way there makes progress."""
        return calendar_of(self._settings, self._overtime(machine), self._booked("closed", None))

    def closed_times(self, machine: str, now: int) -> carlier.ClosedTimes:
        """Return them on the axis. Those that were long over at the first call are left out."""
        if machine not in self._closed_times:
            since, of = now - _WEEK, self.axis.of
            own = merge(self._booked("closed", machine), self._off_shift(machine, since))
            pauses = self._settings.breaks == "pause"
            self._closed_times[machine] = carlier.ClosedTimes(
                merge(
                    (carlier.Closed(of(start), of(end)) for start, end in own if end > since),
                    (carlier.Closed(of(a), of(b), pauses) for a, b in self._left_out(machine)),
                )
            )
        return self._closed_times[machine]

    def is_off_shift(self, machine: str, start: int, end: int) -> bool:
        """Tell whether the machine is outside its own shifts at a time when the line is open."""
        return next(self._off_shift(machine, start), (end,))[0] < end

    def _booked(self, kind: str, machine: str | None) -> tuple[Span, ...]:
        return tuple(self._spans.get((kind, machine), ()))

    def _overtime(self, machine: str) -> tuple[Span, ...]:
        return self._booked("open", None) + self._booked("open", machine)

    def _off_shift(self, machine: str, since: int) -> Iterator[Span]:
        if machine not in self._own_shifts:
            return
        own = calendar_of(self._settings, self._overtime(machine), (), self._own_shifts[machine])
        line = self.running_calendar(machine)
        assert own
        for start in count(since, _WEEK):
            end = start + _WEEK
            yield from without(own.closures(start, end), line.closures(start, end) if line else [])

    def _left_out(self, machine: str) -> list[Span]:
        """Return the times at which only other machines work."""
        if not (self._own_overtime and (own := self.running_calendar(machine))):
            return []
        return sorted(gap for span in self._own_overtime for gap in own.closures(*span))


def _narrows(settings: Settings, shifts: tuple[str, ...]) -> bool:
    return any(map(without, parse_week(settings.shifts), parse_week(shifts)))
