"""Puts the late jobs among those on time, each as early as those can afford.

The rule is that of `insert_late`. Here it is applied again only from where something changed.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from copy import copy
from heapq import heapify, heappop, heappush, heapreplace
from itertools import compress, count
from operator import is_not, le
from typing import Final, TypeAlias

from carlier._model import DEADLINE, RELEASE, Job
from carlier._overload.placement import last_start
from carlier._revising.lineup import Lineup

Turn: TypeAlias = tuple[int, int, int, int, Job]
"""Minus its priority, then the job's three fields, and the job. The least goes first."""
_RELEASE: Final = 3
_JOB: Final = 4


class LateWork:
    """Invariant: after `place`, the lineup holds `_on_time` in that order, and the late jobs."""

    def __init__(self) -> None:
        self._turns: dict[Job, Turn] = {}
        self._on_time: list[Job] = []
        self._latest: list[int] = []
        """How late each of those can start, in this order, with all of them still on time."""
        self._changed: dict[Job, None] = {}
        """The jobs that have become late, or ceased to be, since the last `place`."""

    def copy(self) -> "LateWork":
        twin = copy(self)
        twin._turns, twin._changed = self._turns.copy(), self._changed.copy()
        twin._on_time, twin._latest = self._on_time.copy(), self._latest.copy()
        return twin

    def add(self, jobs: Iterable[Job], priority: int) -> None:
        for job in jobs:
            self._turns[job], self._changed[job] = (-priority, *job, job), None

    def remove(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            del self._turns[job]
            self._changed[job] = None

    def note_started(self, job: Job) -> None:
        if not self._turns.pop(job, None):
            slot = self._on_time.index(job)
            del self._on_time[slot], self._latest[slot]

    def place(self, lineup: Lineup, on_time: list[Job], starts: list[int], *, moved: bool) -> None:
        """Follow the on-time schedule as it now is. `moved` says that the free times changed."""
        before, machines = self._on_time, len(lineup.free)
        same_head = _common_length(before, on_time)
        if same_head == len(before) == len(on_time) and not (self._changed or moved):
            return
        same_tail = _common_length(before[same_head:][::-1], on_time[same_head:][::-1])
        placed = self._update_latest(lineup, on_time, starts, same_head, same_tail) - machines
        if self._changed:
            # A late job can start no sooner than its release, and no job is pushed past its latest.
            first_release = min(job[RELEASE] for job in self._changed)
            placed = min(placed, bisect_left(self._latest, first_release) - machines)
        placed = 0 if moved else max(0, placed)
        first = lineup.index(on_time[placed - 1]) + 1 if placed else 0
        self._on_time = on_time.copy()
        self._merge(lineup, first, placed)
        self._changed.clear()

    def _update_latest(
        self, lineup: Lineup, on_time: list[Job], starts: list[int], same_head: int, same_tail: int
    ) -> int:
        """Return the first slot whose job or latest start has changed."""
        duration, next_start, machines = lineup.duration, lineup.next_start, len(lineup.free)
        latest, total = self._latest, len(on_time)
        latest[same_head : len(latest) - same_tail] = [0] * (total - same_tail - same_head)
        first = same_head
        for slot in reversed(range(total - same_tail)):
            start = on_time[slot][DEADLINE] - duration
            if slot + 1 < total and latest[slot + 1] < start:
                start = latest[slot + 1]
            if slot + machines < total and latest[slot + machines] - duration < start:
                start = latest[slot + machines] - duration
            if next_start:
                start = last_start(next_start, starts[slot], start)
            if start != latest[slot]:
                latest[slot] = start
                if slot < first:
                    first = slot
            elif slot + machines <= first:
                break
        return first

    def _merge(self, lineup: Lineup, first: int, placed: int) -> None:
        """Fill the lineup from `first` on, the on-time jobs before `placed` being ahead of it."""
        duration, next_start = lineup.duration, lineup.next_start
        on_time, latest, turns = self._on_time, self._latest, self._turns
        behind = lineup.order[first:]
        waiting = dict.fromkeys([*behind, *self._changed]) if self._changed else behind
        arrivals: list[Turn] = list(filter(None, map(turns.get, waiting)))
        free, order = lineup.free_at(first), []
        ready = [turn for turn in arrivals if turn[_RELEASE] <= free[0]]
        arrivals = [turn for turn in arrivals if turn[_RELEASE] > free[0]]
        arrivals.sort(key=lambda turn: -turn[_RELEASE])
        heapify(ready)
        now, total, others = free[0], len(on_time), len(free) - 1
        while arrivals or (ready and placed < total):
            if not ready:
                now = arrivals[-1][_RELEASE]
            if now < free[0]:
                now = free[0]
            while arrivals and arrivals[-1][_RELEASE] <= now:
                heappush(ready, arrivals.pop())
            end = (next_start(now) if next_start else now) + duration
            # Nearly always it is the last of the next round that cannot spare a machine.
            if placed == total or (
                (placed + others >= total or latest[placed + others] >= end)
                and now <= max(on_time[placed][RELEASE], free[0])
                and all(map(le, sorted([*free[1:], end]), latest[placed : placed + others + 1]))
            ):
                job = heappop(ready)[_JOB]
            else:
                job, placed = on_time[placed], placed + 1
                start = job[RELEASE] if job[RELEASE] > free[0] else free[0]
                end = (next_start(start) if next_start else start) + duration
            order.append(job)
            heapreplace(free, end)
        order += on_time[placed:]
        order += [turn[_JOB] for turn in sorted(ready)]
        lineup.replace(first, len(lineup.order), order)


def _common_length(first: Sequence[Job], second: Sequence[Job]) -> int:
    return next(compress(count(), map(is_not, first, second)), min(len(first), len(second)))
