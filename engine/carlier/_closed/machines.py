"""The machines of a plan with closed times: when each can run a task."""

from collections.abc import Iterable, Iterator, Sequence

from carlier._closed.runs import Run
from carlier._closed.times import Closed, ClosedTimes
from carlier._model import RELEASE, Job, NextStart


class Machines:
    def __init__(
        self,
        duration: int,
        closed: Sequence[ClosedTimes | Iterable[tuple[int, int] | Closed]],
        next_start: NextStart | None,
    ) -> None:
        self.duration, self.next_start = duration, next_start
        self.closed: list[ClosedTimes] = []
        for times in closed if isinstance(closed, Iterable) else [closed]:
            if not isinstance(times, ClosedTimes | Iterable):
                raise ValueError(f"closed must hold each machine's closed times, not {times!r}")
            self.closed.append(times if isinstance(times, ClosedTimes) else ClosedTimes(times))
        self._open: list[tuple[float, float]] = [(0, -1)] * len(self.closed)
        """For each machine, the range of unhindered starts that was last looked up."""

    def check(self, free: list[int]) -> None:
        if len(free) != len(self.closed):
            raise ValueError(
                f"closed has the times of {len(self.closed)} machines, but there are {len(free)}"
            )

    def run(self, machine: int, time: int) -> tuple[int, int]:
        """Return the start and end of a task begun as soon as possible, at or after `time`."""
        if self.next_start:
            time = self.next_start(time)
        first, last = self._open[machine]
        if first <= time <= last:
            return time, time + self.duration
        times = self.closed[machine]
        closed = times.after(time)
        self._open[machine] = time, closed.start - self.duration if closed else float("inf")
        return times.first_run(time, self.duration, self.next_start)

    def stream(self, machine: int, start: int, until: int) -> list[int] | None:
        """Return the starts of runs back to back, from an allowed one to the first from `until` on.

        Return None if one of the runs would pause.
        """
        starts, duration = [start], self.duration
        while start < until:
            end = self.run(machine, start)[1]
            if end > start + duration:
                return None
            first, last = self._open[machine]
            if not self.next_start and first <= end <= last:
                starts += range(end, int(min(last, until + duration - 1)) + 1, duration)
                start = starts[-1]
            else:
                starts.append(start := self.run(machine, end)[0])
        return starts

    def closes(self, machine: int, time: int) -> float:
        """Return the start of the machine's first closed time that ends after `time`."""
        closed = self.closed[machine].after(time)
        return closed.start if closed else float("inf")

    def between(self, machine: int, start: int, end: int) -> Iterator[Closed]:
        """Yield the machine's closed times that could hinder a run in this range."""
        while (closed := self.closed[machine].after(start)) and closed.start < end:
            yield closed
            start = closed.end

    def most_runs(self, free: list[int], release: int, deadline: int, most: int) -> int:
        """Return how many tasks with this window the machines could run alone, up to `most`."""
        count = 0
        for machine, time in enumerate(free):
            time = max(time, release)
            while count < most and (time := self.run(machine, time)[1]) <= deadline:
                count += 1
        return count

    def follow(self, lists: Iterable[tuple[Job, int]], free: list[int]) -> Iterator[Run]:
        """Run each (job, machine) in turn, as early as it can. It may be late."""
        free = free.copy()
        for job, machine in lists:
            start, free[machine] = self.run(machine, max(free[machine], job[RELEASE]))
            yield start, free[machine], machine, job
