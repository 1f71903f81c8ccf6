"""Least total tardiness with closed times: branch and bound, on all jobs or on a few at a time.

Of all the jobs and machines left, take the pair that would end first. Some best schedule starts
that machine's next job before that end, since otherwise the pair could go into the gap. So the
search branches only on which job that is.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from heapq import heapify, heapreplace
from operator import le

from carlier._model import DEADLINE, KEY, RELEASE, Job, Run
from carlier._overload.fleet import Fleet
from carlier._problem import Budget, ExhaustedError

# With more jobs than this, a search of them all is seldom finished.
_MOST_JOBS = 40
# A longer schedule is improved this many consecutive jobs at a time, with this much work for each.
_WINDOW = 8
_WINDOW_WORK = 10_000
# Units of work for one job on one machine in one node.
_STEP_WORK = 4


def tardiness_of(runs: Iterable[Run], keep: Collection[int]) -> tuple[int, int]:
    """Return the total tardiness, and how many kept jobs are late."""
    total = lost = 0
    for _, end, _, job in runs:
        if end > job[DEADLINE]:
            total += end - job[DEADLINE]
            lost += job[KEY] in keep
    return total, lost


def search_tardiness(
    fleet: Fleet, runs: list[Run], bound: int, keep: Collection[int], budget: Budget
) -> tuple[list[Run], int]:
    """Return a schedule no worse than `runs`, and a bound no lower than `bound`."""
    if tardiness_of(runs, keep) <= (bound, 0):
        return runs, bound
    if len(runs) > _WINDOW and tardiness_of(runs, keep)[0] > bound:
        runs = _polish(fleet, sorted(runs), keep, budget)
    if len(runs) > _MOST_JOBS:
        return runs, bound
    search = _Search(fleet, runs, keep, budget, (bound, 0))
    if search.finish(fleet.free):
        bound = search.cost[0]
    return search.best, bound


def _polish(fleet: Fleet, runs: list[Run], keep: Collection[int], budget: Budget) -> list[Run]:
    """Solve each window again, and take the result if what follows it is no worse off."""
    free = list(fleet.free)
    for first in range(0, len(runs) - 1, _WINDOW // 2):
        if budget.left <= 0:
            break
        stop = first + _WINDOW
        if tardiness_of(window := runs[first:stop], keep)[0]:
            with budget.share(_WINDOW_WORK) as share:
                search = _Search(fleet, window, keep, share, (0, 0))
                search.finish(free)
            if search.best is not window:
                head = runs[:first] + search.best
                ends = free.copy()
                for _, end, machine, _ in search.best:
                    ends[machine] = end
                behind = replace(fleet, free=ends)
                trial = head + behind.listed(job for *_, job in runs[stop:])
                budget.left -= 2 * _STEP_WORK * len(runs)
                if tardiness_of(trial, keep) < tardiness_of(runs, keep):
                    runs = trial
        for _, end, machine, _ in runs[first : first + _WINDOW // 2]:
            free[machine] = end
    return runs


class _Search:
    """Looks for a better schedule of the jobs of `best`. None costs less than `floor`."""

    def __init__(
        self,
        fleet: Fleet,
        best: list[Run],
        keep: Collection[int],
        budget: Budget,
        floor: tuple[int, int],
    ) -> None:
        self.fleet, self.keep, self.budget, self.floor = fleet, keep, budget, floor
        self.best, self.cost = best, tardiness_of(best, keep)
        self._path: list[Run] = []
        self._seen: dict[tuple[Job, ...], list[tuple[tuple[int, int], list[int]]]] = {}

    def finish(self, free: Sequence[int]) -> bool:
        """Search from these free times. Return whether the budget allowed the whole search."""
        try:
            self._visit(tuple(sorted(job for *_, job in self.best)), list(free), (0, 0))
        except ExhaustedError:
            return False
        return True

    def _visit(self, left: tuple[Job, ...], free: list[int], cost: tuple[int, int]) -> None:
        if not left:
            if cost < self.cost:
                self.best, self.cost = self._path.copy(), cost
            return
        if self.cost <= self.floor:
            return
        if self.budget.left <= 0:
            raise ExhaustedError
        run, keep = self.fleet.run, self.keep
        soonest = min(job[RELEASE] for job in left)
        firsts = [run(machine, max(time, soonest)) for machine, time in enumerate(free)]
        free = [start for start, _ in firsts]
        rivals = self._seen.setdefault(left, [])
        self.budget.left -= 4 * _STEP_WORK * len(free) + 2 * len(rivals)
        if any(theirs <= cost and all(map(le, times, free)) for theirs, times in rivals):
            return
        rivals.append((cost, free))
        self.budget.left -= _STEP_WORK * len(left) * (len(free) + 1)
        if (cost[0] + self._still_to_pay(left, firsts), cost[1]) >= self.cost:
            return

        first_end, machine = min((end, machine) for machine, (_, end) in enumerate(firsts))
        earliest = min(free)
        tried: list[tuple[int, Job]] = []
        for position, job in enumerate(left):
            release = max(job[RELEASE], earliest)
            start, end = run(machine, max(release, free[machine]))
            # A more urgent job that ends first here could hand its own place to this one.
            if start >= first_end or any(
                release <= theirs and (not keep or self._is_twin(job, other))
                for theirs, other in tried
            ):
                continue
            if end == first_end:
                tried.append((release, job))
            late = max(0, end - job[DEADLINE])
            self._path.append((start, end, machine, job))
            self._visit(
                left[:position] + left[position + 1 :],
                [*free[:machine], end, *free[machine + 1 :]],
                (cost[0] + late, cost[1] + (late > 0 and job[KEY] in keep)),
            )
            self._path.pop()

    def _is_twin(self, job: Job, urgent: Job) -> bool:
        """Tell whether an exchange that puts `urgent` first can make no more kept jobs late."""
        keep = self.keep
        return job[KEY] not in keep or (urgent[KEY] in keep and urgent[DEADLINE] == job[DEADLINE])

    def _still_to_pay(self, left: tuple[Job, ...], firsts: list[tuple[int, int]]) -> int:
        """Bound the tardiness: fill the earliest ends by urgency, or run each job alone."""
        run, duration = self.fleet.run, self.fleet.duration
        coming = [(end, machine) for machine, (_, end) in enumerate(firsts)]
        heapify(coming)
        total = alone = 0
        for (due, _, release), turn in zip(left, sorted(job[RELEASE] for job in left), strict=True):
            end, machine = coming[0]
            heapreplace(coming, (run(machine, end)[1], machine))
            total += max(0, end - due, turn + duration - due)
            alone += max(0, release + duration - due)
        return max(total, alone)
