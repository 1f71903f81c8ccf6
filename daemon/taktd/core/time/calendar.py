"""When a line is open, and the axis of time on which it is planned.

The engine knows nothing of shifts. Loads that pause over a break are planned on an axis of
working time. Loads that must fit between breaks, or that run on through them, are planned in real
time, with some starts forbidden. Either way the answers stay exact.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from itertools import accumulate
from threading import Lock
from typing import TypeAlias
from zoneinfo import ZoneInfo

from taktd.core.settings import Settings
from taktd.core.time.shifts import parse_week, shared_hours

Span: TypeAlias = tuple[int, int]

_DAY = 86_400_000
_MINUTES_A_DAY = 1440
# Working time counts from one fixed day, so that the axis is the same after every restart.
_ORIGIN = date(1999, 12, 1)


class Calendar:
    """Open stretches in epoch milliseconds, worked out a year at a time as they are needed."""

    def __init__(
        self,
        timezone: str,
        shifts: tuple[str, ...],
        closed: tuple[str, ...],
        narrowed_to: tuple[str, ...] = (),
    ) -> None:
        self._zone = ZoneInfo(timezone)
        self._week = shared_hours(parse_week(shifts), parse_week(narrowed_to))
        self._closed = frozenset(map(date.fromisoformat, closed))
        self._opens, self._closes, self._worked = array("q"), array("q"), array("q")
        self._next_day = _ORIGIN
        self._known = self._total = 0
        self._growing = Lock()

    def worked_by(self, time: int) -> int:
        """Return the working time that has passed by `time`."""
        self._cover(time)
        index = bisect_right(self._opens, time) - 1
        if index < 0:
            return 0
        return self._worked[index] + min(time, self._closes[index]) - self._opens[index]

    def first_start(self, work: int) -> int:
        """Return the open instant at which that much working time has passed."""
        return self._time_of(work, bisect_right)

    def first_end(self, work: int) -> int:
        """Return the first instant at which that much working time has passed."""
        return self._time_of(work, bisect_left)

    def first_attended(self, time: int) -> int:
        """Return the first instant from `time` on at which someone is there, if only to leave."""
        work = self.worked_by(time)
        return time if self.first_end(work) == time else self.first_start(work)

    def last_attended(self, time: int) -> int:
        work = self.worked_by(time)
        return time if self.first_start(work) == time else min(time, self.first_end(work))

    def next_fit(self, time: int, duration: int) -> int:
        """Return the first start at or after `time` that is followed by `duration` of opening."""
        while True:
            self._cover(time + duration)
            index = bisect_right(self._closes, time)
            if index == len(self._opens):
                time = self._known
            elif self._opens[index] > time:
                time = self._opens[index]
            elif self._closes[index] < time + duration:
                time = self._closes[index]
            else:
                return time

    def closures(self, start: int, end: int) -> list[Span]:
        """Return the closed stretches between two times."""
        self._cover(end)
        found = []
        for index in range(bisect_right(self._closes, start), bisect_left(self._opens, end)):
            if self._opens[index] > start:
                found.append((start, self._opens[index]))
            start = self._closes[index]
        return [*found, (start, end)] if start < end else found

    def openings(self, start: int, end: int) -> list[Span]:
        return without([(start, end)], self.closures(start, end))

    def _time_of(self, work: int, search: Callable[["array[int]", int], int]) -> int:
        while self._total <= work:
            self._cover(self._known)
        index = max(0, search(self._worked, work) - 1)
        return self._opens[index] + work - self._worked[index]

    def _cover(self, time: int) -> None:
        while self._known <= time:
            with self._growing:
                self._add_year()

    def _add_year(self) -> None:
        # In minutes on the wall clock. Whole days are joined first, since instants are costly.
        spans: list[Span] = []
        for number in range(365):
            if (day := self._next_day + timedelta(days=number)) not in self._closed:
                midnight = number * _MINUTES_A_DAY
                for start, end in self._week[day.weekday()]:
                    goes_on = not start and spans and spans[-1][1] == midnight
                    spans.append((spans.pop()[0] if goes_on else midnight + start, midnight + end))
        day_start = cache(lambda number: self._instant(number * _MINUTES_A_DAY))

        def instant(minutes: int) -> int:
            """Only a day on which the clocks change needs the zone's rules."""
            number, minute = divmod(minutes, _MINUTES_A_DAY)
            if day_start(number + 1) - day_start(number) == _DAY:
                return day_start(number) + minute * 60_000
            return self._instant(minutes)

        for start, end in spans:
            self._open(instant(start), instant(end))
        self._next_day += timedelta(days=365)
        self._known = self._instant(0) - _DAY

    def _instant(self, minutes: int) -> int:
        day = self._next_day
        midnight = datetime(day.year, day.month, day.day, tzinfo=self._zone)
        return int((midnight + timedelta(minutes=minutes)).timestamp()) * 1000

    def _open(self, start: int, end: int) -> None:
        if self._closes and start <= self._closes[-1]:
            self._total += max(0, end - self._closes[-1])
            self._closes[-1] = max(end, self._closes[-1])
        elif start < end:
            self._worked.append(self._total)
            self._closes.append(end)
            self._opens.append(start)
            self._total += end - start


