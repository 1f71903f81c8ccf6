"""Simons' barriers, for loads. What they find is valid; where orders or machines differ, they may
miss a schedule.

Loads are made in order of start. Each runs the recipe of the pieces that must start soonest, and
takes the most urgent released pieces of that recipe. When some would be late, the last load that
could have helped them was made too soon. It gets a barrier, and filling resumes there.

One furnace for 10 pieces, 4 hours a load. An order is written with its pieces and its window:

    A 6[0, 12]   B 4[1, 6]
    first try    A@0, and then B would end at 8: too late
    barrier      A's load had room for B, so it waits for B's release
    second try   A+B@1

With one recipe, identical machines and orders that may be split, this is exact. The pieces behind
such a load overfill the loads that follow it, so in any schedule it waits for one of them. If there
is no such load, there is no schedule.
"""

from collections.abc import Iterable, Mapping, Sequence
from heapq import heappush
from math import inf
from operator import itemgetter
from typing import Any, NamedTuple

from carlier._feasibility.barriers import patience_for
from carlier._loads.machines import Machines
from carlier._loads.schedule import Contents, Kind, Pieces, Schedule, quantity_of, take

# A machine that closes within this many durations is used first: later it will be of no use.
_SOON = 2
# Where they are not exact: the barriers that may be set without getting any further, and the loads
# that one may undo. Both are for each machine. More seldom help.
_TRIES, _REACH = 3, 8
# Where they are exact, they go on until they have undone this many times their usual patience.
_EXACT_PATIENCE = 16


class Stuck(NamedTuple):
    """The furthest that barriers came: these loads are on time, and then a deadline was missed."""

    schedule: Schedule
    deadline: int
    proved: bool


def fill(
    machines: Machines, orders: Iterable[Pieces], free: Sequence[int], homes: Mapping[Any, int]
) -> Schedule | Stuck:
    """`orders` has one entry for each. `homes` has the machine that one keeps if it may as well."""
    filling = _Filling(machines, orders, free, homes)
    furthest, deadline, tries, patience = None, 0, 0, _EXACT_PATIENCE * patience_for(filling.coming)
    while late := filling.go_on():
        slots = len(filling.made)
        if furthest is None or slots > len(furthest):
            furthest, deadline, tries = filling.made[:], late.deadline, 0
        if not filling.go_back(late):
            return Stuck(furthest, deadline, filling.is_exact)
        tries, patience = tries + 1, patience - (slots - len(filling.made))
        if patience < 0 if filling.is_exact else tries > _TRIES * len(free):
            return Stuck(furthest, deadline, proved=False)
    return filling.made


