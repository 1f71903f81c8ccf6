"""A schedule with machine names."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from operator import itemgetter
from typing import TypeAlias

from carlier._model import DEADLINE, RELEASE, Job

Run: TypeAlias = tuple[int, int, int, Job]
"""(start, end, machine, job)."""


@dataclass(frozen=True, slots=True)
class Runs:
    """`order[k]` is on `machines[k]` from `starts[k]` to `ends[k]`, and starts ascend.

    The lists are never changed, so plans and their copies can share them.
    """

    starts: list[int]
    ends: list[int]
    machines: list[int]
    order: list[Job]

    @staticmethod
    def of(runs: Iterable[Run]) -> "Runs":
        columns = [*map(list, zip(*sorted(runs, key=itemgetter(0)), strict=True))]
        return Runs(*columns) if columns else NO_RUNS

    def __getitem__(self, part: slice) -> "Runs":
        return Runs(self.starts[part], self.ends[part], self.machines[part], self.order[part])

    def __add__(self, later: "Runs") -> "Runs":
        """Join two schedules that do not overlap on any machine."""
        if self.starts and later.starts and self.starts[-1] > later.starts[0]:
            first = bisect_right(self.starts, later.starts[0])
            stop = bisect_left(later.starts, self.starts[-1])
            mixed = Runs.of([*self[first:].rows(), *later[:stop].rows()])
            return self[:first] + mixed + later[stop:]
        return Runs(
            self.starts + later.starts,
            self.ends + later.ends,
            self.machines + later.machines,
            self.order + later.order,
        )

    def rows(self) -> Iterable[Run]:
        return zip(self.starts, self.ends, self.machines, self.order, strict=True)

    def index(self, job: Job) -> int:
        return self.order.index(job, bisect_left(self.starts, job[RELEASE]))

    def free_at(self, slot: int, free: list[int]) -> list[int]:
        """Return each machine's free time after the slots before `slot`, from `free` before all."""
        ends: dict[int, int] = {}
        while slot and len(ends) < len(free):
            slot -= 1
            ends.setdefault(self.machines[slot], self.ends[slot])
        return [ends.get(machine, time) for machine, time in enumerate(free)]

    def with_order(self, order: list[Job]) -> "Runs":
        return Runs(self.starts, self.ends, self.machines, order)

    def all_on_time(self) -> bool:
        return all(end <= job[DEADLINE] for end, job in zip(self.ends, self.order, strict=True))

    def seat(self, jobs: Iterable[Job]) -> "Runs":
        """Give each slot the most urgent released job that it ends in time, or else a late one.

        If these jobs can be on time in these slots at all, they then are. A job must be released
        for each slot.
        """
        arrivals = sorted(jobs, key=itemgetter(RELEASE), reverse=True)
        ready: list[Job] = []
        order = []
        # Only a run that pauses ends after a later one, and may have to pass a job over.
        passes = self.ends != sorted(self.ends)
        for start, end in zip(self.starts, self.ends, strict=True):
            while arrivals and arrivals[-1][RELEASE] <= start:
                heappush(ready, arrivals.pop())
            order.append(pop_due_from(ready, end) if passes else heappop(ready))
        return self.with_order(order)


NO_RUNS = Runs([], [], [], [])


def pop_due_from(ready: list[Job], end: int) -> Job:
    """Take from a heap the most urgent job that is due no earlier than `end`, or else the last."""
    passed = [heappop(ready)]
    while ready and passed[-1][DEADLINE] < end:
        passed.append(heappop(ready))
    for job in passed[:-1]:
        heappush(ready, job)
    return passed[-1]
