"""The planner for machines with closed times. A yes has its runs; a no is proved, or says so."""

from bisect import bisect_left
from collections.abc import Set
from copy import copy
from itertools import compress, count, filterfalse
from typing import NamedTuple, Self

from carlier._closed.builder import Builder
from carlier._closed.machines import Machines
from carlier._closed.mender import Failure
from carlier._closed.runs import NO_RUNS, Runs
from carlier._closed.trial import LAST, behind_all, fit_of, reseat, try_order
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget
from carlier._rolling.planner import Hint
from carlier._rolling.probing import Fit, earliest_deadline, most_parts
from carlier._rolling.timeline import Blocked

# A plan that is loaded may have many hard places, so it gets a budget for each so many jobs.
_JOBS_PER_BUDGET = 250
# Closing up behind a job that left is a nicety, and gets this fraction of the budget.
_TIDY_SHARE = 200


class _Offer(NamedTuple):
    """An earliest end for `count` parts with this release, and the runs that meet it."""

    release: int
    parts: int
    end: int
    runs: Runs
    proved: bool


class ClosedPlanner:
    """A `Planner`. Invariant: `slots` is a valid schedule from `free`, with every job on time."""

    frontier = (0, 0)

    def __init__(self, machines: Machines, free: list[int], runs: Runs, budget: int) -> None:
        self._machines, self.free, self.slots, self._budget = machines, free, runs, budget
        self.proved = True
        self._offer: _Offer | None = None
        """The latest one, until the plan changes. It would be found again, at a cost."""

    def copy(self) -> Self:
        return copy(self)

    def runs(self, first: int, stop: int) -> Runs:
        return self.slots[first:stop]

    def snapshot(self, count: int) -> object:
        return self.slots[:count]

    # Asking

    def obstacle(self, release: int, deadline: int) -> Blocked | None:
        outcome = self._fit(release, deadline, 1)
        return self._blocked(outcome) if isinstance(outcome, Failure) else None

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        offer = self._earliest(release, count)
        self.proved = offer.proved
        return offer.end

    def room(self, release: int, deadline: int, most: int) -> int:
        work, self.proved = Budget(self._budget), True

        def trial(deadline: int, count: int) -> Fit | None:
            outcome = self._try(release, deadline, count, work)
            if isinstance(outcome, Runs):
                return fit_of(outcome, release, count)
            self.proved = outcome.proved
            return None

        guess = most = self._machines.most_runs(self.free, release, deadline, most)
        if most > 1:
            guess = fit_of(self._unhurried(release, most), release, most).room_by(deadline)
        return most_parts(trial, deadline, most, guess)

    # Changing

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        budget = self._budget * (1 + len(jobs) // _JOBS_PER_BUDGET)
        outcome = self._build_behind(NO_RUNS, jobs, 0)
        if _is_open(outcome):
            hinted = {job: machine for job, machine in hint if machine in range(len(self.free))}
            head = Runs.of(self._machines.follow(hinted.items(), self.free))
            if hinted and head.all_on_time():
                outcome = self._build_behind(head, jobs, budget)
        if _is_open(outcome) and self.slots.order:
            outcome = self._build_behind(self.slots, jobs, 0)
        if _is_open(outcome):
            outcome = self._build_behind(NO_RUNS, jobs, budget)
        return self._take(outcome, self.free)

    def insert(self, parts: list[Job]) -> Blocked | None:
        outcome = self._fit(parts[0][RELEASE], parts[0][DEADLINE], len(parts))
        if isinstance(outcome, Failure):
            return self._blocked(outcome)
        runs = reseat(outcome, parts)
        assert runs, "the parts on trial were due no later"
        self._take(runs, self.free)
        return None

    def remove(self, jobs: list[Job]) -> None:
        first = self.slots.index(jobs[0]) if len(jobs) == 1 else self._span(set(jobs))[0]
        # A machine may have waited for them.
        first = bisect_left(self.slots.starts, self.slots.starts[first] - self._machines.duration)
        follows = self._go_on(first, self.free, set(jobs))
        assert follows, "taking a job away cannot make the others late"

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None:
        deadline, _, release = parts[0]
        gone = set(old)
        order = [(deadline + 1, LAST, release) if job in gone else job for job in self.slots.order]
        if runs := reseat(self.slots.with_order(order), parts):
            self._take(runs, self.free)
            return None
        trial = self.copy()
        trial.remove(old)
        blocked, self.proved = trial.insert(parts), trial.proved
        if not blocked:
            self._take(trial.slots, self.free)
        return blocked

    def advance(self, free: list[int], started: Set[Job], arriving: list[Job]) -> bool:
        trial = self.copy()
        follows = trial._go_on(0, free, started) and not any(trial.insert([j]) for j in arriving)
        self.proved = trial.proved
        return follows and self._take(trial.slots, free)

    def _go_on(self, first: int, free: list[int], leaving: Set[Job]) -> bool:
        """Plan again from slot `first` on, from these free times and without these jobs."""
        old, stop = self.slots, max(first, self._span(leaving)[1])
        staying = [row for row in old[first:stop].rows() if row[3] not in leaving]
        builder = Builder(self._machines, free, Budget(self._budget // _TIDY_SHARE), self.free)
        if not staying and builder.joins(old[:first], old, stop):
            return self._take(old[:first] + old[stop:], free)
        outcome = builder.build(old[:first], [row[3] for row in staying], old, stop)
        if _is_open(outcome):
            lists = [(job, machine) for _, _, machine, job in old.rows() if job not in leaving]
            runs = Runs.of(self._machines.follow(lists, free))
            if runs.all_on_time():
                return self._take(runs.seat(runs.order), free)
            builder = Builder(self._machines, free, Budget(self._budget), self.free)
            outcome = builder.build(old[:first], [row[3] for row in staying], old, stop)
        return self._take(outcome, free)

    def _span(self, jobs: Set[Job]) -> tuple[int, int]:
        """Return the range of slots from the first of these jobs to the last."""
        found = compress(count(), map(jobs.__contains__, self.slots.order))
        slots = [next(found) for _ in jobs]
        return (slots[0], slots[-1] + 1) if slots else (0, 0)

    def _take(self, outcome: Runs | Failure, free: list[int]) -> bool:
        if isinstance(outcome, Failure):
            self.proved = outcome.proved
            return False
        self.slots, self.free, self.proved, self._offer = outcome, free, True, None
        return True

    def _build_behind(self, head: Runs, jobs: list[Job], budget: int) -> Runs | Failure:
        rest = [*filterfalse(set(head.order).__contains__, jobs)]
        return Builder(self._machines, self.free, Budget(budget)).build(head, rest)

    def _fit(self, release: int, deadline: int, count: int) -> Runs | Failure:
        """Try an order. It is never refused a deadline that `earliest_end` would offer it."""
        self.proved = True
        if self._offer and self._offer[:3] == (release, count, deadline):
            return self._offer.runs
        outcome = self._try(release, deadline, count, Budget(self._budget))
        if isinstance(outcome, Failure) and not outcome.proved:
            offer = self._earliest(release, count)
            if offer.end <= deadline:
                return offer.runs
            return Failure(self.slots.order, True) if offer.proved else outcome
        return outcome

    def _earliest(self, release: int, count: int) -> _Offer:
        if self._offer and self._offer[:2] == (release, count):
            return self._offer
        work, proved, best = Budget(self._budget), True, self._unhurried(release, count)
        fit = fit_of(best, release, count)

        def trial(deadline: int, count: int) -> Fit | None:
            nonlocal proved, best, fit
            parts = [(deadline, LAST, release)] * count
            seated = reseat(best, parts) if deadline >= fit.soonest_end() else None
            outcome = seated or self._try(release, deadline, count, work)
            if isinstance(outcome, Failure):
                proved = outcome.proved
                return None
            best, fit = outcome, fit_of(outcome, release, count)
            return fit

        end = earliest_deadline(trial, count, release, fit, self._machines.duration)
        self._offer = _Offer(release, count, end, best, proved)
        return self._offer

    def _unhurried(self, release: int, count: int) -> Runs:
        """Add parts that are due so late that they are sure to fit."""
        behind = behind_all(self._machines, self.free, self.slots, release, count)
        outcome = self._try(release, max(behind.ends), count, Budget(0))
        return outcome if isinstance(outcome, Runs) else behind

    def _try(self, release: int, deadline: int, count: int, work: Budget) -> Runs | Failure:
        part = (deadline, LAST, release)
        return try_order(self._machines, self.free, self.slots, part, count, work)

    def _blocked(self, failure: Failure) -> Blocked:
        self.proved, runs, jobs = failure.proved, self.slots, set(failure.jobs)
        if not (slots := [*compress(count(), map(jobs.__contains__, runs.order))]):
            return Blocked([], 0, 0)
        end = max(map(runs.ends.__getitem__, slots))
        return Blocked([*map(runs.order.__getitem__, slots)], runs.starts[slots[0]], end)


def _is_open(outcome: Runs | Failure) -> bool:
    return isinstance(outcome, Failure) and not outcome.proved
