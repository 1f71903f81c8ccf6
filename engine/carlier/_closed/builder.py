"""Builds a schedule from left to right, and rejoins an older one as soon as it can.

Barriers do nearly all of it, a stretch at a time. Where they get stuck, a `Mender` takes over.
"""

from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from operator import itemgetter

from carlier._closed.barriers import Stuck, fill_machines
from carlier._closed.machines import Machines
from carlier._closed.mender import FIRST_LOOK, Failure, Mender
from carlier._closed.runs import NO_RUNS, Runs
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

# Jobs this many durations past a point are planned with it, so that it leaves them room.
_AHEAD = 2


class Builder:
    """Answers one question. Barriers and the proof by capacity are done on any budget."""

    def __init__(
        self,
        machines: Machines,
        free: list[int],
        work: Budget,
        free_before: list[int] | None = None,
    ) -> None:
        """`free_before` is what an older schedule started from, if that was not `free`."""
        self._machines, self._free, self._free_before = machines, free, free_before or free
        self._work = work
        self._ahead = _AHEAD * machines.duration

    def build(
        self, done: Runs, jobs: list[Job], old: Runs = NO_RUNS, stop: int = 0
    ) -> Runs | Failure:
        """Plan `jobs` and those of `old[stop:]` behind `done`, which is changed only if need be."""
        stride = max(FIRST_LOOK * len(self._free), len(jobs))
        homes: dict[Job, int] = {}
        while True:
            homes.update(zip(old.order[stop : stop + stride], old.machines[stop:], strict=False))
            jobs, stop = jobs + old.order[stop : stop + stride], min(stop + stride, len(old.order))
            stride += stride // 2
            runs = fill_machines(self._machines, jobs, self._free_after(done), homes)
            if isinstance(runs, Stuck):
                more = max(stop, bisect_left(old.starts, runs.deadline + self._ahead))
                jobs = _without(jobs, runs.runs.order) + old.order[stop:more]
                mended = self._mend(done + runs.runs, jobs, runs.deadline)
                if isinstance(mended, Failure):
                    return mended
                (done, jobs), stop, stride = mended, more, FIRST_LOOK * len(self._free)
            elif self.joins(whole := done + runs, old, stop):
                return whole + old[stop:]
            else:
                settled = bisect_left(runs.starts, old.starts[stop] - self._ahead)
                done, jobs = done + runs[:settled], runs.order[settled:]

    def joins(self, done: Runs, old: Runs, stop: int) -> bool:
        """Tell whether `old[stop:]` can follow as it is, and could make no use of time gained."""
        if stop == len(old.order):
            return True
        before, gained = old.free_at(stop, self._free_before), []
        for machine, time in enumerate(self._free_after(done)):
            if time > before[machine]:
                with suppress(ValueError):
                    if time > old.starts[old.machines.index(machine, stop)]:
                        return False
            elif self._machines.run(machine, time)[0] < before[machine]:
                gained.append(before[machine])
        return not gained or max(gained) <= min(map(itemgetter(RELEASE), old.order[stop:]))

    def _free_after(self, done: Runs) -> list[int]:
        return done.free_at(len(done.order), self._free)

    def _mend(self, done: Runs, jobs: list[Job], missed: int) -> tuple[Runs, list[Job]] | Failure:
        """Get past a missed deadline. Return the runs up to it, and the jobs still to plan."""
        horizon = missed + self._ahead
        due = [job for job in jobs if job[DEADLINE] <= horizon]
        outcome = Mender(self._machines, self._free, done, due, horizon).mend(self._work)
        if isinstance(outcome, Failure):
            return outcome
        first, runs = outcome
        stop = max(slot for slot, job in enumerate(runs.order, 1) if job[DEADLINE] <= missed)
        later = [job for job in jobs if job[DEADLINE] > horizon]
        return done[:first] + runs[:stop], runs.order[stop:] + later


def _without(jobs: list[Job], placed: list[Job]) -> list[Job]:
    """The parts of a trial order are equal, so this counts."""
    return [*(Counter(jobs) - Counter(placed)).elements()]