class _Filling:
    """Invariant: each released piece is in a load that is `made`, or in the heap of its kind."""

    def __init__(
        self,
        machines: Machines,
        orders: Iterable[Pieces],
        free: Sequence[int],
        homes: Mapping[Any, int],
    ) -> None:
        self._machines, self._free, self._homes = machines, list(free), homes
        self.coming = sorted(orders, key=itemgetter(2))
        self.made = Schedule([], [], [], [])
        self._released, self._time = 0, min(free)
        self._free_before: list[int] = []
        self._barriers: dict[int, int] = {}
        self._ready: dict[Kind, list[Pieces]] = {order.kind: [] for order in self.coming}
        self._usable = {k: [m for m, size in enumerate(k.sizes) if size] for k in self._ready}
        self.is_exact = self._are_alike()

    def _are_alike(self) -> bool:
        if len(self._ready) != 1:
            return False
        ((kind, usable),) = self._usable.items()
        span = max(min(self._free), self.coming[0].release), max(self.coming).deadline
        return len({(kind.sizes[m], self._machines.hours(m, *span)) for m in usable}) == 1 and (
            not self._machines.share or all(o.split or o.quantity == 1 for o in self.coming)
        )

    def go_on(self) -> Pieces | None:
        """Make loads until all pieces are in one, or else return the pieces that would be late."""
        coming, ready, free, starts = self.coming, self._ready, self._free, self.made.starts
        while True:
            time = self._time = max(
                self._time, min(free), self._barriers.get(len(starts), self._time)
            )
            while self._released < len(coming) and coming[self._released].release <= time:
                heappush(ready[coming[self._released].kind], coming[self._released])
                self._released += 1
            later = coming[self._released].release if self._released < len(coming) else inf
            firsts = [
                (heap[0].deadline - kind.duration, heap[0]) for kind, heap in ready.items() if heap
            ]
            for latest, first in sorted(firsts):
                if latest < time:
                    return first
                if (chance := self._load(first, time)) == time:
                    break
                later = min(later, chance)
            else:
                if later == inf:
                    return None
                self._time = int(later)

    def _load(self, first: Pieces, time: int) -> float:
        """Start a load of this kind now, if a machine can. Return when one can."""
        machines, free, kind, later = self._machines, self._free, first.kind, inf
        offers = []
        for machine in self._usable[kind]:
            if free[machine] > time:
                later = min(later, free[machine])
            elif (run := machines.run(machine, time, kind.duration))[0] > time:
                later = min(later, run[0])
            else:
                offers.append((run[1], -kind.sizes[machine], machine))
        for end, size, machine in sorted(offers):
            heaps = [self._ready[kind]]
            if machines.share:
                heaps = [h for k, h in self._ready.items() if k[0] == kind[0] and k.sizes[machine]]
            # A load that pauses may end too late for the most urgent pieces.
            self.is_exact &= end <= first.deadline
            if contents := take(heaps, machine, end, -size, machines.share):
                if len(offers) > 1:
                    machine = self._choose([o[2] for o in offers if o[0] == end], end, contents)
                self._add(time, end, machine, contents)
                return time
            later = min(later, machines.closes(machine, time))
        return later

    def _choose(self, idle: list[int], end: int, contents: Contents) -> int:
        """Prefer a machine that closes soon, then the order's own, then a small one."""
        first, quantity = contents[0], quantity_of(contents)
        soon, home = end + _SOON * first.kind.duration, self._homes.get(first.key)
        return min(
            (min(soon, self._machines.closes(m, end - 1)), m != home, size, self._free[m], m)
            for m in idle
            if (size := min(pieces.kind.sizes[m] for pieces in contents)) >= quantity
        )[-1]

    def _add(self, start: int, end: int, machine: int, contents: Contents) -> None:
        self.made.starts.append(start)
        self.made.ends.append(end)
        self.made.machines.append(machine)
        self.made.contents.append(contents)
        self._free_before.append(self._free[machine])
        self._free[machine] = end

    def go_back(self, late: Pieces) -> bool:
        """Undo the loads from the last one that could help by waiting. Say no if there is none."""
        made, behind, latest = self.made, [late], late.deadline - late.kind.duration
        reach = len(made) if self.is_exact else _REACH * len(self._free)
        for slot in reversed(range(max(0, len(made) - reach), len(made))):
            machine, contents = made.machines[slot], made.contents[slot]
            if not late.kind.sizes[machine]:
                continue
            recipe, duration, sizes = contents[0].kind
            can_yield = contents[-1].deadline - duration > latest
            if can_yield or (self._machines.share and quantity_of(contents) < sizes[machine]):
                helped = (p.release for p in behind if can_yield or p.kind.recipe == recipe)
                if waits := [release for release in helped if release > made.starts[slot]]:
                    self._undo_from(slot, min(waits))
                    return True
            behind += contents
        return False

    def _undo_from(self, slot: int, barrier: int) -> None:
        made, ready = self.made, self._ready
        while len(made) > slot:
            del made.starts[-1], made.ends[-1]
            self._free[made.machines.pop()] = self._free_before.pop()
            for pieces in made.contents.pop():
                ready[pieces.kind].append(pieces)
        # The heaps must hold only what is released at the barrier; the rest arrives again.
        for kind, heap in ready.items():
            ready[kind] = sorted([pieces for pieces in heap if pieces.release <= barrier])
        while self._released and self.coming[self._released - 1].release > barrier:
            self._released -= 1
        self._barriers[slot] = self._time = barrier
