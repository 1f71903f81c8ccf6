"""Builds a schedule from left to right, and rejoins an older one as soon as it can.

Barriers do nearly all of it, a stretch at a time. Where they get stuck, the loads just before that
place are taken up again, more and more of them, and the cheap methods come first.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from carlier._loads.barriers import Stuck, fill
from carlier._loads.capacity import lacks_capacity
from carlier._loads.machines import Machines
from carlier._loads.overflow import overflows
from carlier._loads.schedule import EMPTY, Pieces, Schedule, gathered, not_in
from carlier._loads.search import Search
from carlier._problem import Budget

# The loads for each machine in the first stretch, and how many times longer each further one is.
_FIRST_LOOK, _LOOK_GROWTH = 4, 4
# Orders that are due this many durations past a point are planned with it, so that it leaves them
# room. So are the next few in any case, since they may share its loads.
_AHEAD, _FEW = 2, 24
# The states in a layer of the search, round by round.
_WIDTHS = (6, 48, 400, 3000, 25_000)


class Failure(NamedTuple):
    """No schedule was found for these orders."""

    orders: list[Pieces]
    proved: bool


class Builder:
    """Answers one question. Barriers and the proof by overflow are done on any budget."""

    def __init__(
        self,
        machines: Machines,
        free: list[int],
        work: Budget,
        homes: dict[Any, int],
        free_before: list[int] | None = None,
    ) -> None:
        """`free_before` is what an older schedule started from, if that was not `free`."""
        self._machines, self._free, self._free_before = machines, free, free_before or free
        self._work, self._homes = work, homes

    def build(
        self, done: Schedule, pieces: list[Pieces], old: Schedule = EMPTY, stop: int = 0
    ) -> Schedule | Failure:
        """Plan `pieces` and those of `old[stop:]` behind `done`, which changes only if need be."""
        stride = max(_FIRST_LOOK * len(self._free), len(pieces))
        while True:
            taken, stop = old[stop : stop + stride], min(stop + stride, len(old))
            self._homes |= taken.homes()
            orders, stride = gathered([*pieces, *taken.pieces()]), stride + stride // 2
            ahead = _AHEAD * max((order.kind.duration for order in orders), default=0)
            made = fill(self._machines, orders, self._free_after(done), self._homes)
            if isinstance(made, Stuck):
                if made.proved and not done:
                    return Failure(orders, proved=True)
                more = max(stop, bisect_left(old.starts, made.deadline + ahead))
                orders = gathered([*not_in(made.schedule, orders), *old[stop:more].pieces()])
                mended = self._mend(done + made.schedule, orders, made.deadline, ahead)
                if isinstance(mended, Failure):
                    return mended
                (done, pieces), stop, stride = mended, more, _FIRST_LOOK * len(self._free)
            elif self.joins(whole := done + made, old, stop):
                return whole + old[stop:]
            else:
                settled = bisect_left(made.starts, old.starts[stop] - ahead)
                done, pieces = done + made[:settled], [*made[settled:].pieces()]

    def joins(self, done: Schedule, old: Schedule, stop: int) -> bool:
        """Tell whether `old[stop:]` can follow as it is, and could make no use of time gained."""
        if stop == len(old):
            return True
        before, gained = old.free_at(stop, self._free_before), []
        duration = old.contents[stop][0].kind.duration
        for machine, time in enumerate(self._free_after(done)):
            if time > before[machine]:
                with suppress(ValueError):
                    if time > old.starts[old.machines.index(machine, stop)]:
                        return False
            elif self._machines.run(machine, time, duration)[0] < before[machine]:
                gained.append(before[machine])
        return not gained or all(p.release >= max(gained) for p in old[stop:].pieces())

    def _free_after(self, done: Schedule) -> list[int]:
        return done.free_at(len(done), self._free)

    def _mend(
        self, done: Schedule, orders: list[Pieces], missed: int, ahead: int
    ) -> tuple[Schedule, list[Pieces]] | Failure:
        """Get past a missed deadline. Return the loads up to it, and the pieces still to plan."""
        due = max(_FEW, bisect_left(orders, (missed + ahead + 1,)))
        outcome = self._plan_with(done, orders[:due], missed)
        if isinstance(outcome, Failure):
            return outcome
        first, made = outcome
        if due >= len(orders):
            return done[:first] + made, []
        stop = max(n for n, load in enumerate(made.contents, 1) if load[0].deadline <= missed)
        return done[:first] + made[:stop], [*made[stop:].pieces(), *orders[due:]]

    def _plan_with(
        self, done: Schedule, due: list[Pieces], missed: int
    ) -> tuple[int, Schedule] | Failure:
        """Return a slot, and the loads to put in place of those from there on."""
        machines, stretches = self._machines, {}
        for first in self._looks(done):
            orders, free = gathered([*done[first:].pieces(), *due]), done.free_at(first, self._free)
            # Only orders that cannot begin before this stretch show that it is too short.
            since = done.starts[first] if first else None
            for release in dict.fromkeys([since, None]):
                crowd = [o for o in orders if o.deadline <= missed]
                crowd = [o for o in crowd if release is None or o.release >= release]
                if overflows(machines, crowd, self._free):
                    return Failure(crowd, proved=True)
            if lacks_capacity(machines, orders, self._free):
                return Failure(orders, proved=True)
            made = fill(machines, orders, free, self._homes)
            if not isinstance(made, Stuck):
                return first, made
            if not made.proved:
                stretches[first] = orders, free
                continue
            # Where barriers are exact, they also tell if the loads before the stretch are to blame.
            alone = fill(machines, orders, self._free, {}) if first else made
            if isinstance(alone, Stuck) and alone.proved:
                return Failure(orders, proved=True)
        return self._search(stretches)

    def _search(
        self, stretches: dict[int, tuple[list[Pieces], list[int]]]
    ) -> tuple[int, Schedule] | Failure:
        @cache
        def search(first: int, *, alone: bool) -> Search:
            orders, free = stretches[first]
            return Search(self._machines, orders, self._free if alone else free, self._work)

        hopeless, roomy = set[int](), set[int]()
        tries = [(first, width) for first in stretches for width in _WIDTHS]
        for first, width in sorted(tries, key=lambda t: len(stretches[t[0]][0]) * t[1]):
            if self._work.left <= 0:
                break
            if first not in hopeless:
                if made := search(first, alone=False).run(width):
                    return first, made
                if search(first, alone=False).complete:
                    hopeless.add(first)
            # If its orders fail even with the machines to themselves, nothing can help.
            if first in hopeless - roomy:
                if first and search(first, alone=True).run(width):
                    roomy.add(first)
                elif not first or search(first, alone=True).complete:
                    return Failure(stretches[first][0], proved=True)
        return Failure(stretches[0][0], proved=False)

    def _looks(self, done: Schedule) -> Iterator[int]:
        """Yield the first slots of ever longer stretches."""
        look = _FIRST_LOOK * len(self._free)
        while 2 * look < len(done):
            yield len(done) - look
            look *= _LOOK_GROWTH
        yield 0
