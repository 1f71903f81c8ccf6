"""A schedule with machine names."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

from carlier._model import RELEASE, Job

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
        return Runs(*columns) if columns else Runs([], [], [], [])

    def __getitem__(self, part: slice) -> "Runs":
        return Runs(self.starts[part], self.ends[part], self.machines[part], self.order[part])

    def __add__(self, later: "Runs") -> "Runs":
        """Join two schedules that do not overlap on any machine."""
        if self.starts and later.starts and self.starts[-1] > later.starts[0]:
            return Runs.of([*self.rows(), *later.rows()])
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
