"""The planner for machines with closed times."""

from bisect import bisect_left
from collections.abc import Set
from copy import copy
from functools import partial
from typing import Self

from carlier._closed.barriers import fill_machines
from carlier._closed.layers import Layers
from carlier._closed.machines import Machines
from carlier._closed.runs import Runs
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, KEY, RELEASE, Job
from carlier._problem import Budget
from carlier._rolling.planner import Hint
from carlier._rolling.probing import Fit, earliest_deadline, most_parts
from carlier._rolling.replanner import FIRST
from carlier._rolling.timeline import Blocked


class ClosedPlanner:
    frontier = (0, 0)

    def __init__(self, machines: Machines, free: list[int], runs: Runs, budget: int) -> None:
        self._machines, self.free, self.slots, self._budget = machines, free, runs, budget
        self.proved = True

    def copy(self) -> Self:
        return copy(self)

    def runs(self, first: int, stop: int) -> Runs:
        return self.slots[first:stop]

    def snapshot(self, count: int) -> object:
        return self.slots[:count]

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        return self.copy_of_insert([(deadline, FIRST, release)])

    def copy_of_insert(self, parts: list[Job]) -> Blocked | None:
        trial = self.copy()
        blocked, self.proved = trial.insert(parts), trial.proved
        return blocked

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        self.proved = True
        self._offer = self._behind(release, count)
        trial = partial(self._trial, release)
        fit = self._fit(self._offer, release)
        return earliest_deadline(trial, count, release, fit, self._machines.duration)

    def room(self, release: int, deadline: int, most: int) -> int:
        self.proved = True
        return most_parts(partial(self._trial, release), deadline, most, 1)

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        self.proved = True
        hinted = [*dict(hint).items()]
        runs = Runs.of(self._machines.follow(hinted, self.free))
        if len(hinted) == len(jobs) and all(e <= j[0] for _, e, _, j in runs.rows()):
            self.slots = runs
            return True
        found = self._solve(jobs, self.free)
        self.slots = found or self.slots
        return bool(found)

    def insert(self, parts: list[Job]) -> Blocked | None:
        self.proved = True
        runs = self._solve(self.slots.order + parts, self.free)
        if not runs and not self.proved:
            if self.earliest_end(parts[0][RELEASE], len(parts), 0) <= parts[0][DEADLINE]:
                names, offer = iter(parts), self._offer
                order = [next(names) if job[KEY] is FIRST else job for job in offer.order]
                runs = Runs(offer.starts, offer.ends, offer.machines, order)
            self.proved = bool(runs)
        if runs:
            self.slots = runs
            return None
        slots = self.slots
        return Blocked(slots.order, min(slots.starts, default=0), max(slots.ends, default=0))

    def remove(self, jobs: list[Job]) -> None:
        followed = self.advance(self.free, set(jobs))
        assert followed

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        trial = self.copy()
        trial.remove(old)
        blocked, self.proved = trial.insert(parts), trial.proved
        if not blocked:
            self.slots = trial.slots
        return blocked

    def advance(self, free: list[int], started: Set[Job]) -> bool:
        trial = ClosedPlanner(self._machines, free, self.slots, self._budget)
        lists = [(job, m) for _, _, m, job in self.slots.rows() if job not in started]
        follows, self.proved = trial.load([job for job, _ in lists], lists), trial.proved
        if follows:
            self.free, self.slots = free, trial.slots
        return follows

    def _behind(self, release: int, count: int) -> Runs:
        free, rows = self.slots.free_at(len(self.slots.order), self.free), [*self.slots.rows()]
        for _ in range(count):
            run = self._machines.run
            (start, end), m = min((run(m, max(t, release)), m) for m, t in enumerate(free))
            free[m] = end
            rows.append((start, end, m, (end, FIRST, release)))
        return Runs.of(rows)

    def _fit(self, runs: Runs, release: int) -> Fit:
        end = max(end for _, end, _, job in runs.rows() if job[KEY] is FIRST)
        rows = [row for row in runs[bisect_left(runs.starts, release) :].rows() if row[1] <= end]
        others = sorted(row[3][DEADLINE] for row in rows if row[3][KEY] is not FIRST)
        return Fit(sorted(row[1] for row in rows), others)

    def _trial(self, release: int, deadline: int, count: int) -> Fit | None:
        runs = self._solve(self.slots.order + [(deadline, FIRST, release)] * count, self.free)
        if not runs:
            return None
        self._offer = runs
        return self._fit(runs, release)

    def _solve(self, jobs: list[Job], free: list[int]) -> Runs | None:
        machines, work = self._machines, Budget(self._budget)
        runs = fill_machines(machines, jobs, free, {}, work)
        if isinstance(runs, Runs):
            return runs
        if sequence(jobs, machines.duration, free, machines.next_start) is None:
            return None
        layers, width = Layers(machines, jobs, free, work), 16
        while work.left > 0:
            if (found := layers.search(width)) or layers.complete:
                return found
            width *= 8
        self.proved = False
        return None
