"""Carlier §3: all tasks on time on one machine.

The paper's symbols: release a, deadline b, duration D. F(x) is the most preferable active
schedule that ends by x, and the sweep's `start` is x − D.

Invariant (§3.6): F(x) is F(x − D) plus the most urgent released task that it lacks, if that task
then ends on time; otherwise it is F(x − 1). It is preferable to every other active schedule that
ends by x, so if any schedule holds all tasks, some F(x) does. The paper also asks that no task
left out be due before x. Once windows shorter than D are refused that follows: a released task
is due no earlier than the one chosen, and an unreleased one is due after x.

F can change only D after a release or after an earlier change, so only those times are visited,
and the cost does not depend on the time unit. The frontier holds the schedules that a visit still
to come can extend: at most min(D, n) (Corollary 5).

Sets are kept as differences. A released task that no schedule has taken lies in one shared heap.
Once some schedule takes it, it joins the log `taken`, and the others owe it. What a schedule owes
stays short however many tasks wait, and two schedules hold the same set when they owe the same.
Debts are the tail of a sorted list that grows only at its head, so that schedules can share one.
"""

from bisect import insort
from collections import deque
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from operator import itemgetter
from typing import TypeAlias

from carlier._model import Job, NextStart, Slots

# The last task's start, that task, and the schedule before it: schedules share their prefixes.
_Chain: TypeAlias = "tuple[int, Job, _Chain] | None"
# The first start open after it; a list, and how many of its tasks it owes; how much of `taken`
# that covers; its chain.
_Partial: TypeAlias = tuple[int, list[Job], int, int, _Chain]

# Once the last task is released, a wider frontier is finished schedule by schedule: sweeping on
# would extend every one of them to the end. Ordinary loads stay narrower, and never pay the sorts.
_WIDE = 16


def sweep(
    jobs: Iterable[Job],
    duration: int,
    free: int,
    next_start: NextStart | None = None,
    trace: Callable[[Slots], None] | None = None,
) -> Slots | None:
    """Return a schedule with every job on time, or None if there is none.

    `trace` is shown F(x) at each x where it changes.
    """
    arrivals = sorted(jobs, key=itemgetter(2))
    count = len(arrivals)
    if not count:
        return Slots([], [])
    releases = [job[2] if job[2] > free else free for job in arrivals]
    if next_start:
        releases = list(map(next_start, releases))
    for job, release in zip(arrivals, releases, strict=True):
        if release + duration > job[0]:
            return None

    untaken: list[Job] = []
    taken: list[Job] = []
    # `base` is F(start); `later` holds the changes of F between start and start + D.
    base: _Partial = (free, [], 0, 0, None)
    later: deque[_Partial] = deque()
    newest_debts: list[Job] = []
    released = logged = newest_owed = 0
    stored = 1
    while True:
        if released < count and (not later or releases[released] < later[0][0]):
            start = releases[released]
        elif later:
            start = later[0][0]
            while later and later[0][0] == start:
                base = later.popleft()
        else:
            return None
        while released < count and releases[released] == start:
            heappush(untaken, arrivals[released])
            released += 1

        _, debts, owed, seen, chain = base
        if seen < logged:
            # A new head changes no tail that another schedule reads. Anything else needs a copy.
            new_head = seen + 1 == logged and 0 < owed == len(debts) and taken[seen] < debts[0]
            if not new_head:
                debts = debts[-owed:] if owed else []
            for job in taken[seen:]:
                insort(debts, job)
            owed = len(debts)
            base = (start, debts, owed, logged, chain)
        fresh = bool(untaken) and (not owed or untaken[0] < debts[-owed])
        if not fresh and not owed:
            continue
        job = untaken[0] if fresh else debts[-owed]
        end = start + duration
        if end > job[0]:
            if not later:
                return None
            continue
        if fresh:
            taken.append(heappop(untaken))
            logged += 1
        else:
            owed -= 1
            if owed == newest_owed and (not owed or debts[-owed:] == newest_debts[-owed:]):
                # The same set, ending later, is not worth storing; in another order it is a new F.
                if trace and job != _unwind(later[-1][4], stored).order[-1]:
                    trace(_unwind((start, job, chain), stored))
                continue

        newest_debts, newest_owed = debts, owed
        chain = (start, job, chain)
        later.append((next_start(end) if next_start else end, debts, owed, logged, chain))
        if trace:
            trace(_unwind(chain, stored))
        width = len(later)
        if width >= stored:
            stored = width + (released < count and releases[released] < later[0][0])
        if logged == count and not owed:
            return _unwind(chain, stored)
        if width > _WIDE and released == count and not trace:
            return _finish(later, taken, untaken, duration, next_start, stored)


def _finish(
    frontier: Iterable[_Partial],
    taken: list[Job],
    untaken: list[Job],
    duration: int,
    next_start: NextStart | None,
    stored: int,
) -> Slots | None:
    """With no release to come, each schedule can only go on in order of urgency."""
    untaken.sort()

    def finish_time(partial: _Partial) -> int:
        return partial[0] + (partial[2] - partial[3]) * duration

    for start, debts, owed, seen, chain in sorted(frontier, key=finish_time):
        for job in sorted(debts[len(debts) - owed :] + taken[seen:] + untaken):
            if start + duration > job[0]:
                break
            chain = (start, job, chain)
            start = next_start(start + duration) if next_start else start + duration
        else:
            return _unwind(chain, stored)
    return None


def _unwind(chain: _Chain, stored: int) -> Slots:
    starts: list[int] = []
    order: list[Job] = []
    while chain:
        start, job, chain = chain
        starts.append(start)
        order.append(job)
    starts.reverse()
    order.reverse()
    return Slots(starts, order, stored)
