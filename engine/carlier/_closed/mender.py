"""Gets past a place where barriers are stuck, or proves that nothing can.

The runs just before that place are taken up again, more and more of them, and the cheap methods
come first. A yes goes on from the runs that stay. A no gives the jobs the machines to themselves.
"""

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from carlier._closed.barriers import fill_machines
from carlier._closed.capacity import lacks_capacity
from carlier._closed.layers import Layers
from carlier._closed.machines import Machines
from carlier._closed.phases import slot_windows
from carlier._closed.runs import Runs
from carlier._closed.search import Search
from carlier._model import DEADLINE, RELEASE, Job
from carlier._problem import Budget

FIRST_LOOK = 4
"""The slots for each machine in the first stretch that is tried."""
_LOOK_GROWTH = 4
# Barriers are tried again on this many of the stretches. On a longer one they would do as before.
_REFILLS = 2
# A stretch is full back to where each machine has been out of work about this often.
_RESTS = 3
# Phases are quick where they are few. They get this much work for each job before other methods.
_GLANCE = 60
# The states in a layer of the search, round by round.
_WIDTHS = (6, 48, 400, 3000, 25_000)
_NARROW = _WIDTHS[:3]


class Failure(NamedTuple):
    """No schedule was found for these jobs."""

    jobs: list[Job]
    proved: bool


class Mender:
    """Plans the jobs that are `due` by a horizon along with the runs that are `done`."""

    def __init__(
        self, machines: Machines, free: list[int], done: Runs, due: list[Job], horizon: int
    ) -> None:
        self._machines, self._free, self._done = machines, free, done
        self._due, self._horizon = due, horizon
        self._firsts = [*self._looks()]
        self._hopeless: set[int] = set()
        """The slots from which it is proved too late to mend anything."""

    def mend(self, work: Budget) -> tuple[int, Runs] | Failure:
        """Return a slot, and the runs to put in place of those from there on."""
        machines, free, full = self._machines, self._free, self._full_from()
        slots = len(self._done.order)
        # A stretch that is not much shorter than the full one is not worth a try of its own.
        short = [first for first in self._firsts if _LOOK_GROWTH * (slots - first) < slots - full]
        for look, first in enumerate([*short, full]):
            crowd = self._crowd(first)
            glance = Budget(min(work.left, _GLANCE * len(crowd)))
            if first == full and slot_windows(machines, crowd, free, glance) is True:
                return Failure(crowd, True)
            if lacks_capacity(machines, crowd, free):
                return Failure(crowd, True)
            if look < _REFILLS:
                runs = fill_machines(machines, *self._stretch(first), {})
                if isinstance(runs, Runs):
                    return first, runs
        if full and lacks_capacity(machines, self._crowd(0), free):
            return Failure(self._crowd(0), True)
        return self._in_fixed_order(work) or self._by_search(work) or Failure(self._crowd(0), False)

    def _in_fixed_order(self, work: Budget) -> tuple[int, Runs] | Failure | None:
        """Keep the order that the earliest starts suggest, and search only for the machines."""
        for first in self._firsts:
            jobs, free = self._stretch(first)
            windows = slot_windows(self._machines, jobs, free, work)
            if windows is True:
                if not first:
                    return Failure(jobs, True)
                self._hopeless.add(first)
            elif windows:
                layers = Layers(self._machines, windows, free, work)
                for width in _NARROW:
                    if (slots := layers.search(width)) and (runs := slots.seat(jobs)).all_on_time():
                        return first, runs
                    if slots or layers.complete:
                        break
        return None

    def _by_search(self, work: Budget) -> tuple[int, Runs] | Failure | None:
        search, roomy = Search(self._machines, work), {0}
        size = len(self._done.order) + len(self._due)
        tries = [(first, width) for width in _WIDTHS for first in self._firsts]
        for first, width in sorted(tries, key=lambda entry: (size - entry[0]) * entry[1]):
            if work.left <= 0:
                break
            if first not in self._hopeless:
                found = search.decide(*self._stretch(first), width)
                if isinstance(found, Runs):
                    return first, found
                if found:
                    self._hopeless.add(first)
            if 0 in self._hopeless:
                return Failure(self._stretch(0)[0], True)
            if first in self._hopeless and first not in roomy:
                found = search.decide(self._crowd(first), self._free, width)
                if found is True:
                    return Failure(self._crowd(first), True)
                if found:
                    roomy.add(first)
        return None

    def _stretch(self, first: int) -> tuple[list[Job], list[int]]:
        """Return the jobs to plan from this slot on, and the free times before it."""
        return self._done.order[first:] + self._due, self._done.free_at(first, self._free)

    def _crowd(self, first: int) -> list[Job]:
        """Return those of them that could not simply run later."""
        horizon = self._horizon
        return [job for job in self._done.order[first:] if job[DEADLINE] <= horizon] + self._due

    def _full_from(self) -> int:
        """Return the slot from which the machines have seldom been out of work.

        What came before has little bearing on their phases.
        """
        done, size = self._done, len(self._free)
        release, rests = min(map(itemgetter(RELEASE), self._due)), 0
        for slot in range(len(done.order) - 1, size, -1):
            if done.order[slot][RELEASE] < release:
                release = done.order[slot][RELEASE]
            if release >= done.starts[slot] > done.ends[slot - size]:
                rests += 1
                if rests == _RESTS * size:
                    return slot
        return 0

    def _looks(self) -> Iterator[int]:
        """Yield the first slots of ever longer stretches."""
        slots, look = len(self._done.order), FIRST_LOOK * len(self._free)
        while 2 * look < slots:
            yield slots - look
            look *= _LOOK_GROWTH
        yield 0
