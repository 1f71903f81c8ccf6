"""When the line and each machine work: the shifts, with the calendar's entries laid over them.

The line is planned on one axis, which counts every time at which any machine works. What one
machine lacks of that goes to the engine as its closed times, of two kinds:

- Maintenance, and the hours outside its own shifts. No load may overlap those.
- Another machine's overtime. A load pauses through that, as it would if nobody worked.

Where loads run on, only maintenance is closed time. At the other times no load starts.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from heapq import merge
from itertools import count

import carlier
from taktd.core.records import CalendarEntry
from taktd.core.settings import Settings
from taktd.core.time.calendar import Axis, Calendar, Span, calendar_of, without
from taktd.core.time.shifts import parse_week

_WEEK = 7 * 86_400_000
_NEVER = carlier.ClosedTimes()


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
        self._closures: dict[Calendar, carlier.ClosedTimes] = {}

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
        """Return the times in which a load that is under way there makes progress."""
        return None if self._settings.runs_on else self._line_calendar(machine)

    def _line_calendar(self, machine: str, own_shifts: tuple[str, ...] = ()) -> Calendar | None:
        closed = self._booked("closed", None)
        return calendar_of(self._settings, self._overtime(machine), closed, own_shifts)

    def for_loads(self, machine: str, now: int) -> tuple[carlier.ClosedTimes, carlier.ClosedTimes]:
        """Return, on the axis, the times that no load may overlap, and those when none starts."""
        if self._settings.breaks == "fit":
            return self._closures_of(self.calendar_for(machine), now), _NEVER
        staffed = self._staffed(machine) if self._settings.runs_on else None
        return self.closed_times(machine, now), self._closures_of(staffed, now)

    def first_run(self, machine: str, now: int, start: int, duration: int) -> Span:
        """Return the start and end, on the axis, of a load begun as soon as possible."""
        next_start: Callable[[int], int] | None = None
        if self._settings.breaks == "fit" and self.calendar:
            next_start = partial(self.calendar.next_fit, duration=duration)
        elif self._settings.runs_on and (staffed := self._staffed(machine)):
            next_start = partial(staffed.next_fit, duration=1)
        return self.closed_times(machine, now).first_run(start, duration, next_start)

    def _staffed(self, machine: str) -> Calendar | None:
        return self._line_calendar(machine, self._own_shifts.get(machine, ()))

    def _closures_of(self, calendar: Calendar | None, now: int) -> carlier.ClosedTimes:
        """Machines with the same calendar get the same object, by which the engine knows that."""
        if calendar and calendar not in self._closures:
            self._closures[calendar] = carlier.ClosedTimes(
                self._each_closure(calendar, now - _WEEK)
            )
        return self._closures[calendar] if calendar else _NEVER

    def _each_closure(self, calendar: Calendar, since: int) -> Iterator[Span]:
        booked = [end for spans in self._spans.values() for _, end in spans]
        days = (date.fromisoformat(day) - date(1970, 1, 1) for day in self._settings.closed)
        last = max([since, *booked, *(day.days * _WEEK // 7 + _WEEK for day in days)])
        for start in count(since, _WEEK):
            yield from (closures := calendar.closures(start, start + _WEEK))
            if start > last and not closures:
                return

    def closed_times(self, machine: str, now: int) -> carlier.ClosedTimes:
        """Return them on the axis. Those that were long over at the first call are left out."""
        if not self.differ:
            return _NEVER
        if machine not in self._closed_times:
            since, of = now - _WEEK, self.axis.of
            runs_on = self._settings.runs_on
            off_shift = () if runs_on else self._off_shift(machine, since)
            own = merge(self._booked("closed", machine), off_shift)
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
        line = self._line_calendar(machine)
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
