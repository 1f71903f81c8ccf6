"""Builds a schedule from left to right, and rejoins an older one as soon as it can.

Barriers do nearly all of it. Where they get stuck, the runs just before that point are taken up
again, more and more of them, until they are mended or some jobs are proved not to fit.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from carlier._closed.barriers import Stuck, fill_machines
from carlier._closed.capacity import lacks_capacity
from carlier._closed.machines import Machines
from carlier._closed.phases import lacks_phase
from carlier._closed.runs import NO_RUNS, Runs
from carlier._closed.search import Search
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

# The first stretch has this many slots for each machine. Each further one is some times longer.
_FIRST_LOOK = 4
_LOOK_GROWTH = 4
# Jobs this many durations past a point are planned with it, so that it leaves them room.
_AHEAD = 2
# The states in a layer of the search, round by round.
_WIDTHS = (6, 48, 400, 3000, 25_000)
STATS = Counter()


class Failure(NamedTuple):
    """No schedule was found for these jobs."""

    jobs: list[Job]
    proved: bool


class Builder:
    """Answers one question. The budget limits the search; barriers and counting are always done."""

    def __init__(
        self, machines: Machines, free: list[int], work: Budget, free_before: list[int] | None = None
    ) -> None:
        """`free_before` is what an older schedule started from, if that was not `free`."""
        self._machines, self._free, self._free_before = machines, free, free_before or free
        self._work, self._search = work, Search(machines, work)
        self._ahead = _AHEAD * machines.duration

    def build(self, done: Runs, jobs: list[Job], old: Runs = NO_RUNS, stop: int = 0) -> Runs | Failure:
        """Plan `jobs` and those of `old[stop:]` behind `done`, which is changed only if need be."""
        stride = max(_FIRST_LOOK * len(self._free), len(jobs))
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
                (done, jobs), stop, stride = mended, more, _FIRST_LOOK * len(self._free)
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

    def _mend(
        self, done: Runs, jobs: list[Job], missed: int
    ) -> tuple[Runs, list[Job]] | Failure:
        """Get past a missed deadline. Return the runs up to it, and the jobs still to plan."""
        machines, free, horizon = self._machines, self._free, missed + self._ahead
        due = [job for job in jobs if job[DEADLINE] <= horizon]
        later = [job for job in jobs if job[DEADLINE] > horizon]
        firsts = [*self._looks(len(done.order))]

        def crowd(first: int) -> list[Job]:
            return [job for job in done.order[first:] if job[DEADLINE] <= horizon] + due

        def mended(first: int, runs: Runs) -> tuple[Runs, list[Job]]:
            stop = max(slot for slot, job in enumerate(runs.order, 1) if job[DEADLINE] <= missed)
            return done[:first] + runs[:stop], runs.order[stop:] + later

        for n, first in enumerate(firsts):
            if not first and lacks_phase(machines, crowd(0), free, self._work):
                STATS['phase']+=1
                return Failure(crowd(0), True)
            if lacks_capacity(machines, crowd(first), free):
                STATS['cap',n]+=1
                return Failure(crowd(first), True)
            if n < 2:
              runs = fill_machines(machines, done.order[first:] + due, done.free_at(first, free), {})
              if isinstance(runs, Runs):
                STATS['fill',n]+=1
                return mended(first, runs)
        # Short stretches and narrow searches first, until the budget is spent.
        tries = [(first, width) for width in _WIDTHS for first in firsts]
        tries.sort(key=lambda entry: (len(done.order) - entry[0] + len(due)) * entry[1])
        hopeless, roomy = set(), {0}
        for first, width in tries:
            if first not in hopeless:
                start = done.free_at(first, free)
                found = self._search.decide(done.order[first:] + due, start, width)
                if isinstance(found, Runs):
                    STATS['yes',firsts.index(first),width]+=1
                    return mended(first, found)
                if found and not first:
                    STATS['no0',firsts.index(first),width]+=1
                    return Failure(done.order + due, True)
                if found:
                    hopeless.add(first)
            if first in hopeless and first not in roomy:
                found = self._search.decide(crowd(first), free, width)
                if found is True:
                    STATS['no',firsts.index(first),width]+=1
                    return Failure(crowd(first), True)
                if found:
                    roomy.add(first)
        STATS['unproved']+=1
        return Failure(crowd(0), False)

    def _looks(self, slots: int) -> Iterator[int]:
        """Yield the first slots of ever longer stretches that end at `slots`."""
        look = _FIRST_LOOK * len(self._free)
        while _LOOK_GROWTH * look < slots:
            yield slots - look
            look *= _LOOK_GROWTH
        yield 0


def _without(jobs: list[Job], placed: list[Job]) -> list[Job]:
    """The parts of a trial order are equal, so this counts."""
    return [*(Counter(jobs) - Counter(placed)).elements()]
