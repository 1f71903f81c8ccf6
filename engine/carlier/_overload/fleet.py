"""Machines by name, since closed times make them differ: when each can run, and what fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heapify, heapreplace
from typing import NamedTuple

from carlier._feasibility.decide import sequence
from carlier._loads.machines import Machines
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart, Run
from carlier._problem import Budget, ExhaustedError
from carlier._rolling.plan import RollingPlan

# Units of work for each task in a test with closed times, if it needs no search.
_TEST_WORK = 24
# One such test may spend this part of what is left, so that a hard one does not end the search.
_TEST_SHARE = 16


class Verdict(NamedTuple):
    runs: list[Run] | None
    """A schedule with every job on time, if one was found."""
    proved: bool


@dataclass(frozen=True, slots=True)
class Fleet:
    duration: int
    free: Sequence[int]
    next_start: NextStart | None
    closed: Machines | None
    hint: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """By task: its position in the caller's hint, and its machine there."""

    def run(self, machine: int, time: int) -> tuple[int, int]:
        """Return the start and end of a task begun as soon as possible, at or after `time`."""
        if self.closed:
            return self.closed.run(machine, time, self.duration)
        start = self.next_start(time) if self.next_start else time
        return start, start + self.duration

    def capacity(self, release: int, deadline: int, most: int) -> int:
        """Return how many tasks with this window fit on their own, up to `most`."""
        count = 0
        for machine, free in enumerate(self.free):
            time = max(free, release)
            if self.closed or self.next_start:
                while count < most and (time := self.run(machine, time)[1]) <= deadline:
                    count += 1
            else:
                count += max(0, deadline - time) // self.duration
            if count >= most:
                return most
        return count

    def timed(self, turns: Iterable[tuple[int, Job]], *, drop_late: bool = False) -> list[Run]:
        """Start each job in turn as early as it can on the machine given with it."""
        free, runs = list(self.free), []
        for machine, job in turns:
            start, end = self.run(machine, max(free[machine], job[RELEASE]))
            if end <= job[DEADLINE] or not drop_late:
                runs.append((start, end, machine, job))
                free[machine] = end
        return runs

    def listed(self, jobs: Iterable[Job]) -> list[Run]:
        """Give each job in turn the machine that ends it first."""
        coming = [(self.run(m, free)[1], free, m) for m, free in enumerate(self.free)]
        heapify(coming)
        runs = []
        for job in jobs:
            release = job[RELEASE]
            while True:
                soonest, free, machine = coming[0]
                start, end = self.run(machine, release if release > free else free)
                if end == soonest or not self.closed:
                    break
                heapreplace(coming, (end, free, machine))
            heapreplace(coming, (self.run(machine, end)[1], end, machine))
            runs.append((start, end, machine, job))
        return runs

    def hinted(self, jobs: Iterable[Job]) -> list[tuple[int, Job]]:
        """Return the machine of each job that the hint names, in the hint's order."""
        hint = self.hint
        named = sorted((hint[job[KEY]], job) for job in jobs if job[KEY] in hint) if hint else []
        return [(machine, job) for (_, machine), job in named]

    def _plan(self, budget: int) -> RollingPlan[int]:
        """Return an empty plan that may spend `budget` on each question."""
        return RollingPlan(
            self.duration,
            machines=self.free,
            next_start=self.next_start,
            closed=self.closed.closed if self.closed else None,
            budget=budget,
        )

    def holding(self, runs: list[Run], budget: int) -> RollingPlan[int]:
        """Return such a plan with the jobs of an on-time schedule in it."""
        plan = self._plan(budget)
        hint = [(job[KEY], machine) for _, _, machine, job in sorted(runs)]
        loaded = plan.add_all(((key, release, due) for *_, (due, key, release) in runs), hint)
        assert loaded, "the hint is a witness"
        return plan

    def test(self, jobs: Sequence[Job], budget: Budget, *, insist: bool = False) -> Verdict:
        """Tell whether the jobs can all be on time.

        With `insist` and no closed times the answer is proved, and costs the budget nothing.
        """
        if not self.closed:
            try:
                slots = sequence(
                    jobs, self.duration, self.free, self.next_start, None if insist else budget
                )
            except ExhaustedError:
                return Verdict(None, False)
            return Verdict(self.listed(slots.order) if slots else None, True)

        allowance = max(0, budget.left) // (4 if insist else _TEST_SHARE)
        plan = self._plan(allowance)
        hint = [(job[KEY], machine) for machine, job in self.hinted(jobs)]
        fits = plan.add_all(((key, release, due) for due, key, release in jobs), hint)
        budget.left -= _TEST_WORK * len(jobs) + (0 if fits or plan.proved else allowance)
        return Verdict(self.read(plan, jobs), True) if fits else Verdict(None, plan.proved)

    def read(self, plan: RollingPlan[int], jobs: Iterable[Job]) -> list[Run]:
        """Return a plan's schedule. `jobs` holds at least those of the plan."""
        by_key = {job[KEY]: job for job in jobs}
        return self.timed((machine, by_key[key]) for key, machine, _, _ in plan.runs())
