"""Days, and sums over stretches of time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import accumulate

from taktd.core.time.calendar import Span
from taktd.formats.times import to_datetime, to_milliseconds


def day_start(day: date, zone: tzinfo) -> int:
    return to_milliseconds(datetime.combine(day, time(), zone))


class Days:
    """The days of a zone that reach into a period. A change of the clocks makes one 23 or 25 h."""

    def __init__(self, start: int, end: int, zone: tzinfo) -> None:
        self.dates: list[date] = []
        self._ends: list[int] = []
        day = to_datetime(start, zone).date()
        while start < end:
            self.dates.append(day)
            day += timedelta(days=1)
            self._ends.append(start := day_start(day, zone))

    def number_of(self, moment: int) -> int:
        return bisect_right(self._ends, moment)

    def split(self, spans: Iterable[Span]) -> Iterator[tuple[int, int, int]]:
        """Cut spans at midnight, and yield (the day's number, start, end)."""
        for start, end in spans:
            for number in range(self.number_of(start), self.number_of(end - 1) + 1):
                yield number, start, (start := min(end, self._ends[number]))


class Times:
    """All the moments that lie in any of some spans. One that lies in two counts once."""

    def __init__(self, spans: Iterable[Span]) -> None:
        starts: list[int] = []
        ends: list[int] = []
        for start, end in sorted(spans):
            if ends and start <= ends[-1]:
                ends[-1] = max(end, ends[-1])
            elif start < end:
                starts.append(start)
                ends.append(end)
        self._starts, self._ends = starts, ends
        self._before = [0, *accumulate(map(int.__sub__, ends, starts))]

    def within(self, start: int, end: int) -> list[Span]:
        first, last = bisect_right(self._ends, start), bisect_left(self._starts, end)
        spans = zip(self._starts[first:last], self._ends[first:last], strict=True)
        return [(max(a, start), min(b, end)) for a, b in spans] if start < end else []

    def length_within(self, start: int, end: int) -> int:
        return self._length_until(end) - self._length_until(start)

    def _length_until(self, moment: int) -> int:
        begun = bisect_right(self._starts, moment)
        return begun and self._before[begun] - max(0, self._ends[begun - 1] - moment)