class _Amended(Calendar):
    """Another calendar, with some times opened, and then some closed."""

    def __init__(self, base: Calendar, opened: tuple[Span, ...], closed: tuple[Span, ...]) -> None:
        self._base, self._extra, self._barred = base, opened, sorted(closed)
        self._growing = Lock()
        # What lies before the first change is copied, not worked out again.
        base._cover(first := min(start for start, _ in opened + closed))
        with base._growing:
            same = max(0, bisect_left(base._closes, first) - 1)
            self._opens, self._closes = base._opens[:same], base._closes[:same]
            self._worked = base._worked[:same]
            self._known, self._total = (base._opens[same], base._worked[same]) if same else (0, 0)

    def _add_year(self) -> None:
        start, end = self._known, self._known + 365 * _DAY
        extra = [(max(a, start), min(b, end)) for a, b in self._extra if a < end and b > start]
        for span in sorted(without([*self._base.openings(start, end), *extra], self._barred)):
            self._open(*span)
        self._known = end


def without(spans: Iterable[Span], holes: list[Span]) -> list[Span]:
    """Return what is left of the spans. The holes ascend by start, and may overlap."""
    left, reach = [], list(accumulate((end for _, end in holes), max))
    for start, end in spans:
        for index in range(bisect_right(reach, start), bisect_left(holes, (end,))):
            if holes[index][0] > start:
                left.append((start, holes[index][0]))
            start = max(start, holes[index][1])
        if start < end:
            left.append((start, end))
    return left


_shared_calendar = lru_cache(maxsize=64)(Calendar)
_shared_amended = lru_cache(maxsize=256)(_Amended)


def calendar_of(
    settings: Settings,
    opened: tuple[Span, ...] = (),
    closed: tuple[Span, ...] = (),
    narrowed_to: tuple[str, ...] = (),
) -> Calendar | None:
    """Return the line's calendar with these changes, or None if it is always open."""
    if not (settings.shifts or settings.closed or closed or narrowed_to):
        return None
    base = _shared_calendar(settings.timezone, settings.shifts, settings.closed, narrowed_to)
    return _shared_amended(base, opened, closed) if opened or closed else base


class Axis:
    """Maps real times to the engine's times (`of`) and back (`start`, `end`)."""

    def __init__(self, settings: Settings, calendar: Calendar | None = None) -> None:
        self.duration = duration = settings.duration
        self.of: Callable[[int], int] = int
        self.start: Callable[[int], int] = int
        self.end: Callable[[int], int] = int
        self.next_start: Callable[[int], int] | None = None
        """For a load of the line's duration."""
        self.due: Callable[[int], int] = int
        """Gives the last end from which an order is ready by a real time."""
        self.ready: Callable[[int], int] = int
        """Gives the real time at which an order is ready, from its end."""
        calendar = calendar or calendar_of(settings)
        if calendar and settings.breaks == "pause":
            self.of = self.due = calendar.worked_by
            self.start, self.end = calendar.first_start, calendar.first_end
            self.ready = self.end
        elif calendar and settings.runs_on:
            self.due, self.ready = calendar.last_attended, calendar.first_attended
        elif calendar:
            self.next_start = lambda time: calendar.next_fit(time, duration)
