"""Puts a `RollingPlan`'s questions to the planner for named machines. Each job is a load."""

from collections.abc import Sequence, Set
from copy import copy
from typing import Self

from carlier._loads.machines import Machines
from carlier._loads.planner import Planner
from carlier._loads.schedule import Kind, Pieces, Schedule
from carlier._model import LAST, Job, Run
from carlier._result import Blocked
from carlier._rolling.planner import Hint


class NamedPlanner:
    """A `Planner` for machines with closed times of their own."""

    frontier = (0, 0)

    def __init__(
        self, machines: Machines, duration: int, free: list[int], runs: list[Run], budget: int
    ) -> None:
        self._kind = Kind(None, duration, (1,) * len(free))
        self._loads = Planner(machines, free, budget, calm=False)
        self._loads.take(Schedule.of((*run[:3], (self._order(run[3]),)) for run in runs))

    def copy(self) -> Self:
        twin = copy(self)
        twin._loads = self._loads.copy()
        return twin

    def allow(self, budget: int) -> None:
        self._loads.budget = budget

    @property
    def free(self) -> list[int]:
        return self._loads.free

    @property
    def proved(self) -> bool:
        return self._loads.proved

    @property
    def starts(self) -> list[int]:
        return self._loads.schedule.starts

    def jobs(self, first: int = 0, stop: int | None = None) -> list[Job]:
        return [contents[0][:3] for contents in self._loads.schedule.contents[first:stop]]

    def index(self, job: Job) -> int:
        return self._loads.schedule.slots_of(self._order(job))[0]

    def runs(self, first: int, stop: int) -> list[Run]:
        rows = self._loads.schedule[first:stop].rows()
        return [(start, end, machine, contents[0][:3]) for start, end, machine, contents in rows]

    def snapshot(self, count: int) -> object:
        return self._loads.schedule[:count]

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        outcome = self._loads.fit(self._order((deadline, LAST, release)))
        return outcome if isinstance(outcome, Blocked) else None

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        return self._loads.earliest(self._order((missed, LAST, release), count))[0]

    def room(self, release: int, deadline: int, most: int) -> int:
        return self._loads.room(self._order((deadline, LAST, release), most))

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        orders = {job[1]: self._order(job) for job in jobs}
        known = range(len(self.free))
        rows = [(job[2], 0, m, (orders[job[1]],)) for job, m in hint if m in known]
        return self._loads.load(orders, rows or self._loads.schedule.rows(), self.free)

    def insert(self, parts: list[Job]) -> Blocked | None:
        outcome = self._loads.fit(self._order(parts[0], len(parts)))
        if isinstance(outcome, Blocked):
            return outcome
        self._take(outcome, parts)
        return None

    def remove(self, jobs: list[Job]) -> None:
        self._loads.remove([*map(self._order, jobs)])

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        order = self._order(parts[0], len(parts))
        if seated := self._loads.reseat([*map(self._order, old)], order):
            self._take(seated, parts)
            return None
        trial = self.copy()
        trial.remove(old)
        blocked = trial.insert(parts)
        self._follow(trial, holds=not blocked)
        return blocked

    def advance(self, free: list[int], started: Set[Job], arriving: list[Job]) -> bool:
        trial = self.copy()
        holds = trial._loads.go_on(free, [*map(self._order, started)])
        return self._follow(trial, holds=holds and not any(trial.insert([j]) for j in arriving))

    def _order(self, job: Job, quantity: int = 1) -> Pieces:
        return Pieces(*job, quantity, self._kind)

    def _take(self, schedule: Schedule, parts: Sequence[Job]) -> None:
        """The parts were tried as one order, under the first one's key."""
        contents, slots = (
            schedule.contents.copy(),
            schedule.slots_of(self._order(parts[0], len(parts))),
        )
        for slot, part in zip(slots, parts, strict=True):
            contents[slot] = (self._order(part),)
        self._loads.take(schedule.holding(contents))

    def _follow(self, trial: "NamedPlanner", *, holds: bool) -> bool:
        if holds:
            self._loads = trial._loads
        self._loads.proved = trial.proved
        return holds
