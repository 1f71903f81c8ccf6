"""When one machine is closed, and so when it can next run a task."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from threading import Lock
from typing import NamedTuple

from carlier._arguments import integer
from carlier._model import NextStart


class Closed(NamedTuple):
    """No task starts from `start` until `end`, and none spans that time, even if it is no time."""

    start: int
    end: int
    pauses: bool = False
    """A task may span it after all. It waits, and so ends that much later."""


class ClosedTimes:
    """One machine's closed times: (start, end) pairs, or `Closed`. They may overlap.

    An iterator is read only as far as is needed, so it may be endless. It must ascend by start.
    """

    def __init__(self, times: Iterable[tuple[int, int] | Closed] = ()) -> None:
        checked = map(_checked, times)
        self._coming = _merged(checked if isinstance(times, Iterator) else sorted(checked))
        self._known: list[Closed] = []
        self._ends: list[int] = []
        self._is_complete = False
        # Copies of a plan share this object, and may be read on other threads.
        self._reading = Lock()

    def after(self, time: int) -> Closed | None:
        """Return the first closed time that ends after `time`."""
        while (index := bisect_right(self._ends, time)) == len(self._ends):
            if self._is_complete:
                return None
            with self._reading:
                if closed := next(self._coming, None):
                    self._known.append(closed)
                    self._ends.append(closed.end)
                self._is_complete = closed is None
        return self._known[index]

    def first_run(
        self, time: int, duration: int, next_start: NextStart | None = None
    ) -> tuple[int, int]:
        """Return the start and end of a task begun as soon as possible, at or after `time`."""
        while True:
            start = next_start(time) if next_start else time
            end, closed = start + duration, self.after(start)
            while closed and start < closed.start < end and closed.pauses:
                end, closed = end + closed.end - closed.start, self.after(closed.end)
            if not closed or closed.start >= end:
                return start, end
            time = closed.end


def _checked(time: tuple[int, int] | Closed) -> Closed:
    try:
        start, end, pauses = Closed(*time)
    except TypeError:
        raise ValueError(f"a closed time must be a (start, end) pair, not {time!r}") from None
    start = integer(start, "the start of a closed time")
    return Closed(start, integer(end, "the end of a closed time", least=start), pauses)


def _merged(times: Iterable[Closed]) -> Iterator[Closed]:
    last: Closed | None = None
    for closed in times:
        if last and closed.start < last.start:
            raise ValueError(f"closed times must ascend, but {closed} follows {last}")
        if closed.pauses and closed.start == closed.end:
            continue
        # One of no length, at the end of another, could not be found by its end.
        if last and (closed.start < last.end or closed.end == last.end):
            last = Closed(last.start, max(last.end, closed.end), last.pauses and closed.pauses)
        else:
            if last:
                yield last
            last = closed
    if last:
        yield last
