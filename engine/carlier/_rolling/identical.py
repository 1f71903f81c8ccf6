"""The planner for identical machines: takes orders part by part, or in one solve if large."""

from bisect import bisect_left
from collections.abc import Set
from copy import copy
from functools import partial
from heapq import heapreplace
from typing import Self

from carlier._closed.runs import Runs
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._rolling.planner import Hint
from carlier._rolling.probing import Fit, earliest_deadline, most_parts
from carlier._rolling.replanner import FIRST, Replanner
from carlier._rolling.timeline import Blocked, Timeline

# Up to this many, the short cuts for a single job cost less than one solve of their stretch.
_FEW = 8


class IdenticalPlanner:
    """A `Planner` whose every answer is exact."""

    proved = True

    def __init__(self, duration: int, free: list[int], next_start: NextStart | None) -> None:
        self.free = free
        """In the caller's order, which numbers the machines."""
        self._replanner = Replanner(Timeline(duration, free, next_start))

    @property
    def slots(self) -> Timeline:
        return self._replanner.timeline

    @property
    def frontier(self) -> tuple[int, int]:
        return self._replanner.frontier

    def copy(self) -> Self:
        twin = copy(self)
        twin._replanner = self._replanner.copy()
        return twin

    def runs(self, first: int, stop: int) -> Runs:
        timeline, machines = self.slots, []
        free = sorted((time, machine) for machine, time in enumerate(self.free))
        for start in timeline.starts[:stop]:
            machines.append(free[0][1])
            heapreplace(free, (start + timeline.duration, free[0][1]))
        starts = timeline.starts[first:stop]
        ends = [start + timeline.duration for start in starts]
        return Runs(starts, ends, machines[first:], timeline.order[first:stop])

    def snapshot(self, count: int) -> object:
        timeline = self._replanner.timeline
        return timeline.starts[:count], timeline.order[:count]

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        return self._replanner.obstacle((deadline, FIRST, release))

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        if count == 1:
            return self._replanner.earliest_end(release, missed)
        fit, trial = self._unhurried(release, count), partial(self._trial, release)
        return earliest_deadline(trial, count, missed, fit, self.slots.duration)

    def room(self, release: int, deadline: int, most: int) -> int:
        duration = self.slots.duration
        rounds = (max(0, deadline - max(release, free)) // duration for free in self.free)
        if not (most := min(most, sum(rounds))):
            return 0
        guess = self._unhurried(release, most).room_by(deadline) if most > _FEW else most
        return most_parts(partial(self._trial, release), deadline, most, guess)

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        timeline = self.slots
        slots = sequence(jobs, timeline.duration, timeline.free, timeline.next_start)
        if slots is not None:
            self._replanner.load(slots)
        return slots is not None

    def insert(self, parts: list[Job]) -> Blocked | None:
        replanner = self._replanner
        if len(parts) == 1:
            return replanner.insert(parts[0])
        if len(parts) > _FEW:
            return replanner.insert_together(parts)
        trial = replanner.copy()
        for part in parts:
            if blocked := trial.insert(part):
                return self._without(parts, blocked)
        self._replanner = trial
        return None

    def remove(self, jobs: list[Job]) -> None:
        if len(jobs) > _FEW:
            self._replanner.remove_together(set(jobs))
        else:
            for job in jobs:
                self._replanner.remove(job)

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        if len(parts) == 1:
            return self._replanner.tighten(old[0], parts[0])
        trial = self.copy()
        trial.remove(old)
        if not (blocked := trial.insert(parts)):
            self._replanner = trial._replanner
        return blocked

    def advance(self, free: list[int], started: Set[Job]) -> bool:
        if follows := self._replanner.advance(sorted(free), started):
            self.free = free
        return follows

    def _without(self, parts: list[Job], blocked: Blocked) -> Blocked:
        """Return a proof against one part as a proof against all, placed as the plan stands."""
        timeline = self.slots
        if not (jobs := [job for job in blocked.jobs if job not in parts]):
            return Blocked([], 0, 0)
        first, last = timeline.index(jobs[0]), timeline.index(jobs[-1])
        held, order = set(jobs), timeline.order
        if held != set(order[first : last + 1]):
            slots = [slot for slot, job in enumerate(order) if job in held]
            first, last = slots[0], slots[-1]
        return timeline.blocked(first, last + 1)

    def _unhurried(self, release: int, count: int) -> Fit:
        """Try parts that are due so late that they are sure to fit."""
        timeline = self.slots
        start = timeline.start_after_all(release)
        for _ in range(count):
            start = timeline.allowed(start + timeline.duration)
        fit = self._trial(release, start, count)
        assert fit, "they could run one after another behind all the rest"
        return fit

    def _trial(self, release: int, deadline: int, count: int) -> Fit | None:
        part, trial = (deadline, FIRST, release), self._replanner.copy()
        parts = [part] * count
        if trial.insert_together(parts) if count > _FEW else any(map(trial.insert, parts)):
            return None
        timeline = trial.timeline
        first = stop = bisect_left(timeline.starts, part[RELEASE])
        for _ in parts:
            stop = timeline.order.index(part, stop) + 1
        others = (job[DEADLINE] for job in timeline.order[first:stop] if job[KEY] is not FIRST)
        ends = [start + timeline.duration for start in timeline.starts[first:stop]]
        return Fit(ends, sorted(others))
