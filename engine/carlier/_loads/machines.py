"""Machines by number: when each can run a load."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import TypeAlias

from carlier._loads.times import Closed, ClosedTimes
from carlier._model import NextStart

Times: TypeAlias = ClosedTimes | Iterable[tuple[int, int] | Closed]

_NONE = ClosedTimes()


def read_times(entries: Iterable[Times], name: str = "closed") -> list[ClosedTimes]:
    read = []
    for times in entries if isinstance(entries, Iterable) else [entries]:
        if not isinstance(times, ClosedTimes | Iterable):
            raise ValueError(f"{name} must hold each machine's {name} times, not {times!r}")
        read.append(times if isinstance(times, ClosedTimes) else ClosedTimes(times or ()))
    return read


class Machines:
    """No load overlaps a `closed` time. None starts in an `unstaffed` one, but it may run on."""

    def __init__(
        self,
        closed: Sequence[ClosedTimes],
        next_start: NextStart | None = None,
        unstaffed: Sequence[ClosedTimes] = (),
        *,
        share: bool = False,
    ) -> None:
        self.closed, self.next_start = closed, next_start
        self.unstaffed = unstaffed or [_NONE] * len(closed)
        self.share = share
        """Whether one load may hold several orders."""
        self._open: list[tuple[float, float, float]] = [(0, -1, -1)] * len(closed)
        """As last looked up: from when and until when each can start, and when it closes."""

    def check(self, free: Sequence[int]) -> None:
        if len(free) != len(self.closed):
            raise ValueError(
                f"closed has the times of {len(self.closed)} machines, but there are {len(free)}"
            )

    def run(self, machine: int, time: int, duration: int) -> tuple[int, int]:
        """Return the start and end of a load begun as soon as possible, at or after `time`."""
        if self.next_start:
            time = self.next_start(time)
        since, leaves, closes = self._open[machine]
        if since <= time < leaves and time + duration <= closes:
            return time, time + duration
        while True:
            start, end = self.closed[machine].first_run(time, duration, self.next_start)
            away = self.unstaffed[machine].after(start)
            if not away or away.start > start:
                self._open[machine] = (
                    start,
                    away.start if away else inf,
                    self.closes(machine, start),
                )
                return start, end
            time = away.end

    def closes(self, machine: int, time: int) -> float:
        """Return the start of the machine's first closed time that ends after `time`."""
        closed = self.closed[machine].after(time)
        return closed.start if closed else inf

    def last_before_closing(self, machine: int, start: int, duration: int) -> float:
        """Return how far a load that can begin at `start` can be put off without a break."""
        away = self.unstaffed[machine].after(start)
        return min(self.closes(machine, start) - duration, away.start - 1 if away else inf)

    def last_start(self, machine: int, limit: int, duration: int, early: int) -> int:
        """Return a last start that ends by `limit`, given an `early` one that does."""
        start = limit - duration
        while start > early and self.run(machine, start, duration) != (start, start + duration):
            start = int(min(start - 1, self.last_before_closing(machine, start, duration)))
        return max(start, early)

    def most_loads(self, machine: int, time: int, deadline: int, duration: int, most: int) -> int:
        """Return how many loads the machine can run from `time` to the deadline, up to `most`."""
        count = 0
        while count < most and (time := self.run(machine, time, duration)[1]) <= deadline:
            count += 1
        return count

    def hours(self, machine: int, start: int, end: int) -> object:
        """Return a value that is equal for machines that are open alike between two times."""
        both = self.closed[machine], self.unstaffed[machine]
        return tuple(
            times if (c := times.after(start)) and c.start < end else None for times in both
        )
