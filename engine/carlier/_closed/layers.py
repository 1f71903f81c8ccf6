"""The exact search with closed times: layer k holds the useful ways to have started k jobs.

A state is each machine's next start, and the set of jobs begun. The machine that is first either
takes the most urgent released job that it can end in time, or waits for a release. If there is a
schedule, the one with the earliest starts is made of such steps.

A state is dropped if another has every machine ready as early, and a set that is preferable.
A closed time resets its machine's phase, so states merge behind it.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from operator import itemgetter, le, or_
from typing import TypeAlias

from carlier._closed.machines import Machines
from carlier._closed.runs import Run, Runs
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

_Chain: TypeAlias = "tuple[Run, _Chain] | None"
# Each machine's next start; the jobs begun, a bit for each in order of urgency; their runs.
_State: TypeAlias = tuple[tuple[int, ...], int, _Chain]

# Units of work for one step from a state. A comparison of two states is one unit.
_STEP_WORK = 12


class Layers:
    """One instance, which can be searched with more and more states in a layer."""

    def __init__(self, machines: Machines, jobs: list[Job], free: list[int], work: Budget) -> None:
        self._machines, self._free, self._work = machines, free, work
        self._jobs = jobs = sorted(jobs)
        self._ranks = sorted(range(len(jobs)), key=lambda rank: jobs[rank][RELEASE])
        self._releases = [jobs[rank][RELEASE] for rank in self._ranks]
        self._released = [*accumulate((1 << rank for rank in self._ranks), or_, initial=0)]
        # Waiting ends with the last release. From there one machine alone could do all the rest.
        first, last = max(min(free), self._releases[0]), max(*free, self._releases[-1])
        horizon = last = max(machines.run(machine, last)[1] for machine in range(len(free)))
        for _ in jobs:
            horizon = machines.run(0, horizon)[1]
        horizon = min(horizon, jobs[-1][DEADLINE])
        self._closed = [[*machines.between(m, first, horizon)] for m in range(len(free))]
        self.pauses = any(closed.pauses for times in self._closed for closed in times)
        self.complete = False
        """Whether the latest search left nothing out, so that finding nothing is a proof."""

    def search(self, width: int) -> Runs | None:
        """Look for a schedule with at most `width` states in a layer."""
        starts = (self._machines.run(machine, time)[0] for machine, time in enumerate(self._free))
        states: list[_State] = [(tuple(starts), 0, None)]
        self.complete = True
        for _ in self._jobs:
            states = [*self._steps(states)]
            if self._work.left < 0:
                self.complete = False
                return None
            if not states:
                return None
            if len(states) > 1:
                states = self._best(states, width)
        runs, chain = [], states[0][2]
        while chain:
            run, chain = chain
            runs.append(run)
        return Runs.of(reversed(runs))

    def _steps(self, states: list[_State]) -> Iterator[_State]:
        jobs, run, duration = self._jobs, self._machines.run, self._machines.duration
        releases, released, work = self._releases, self._released, self._work
        seen = set()
        while states and work.left >= 0:
            times, begun, chain = states.pop()
            work.left -= _STEP_WORK
            start = min(times)
            arrived = bisect_right(releases, start)
            if not (ready := released[arrived] & ~begun):
                release = releases[arrived]
                times = tuple(
                    [t if t >= release else run(m, release)[0] for m, t in enumerate(times)]
                )
                start = min(times)
                arrived = bisect_right(releases, start)
                ready = released[arrived] & ~begun
            bit = ready & -ready
            job = jobs[bit.bit_length() - 1]
            if start + duration > job[0]:
                continue
            machine = times.index(start)
            end = run(machine, start)[1]
            rest = ready
            while end > job[0] and (rest := rest ^ bit):
                bit = rest & -rest
                job = jobs[bit.bit_length() - 1]
            before, after = times[:machine], times[machine + 1 :]
            if rest:
                later = (*before, run(machine, end)[0], *after)
                yield later, begun | bit, ((start, end, machine, job), chain)
                wait = self._worth_waiting(times, begun, arrived, end)
                if wait is None or (wait := run(machine, wait)[0]) >= end:
                    continue
            elif arrived < len(jobs):
                wait = run(machine, releases[arrived])[0]
            else:
                wait = max(start, jobs[-1][DEADLINE])
            later = (*before, wait, *after)
            if (later, begun) not in seen:
                seen.add((later, begun))
                states.append((later, begun, chain))

    def _worth_waiting(
        self, times: tuple[int, ...], begun: int, arrived: int, end: int
    ) -> int | None:
        """Return the first release before `end` that the first machine might have to wait for.

        It need not wait for a job while the other machines cannot start all the more urgent ones.
        """
        releases = self._releases
        while arrived < len(releases) and (release := releases[arrived]) < end:
            if self.pauses:
                return release
            urgent = self._released[arrived] & ~begun & ((1 << self._ranks[arrived]) - 1)
            ahead = urgent.bit_count()
            if ahead < len(times) and sorted(times)[ahead] < release:
                return release
            # Jobs with one release are in order of urgency, so the others are worth even less.
            arrived = bisect_right(releases, release, arrived)
        return None

    def _best(self, states: list[_State], width: int) -> list[_State]:
        """Drop the states that another beats, and then the latest of those that are too many."""
        now = min(min(state[0]) for state in states)
        own = [m for m, closed in enumerate(self._closed) if closed and closed[-1].end > now]
        alike = [m for m in range(len(self._free)) if m not in own]
        ranked = []
        for state in states:
            times = state[0]
            if len(alike) > 1:
                times = (*[times[m] for m in own], *sorted([times[m] for m in alike]))
            ranked.append((sum(times), state[1], times, state))
        ranked.sort(key=itemgetter(0, 1))
        kept: dict[int, list[tuple[int, ...]]] = {}
        rivals: dict[int, list[list[tuple[int, ...]]]] = {}
        for _, begun, _, _ in ranked:
            kept[begun] = []
        self._work.left -= len(kept) ** 2
        for begun in kept:
            rivals[begun] = [kept[other] for other in kept if _is_preferable(other, begun)]
        best = []
        for _, begun, times, state in ranked:
            others = [other for group in rivals[begun] for other in group]
            self._work.left -= len(others)
            if not any(all(map(le, other, times)) for other in others):
                best.append((len(kept[begun]), state))
                kept[begun].append(times)
        if len(best) > width:
            self.complete = False
            best.sort(key=itemgetter(0))
        return [state for _, state in best[:width]]


def _is_preferable(begun: int, other: int) -> bool:
    """Compare two sets of one size, rank by rank."""
    ours, theirs = begun & ~other, other & ~begun
    while ours:
        if ours & -ours > theirs & -theirs:
            return False
        ours, theirs = ours & ours - 1, theirs & theirs - 1
    return True
