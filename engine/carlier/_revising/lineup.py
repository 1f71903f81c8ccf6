"""A schedule that may have late jobs, kept as an order and the starts that follow from it."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from heapq import heapreplace
from itertools import compress, count, repeat
from operator import is_not, itemgetter, le, lt, sub
from typing import Any

from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._problem import Problem

deadline_of, key_of, release_of = itemgetter(DEADLINE), itemgetter(KEY), itemgetter(RELEASE)
# Fewer slots than this are as quick to time one by one as all at once.
_BULK = 48


class Lineup:
    """Invariant: starts ascend, and each job starts as soon as it can on the first free machine."""

    def __init__(self, duration: int, free: Iterable[int], next_start: NextStart | None) -> None:
        self.duration, self.next_start = duration, next_start
        self.free = sorted(free)
        self.order: list[Job] = []
        self.starts: list[int] = []
        self.is_late: dict[Any, bool] = {}
        """By key. It may still hold jobs that have left."""
        self.turned: set[Any] = set()
        """The keys whose entry there is new or has changed. The reader clears it."""

    def copy(self) -> "Lineup":
        twin = copy(self)
        twin.order, twin.starts = self.order.copy(), self.starts.copy()
        twin.is_late, twin.turned = self.is_late.copy(), self.turned.copy()
        return twin

    # Reading

    def index(self, job: Job) -> int:
        return self.order.index(job, bisect_left(self.starts, job[RELEASE]))

    def allowed(self, time: int) -> int:
        return self.next_start(time) if self.next_start else time

    def free_at(self, slot: int) -> list[int]:
        """Return the machines' free times once the slots before `slot` have started."""
        return free_after(self.free, self.starts, slot, self.duration)

    def is_hopeless(self, job: Job) -> bool:
        """Tell whether it would be late with the machines to itself."""
        return self.allowed(max(job[RELEASE], self.free[0])) + self.duration > job[DEADLINE]

    def late_slots(self, first: int = 0, stop: int | None = None) -> Iterator[int]:
        return compress(count(first), map(lt, self._leads(first, stop), repeat(self.duration)))

    def tardiness(self, first: int = 0, stop: int | None = None) -> int:
        duration = self.duration
        return sum([duration - lead for lead in self._leads(first, stop) if lead < duration])

    def problem(self, jobs: Iterable[Job], free: Sequence[int]) -> Problem:
        """Pose these jobs to a search. Their releases change, and their keys do not."""
        first = free[0]
        raised = [job if job[RELEASE] > first else (job[DEADLINE], job[KEY], first) for job in jobs]
        if next_start := self.next_start:
            raised = [(due, key, next_start(release)) for due, key, release in raised]
        machines = tuple(map(self.allowed, free[: len(raised) or 1]))
        return Problem(sorted(raised), self.duration, machines, next_start)

    def _leads(self, first: int, stop: int | None) -> Iterator[int]:
        """Yield how long before its deadline each job starts."""
        return map(sub, map(deadline_of, self.order[first:stop]), self.starts[first:stop])

    # Writing

    def replace(self, first: int, stop: int, jobs: Sequence[Job]) -> int:
        """Put these in place of a range of slots. Return the slot from which nothing has moved."""
        self.order[first:stop] = jobs
        self.starts[first:stop] = [0] * len(jobs)
        return self.retime(first, first + len(jobs))

    def retime(self, first: int, stop: int) -> int:
        """Time a range of slots again, and those behind it as far as they move. Return how far."""
        order, starts, machines = self.order, self.starts, len(self.free)
        duration, next_start = self.duration, self.next_start
        # `peer` is the first of the jobs that start together, on a machine free from `idle`.
        slot = peer = self._first_peer(first)
        free, idle, unmoved, unbroken = self.free_at(slot), 0, 0, 0
        while slot < len(order) and unmoved < 2 * machines:
            start = release = order[slot][RELEASE]
            if start > free[0]:
                unbroken = 0
            else:
                start, unbroken = free[0], unbroken + 1
            if next_start:
                start = next_start(start)
            if slot == peer or start > starts[peer]:
                peer, idle = slot, free[0]
            elif idle < starts[peer] and self.allowed(max(release, idle)) < starts[peer]:
                # It can start while those wait for their release, and delay none of them.
                order.insert(peer, order.pop(slot))
                first, stop = min(first, peer), max(stop, slot + 1)
                slot = peer = self._first_peer(peer)
                free, unmoved, unbroken = self.free_at(slot), 0, 0
                continue
            unmoved = unmoved + 1 if slot >= stop and start == starts[slot] else 0
            starts[slot] = start
            heapreplace(free, start + duration)
            slot += 1
            if unbroken >= _BULK + machines and not (next_start or unmoved):
                slot = peer = self._time_backlog(slot, sorted(free))
                free, unbroken = self.free_at(slot), 0
        self._note_lateness(first, slot)
        return slot

    def drop_started(self, jobs: Collection[Job], free: Iterable[int]) -> bool:
        """Follow time as it passes, and tell whether the other jobs can keep their starts."""
        for job in jobs:
            slot = self.order.index(job)
            del self.order[slot], self.starts[slot]
        self.free = sorted(free)
        machines = self.free.copy()
        for start in self.starts[: len(machines)]:
            if heapreplace(machines, start + self.duration) > start:
                return False
        return True

    def _first_peer(self, slot: int) -> int:
        """Return the first slot that starts together with the one before this."""
        return slot and bisect_left(self.starts, self.starts[slot - 1], 0, slot)

    def _time_backlog(self, slot: int, free: list[int]) -> int:
        """Time whole stretches at once while no machine idles. Return the first slot left."""
        duration, machines, rounds = self.duration, len(free), _BULK
        while free[-1] - free[0] <= duration and slot < len(self.order):
            jobs = self.order[slot : slot + rounds * machines]
            starts = [0] * (rounds * machines)
            for machine, time in enumerate(free):
                starts[machine::machines] = range(time, time + rounds * duration, duration)
            if not all(map(le, map(release_of, jobs), starts)):
                break
            self.starts[slot : slot + len(jobs)] = starts[: len(jobs)]
            slot, free = slot + len(jobs), [time + rounds * duration for time in free]
            rounds *= 2
        return slot

    def _note_lateness(self, first: int, stop: int) -> None:
        keys, is_late = list(map(key_of, self.order[first:stop])), self.is_late
        now = list(map(lt, self._leads(first, stop), repeat(self.duration)))
        for index in compress(count(), map(is_not, now, map(is_late.get, keys))):
            is_late[keys[index]] = now[index]
            self.turned.add(keys[index])


def free_after(free: list[int], starts: list[int], slot: int, duration: int) -> list[int]:
    """Return the free times, ascending, once the first free machine took each earlier slot."""
    machines = len(free)
    ends = [start + duration for start in starts[max(0, slot - machines) : slot]]
    return sorted(free + ends)[-machines:]
