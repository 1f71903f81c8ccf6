"""Leaves the work to the methods for identical machines while no closed time reaches the plan.

Those methods ignore closed times, so their no is a proof. Their yes holds if the schedule ends
before any machine next closes.
"""

from collections.abc import Callable, Set
from copy import copy
from typing import Self, TypeVar

from carlier._loads.machines import Machines
from carlier._model import FIRST, Job, Run
from carlier._result import Blocked
from carlier._rolling.identical import IdenticalPlanner
from carlier._rolling.named import NamedPlanner
from carlier._rolling.planner import Hint, Planner

Answer = TypeVar("Answer")


class Switch:
    """A `Planner` that hands each question to one of the two others."""

    def __init__(self, machines: Machines, duration: int, free: list[int], budget: int) -> None:
        machines.check(free)
        self._machines, self._duration, self._budget = machines, duration, budget
        self._planner: IdenticalPlanner | NamedPlanner = self._identical(free)
        self._closes = self._first_closing(free)
        self.proved = True

    @property
    def starts(self) -> list[int]:
        return self._planner.starts

    @property
    def frontier(self) -> tuple[int, int]:
        return self._planner.frontier

    def copy(self) -> Self:
        twin = copy(self)
        twin._planner = self._planner.copy()
        return twin

    def allow(self, budget: int) -> None:
        self._budget = budget
        if isinstance(self._planner, NamedPlanner):
            self._planner.allow(budget)

    def jobs(self, first: int = 0, stop: int | None = None) -> list[Job]:
        return self._planner.jobs(first, stop)

    def index(self, job: Job) -> int:
        return self._planner.index(job)

    def runs(self, first: int, stop: int) -> list[Run]:
        return self._planner.runs(first, stop)

    def snapshot(self, count: int) -> object:
        return self._planner.runs(0, count)

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        return self._ask(
            lambda planner: planner.obstacle(release, deadline),
            lambda blocked: [] if blocked else [(deadline, FIRST, release)],
        )

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        # A refusal may have been for a closed time, or unproved, so `missed` is of no use.
        return self._ask(
            lambda planner: planner.earliest_end(release, count, release),
            lambda end: [(end, FIRST, release)] * count,
        )

    def room(self, release: int, deadline: int, most: int) -> int:
        return self._ask(
            lambda planner: planner.room(release, deadline, most),
            lambda room: [(deadline, FIRST, release)] * room,
        )

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        return self._change(lambda planner: planner.load(jobs, hint), True)

    def insert(self, parts: list[Job]) -> Blocked | None:
        return self._change(lambda planner: planner.insert(parts), None)

    def remove(self, jobs: list[Job]) -> None:
        self._planner.remove(jobs)
        self._switch_back()

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        return self._change(lambda planner: planner.tighten(old, parts), None)

    def advance(self, free: list[int], started: Set[Job], arriving: list[Job]) -> bool:
        self._machines.check(free)
        closes, self._closes = self._closes, self._first_closing(free)
        if not self._change(lambda planner: planner.advance(free, started, arriving), True):
            self._closes = closes
            return False
        self._switch_back()
        return True

    def _ask(
        self, question: Callable[[Planner], Answer], parts: Callable[[Answer], list[Job]]
    ) -> Answer:
        """`parts` returns the jobs that an answer says would fit."""
        planner = self._planner
        if isinstance(planner, IdenticalPlanner):
            answer, self.proved = question(planner), True
            if self._closes == float("inf") or not (added := parts(answer)):
                return answer
            trial = planner.copy()
            if not trial.insert(added) and self._is_clear(trial):
                return answer
            planner = self._with_closed_times(planner)
        answer = question(planner)
        self.proved = planner.proved
        return answer

    def _change(self, change: Callable[[Planner], Answer], yes: Answer) -> Answer:
        planner = self._planner
        if isinstance(planner, IdenticalPlanner):
            trial = planner if self._closes == float("inf") else planner.copy()
            answer, self.proved = change(trial), True
            if answer != yes:
                return answer
            if self._is_clear(trial):
                self._planner = trial
                return answer
            planner = self._with_closed_times(planner)
        if (answer := change(planner)) == yes:
            self._planner = planner
        self.proved = planner.proved
        return answer

    def _switch_back(self) -> None:
        planner = self._planner
        if isinstance(planner, NamedPlanner) and self._is_clear(planner):
            self._planner = self._identical(planner.free)
            fits = self._planner.load(planner.jobs(), ())
            assert fits, "the runs are a witness"

    def _is_clear(self, planner: Planner) -> bool:
        starts = planner.starts
        return not starts or starts[-1] + self._duration <= self._closes

    def _first_closing(self, free: list[int]) -> float:
        return min(map(self._machines.closes, range(len(free)), free))

    def _identical(self, free: list[int]) -> IdenticalPlanner:
        return IdenticalPlanner(self._duration, free, self._machines.next_start)

    def _with_closed_times(self, planner: IdenticalPlanner) -> NamedPlanner:
        runs = planner.runs(0, len(planner.starts))
        return NamedPlanner(self._machines, self._duration, planner.free, runs, self._budget)
