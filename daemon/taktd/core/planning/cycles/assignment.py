"""Gives the tasks to machines in the order of the plan, each to the one that lists it if it can.

A task may start later than its slot, to wait for its own machine. If that leaves a later task with
no machine in time, the last tasks that waited are held to their slots, and placed again. With all
held, the result is the plan itself, so this always ends in a valid schedule.

Machines and slots are numbers here, and times are on the engine's axis.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

# Whether a machine would idle is judged by the next task on its list. If that task then goes
# elsewhere, all is placed again from the new lists. The limit only guards against a cycle.
_PASSES = 4


class Queue(NamedTuple):
    """The tasks to place. Each list has one entry for each slot."""

    starts: list[int]
    """The slots' own starts, which are a valid schedule."""
    releases: list[int]
    latest: list[int]
    """The last start that each task may be given."""
    owners: list[int | None]
    """The machine that lists it now."""


class Supply(NamedTuple):
    """The machines to place them on. Each list has one entry for each machine."""

    free: list[int]
    room: list[int]
    """How many more tasks its list can show."""
    empty: list[int]
    """The machines with no work, or just back. They take every task that they can start sooner."""
    floor: int
    """A task that starts by then must be listed, room or not."""
    horizon: int
    """Up to then no machine idles while work waits. A later gap may yet be filled by an arrival."""


class Assignment:
    """Invariant: each task placed so far starts as soon as it can on its machine, and in time."""

    def __init__(
        self, demand: Queue, supply: Supply, duration: int, next_start: Callable[[int], int] | None
    ) -> None:
        self.machines: list[int] = []
        self.starts: list[int] = []
        """With `machines`, the result for each slot so far."""
        self.queues: list[list[int]] = [[] for _ in supply.free]
        """The slots that each machine has been given."""
        self._demand, self._supply = demand, supply
        self._duration, self._allowed = duration, next_start or int
        self._latest, self._free = demand.latest.copy(), supply.free.copy()
        self._unfilled = sum(supply.room)
        self._owned: list[list[int]] = [[] for _ in supply.free]
        """The slots of each machine's listed tasks that are still to place, the next one last."""
        self._needed: dict[int, int] = {}
        """When each listed task must start, for the rest of its list to stay in time."""
        for slot in reversed(range(len(demand.owners))):
            if (owner := demand.owners[slot]) is not None:
                owned, needed = self._owned[owner], demand.latest[slot]
                if owned and self._needed[owned[-1]] - duration < needed:
                    needed = self._needed[owned[-1]] - duration
                self._needed[slot] = needed
                owned.append(slot)
        self.last_owned = max(self._needed, default=-1)
        """Behind this slot no list is to be spared, so each task takes the first free machine."""
        self._expected: dict[tuple[int, int], int] = {}
        """By machine and position, the slots that were counted on to keep a machine busy."""

    @property
    def misjudged(self) -> bool:
        """Whether a machine was passed over for the sake of a task that it did not get next."""
        return any(self.queues[m][n : n + 1] != [slot] for (m, n), slot in self._expected.items())

    def run(self) -> None:
        furthest, step = -1, 1
        while (slot := self._place_until_late()) is not None:
            # Doubling keeps the retries few when the cause lies far back.
            step = 1 if slot > furthest else 2 * step
            furthest = max(furthest, slot)
            self._hold(step)

    def _place_until_late(self) -> int | None:
        """Go on placing tasks. Return the slot of one that no machine can start in time."""
        (slot_starts, releases, _, owners), supply = self._demand, self._supply
        free, room, queues, latest = self._free, supply.room, self.queues, self._latest
        duration, start_on, last_owned = self._duration, self._start_on, self.last_owned
        imminent = bisect_right(slot_starts, supply.horizon)
        for slot in range(len(self.starts), len(latest)):
            release, machine = releases[slot], owners[slot]
            if slot > last_owned:
                if not self._unfilled and self._rejoins(slot):
                    break
                machine = free.index(min(free))
                start = start_on(machine, release)
            else:
                if machine is not None:
                    self._owned[machine].pop()
                if (
                    machine is None
                    or len(queues[machine]) >= room[machine]
                    or (start := start_on(machine, release)) > latest[slot]
                ):
                    start, machine = self._choose(slot)
                if (slot < imminent or supply.empty) and start > max(release, min(free)):
                    others = range(len(free)) if slot < imminent else supply.empty
                    start, machine = self._fill_idle(slot, start, others) or (start, machine)

            if len(queues[machine]) < room[machine]:
                self._unfilled -= 1
            queues[machine].append(slot)
            self.machines.append(machine)
            self.starts.append(start)
            free[machine] = start + duration
            if start > latest[slot]:
                return slot
        return None

    def _rejoins(self, slot: int) -> bool:
        """Tell whether each machine's last task is on its slot, so that they can now take turns."""
        first, starts = slot - len(self._free), self._demand.starts
        return (
            self.starts[first:] == starts[first:slot]
            and len(set(self.machines[first:])) == len(self._free)
            and starts[slot] > self._supply.floor
        )

    def _start_on(self, machine: int, release: int) -> int:
        free = self._free[machine]
        return self._allowed(release if release > free else free)

    def _choose(self, slot: int) -> tuple[int, int]:
        """Return the start and the machine for a task that has to change machine, or has none.

        To spare a list it may start up to one duration after its slot: one round of the machines.
        """
        release, first = self._demand.releases[slot], self._free.index(min(self._free))
        earliest = self._start_on(first, release)
        if not self._owned[first]:
            return earliest, first  # It disturbs no list there, and starts soonest.
        limit = max(earliest, min(self._demand.starts[slot] + self._duration, self._latest[slot]))
        able = [
            (self._disturbance(machine, start), start, machine)
            for machine, free in enumerate(self._free)
            if free <= limit and (start := self._start_on(machine, release)) <= limit
        ]
        return min(able)[1:]

    def _fill_idle(self, slot: int, start: int, others: Iterable[int]) -> tuple[int, int] | None:
        """Return a sooner start, on a machine that would stand idle while this task waits."""
        supply, release, idle = self._supply, self._demand.releases[slot], []
        free_by = min(start, self._demand.starts[slot] + self._duration)
        for machine in others:
            if self._free[machine] > free_by:
                continue
            sooner, owned = self._start_on(machine, release), self._owned[machine]
            if sooner >= start or (sooner > supply.horizon and machine not in supply.empty):
                continue
            if owned and self._demand.releases[owned[-1]] <= sooner:
                self._expected[machine, len(self.queues[machine])] = owned[-1]
            else:
                idle.append((sooner, self._disturbance(machine, sooner), machine))
        return min(idle)[::2] if idle else None

    def _disturbance(self, machine: int, start: int) -> tuple[float, ...]:
        """Rank a machine for a task that it does not list. The lowest is the best.

        Keep its listed tasks in time, then keep them listed, then start soon. Among equals, take
        the machine whose own next task comes last, and then the one that is idle longest.
        """
        owned = self._owned[machine]
        if not owned:
            return 0, False, start, -inf, self._free[machine]
        makes_late = max(0, start + self._duration - self._needed[owned[-1]])
        pushes_off = 0 < self._supply.room[machine] - len(self.queues[machine]) <= len(owned)
        return makes_late, pushes_off, start, -owned[-1], self._free[machine]

    def _hold(self, count: int) -> None:
        """Take back the task that failed, and hold the last `count` that waited to their slots."""
        self._take_back()
        while count and self.starts:
            slot = len(self.starts) - 1
            if self.starts[slot] > self._demand.starts[slot]:
                self._latest[slot] = self._demand.starts[slot]
                count -= 1
            self._take_back()

    def _take_back(self) -> None:
        machine = self.machines.pop()
        queue = self.queues[machine]
        slot = queue.pop()
        self.starts.pop()
        self._unfilled += len(queue) < self._supply.room[machine]
        self._free[machine] = (
            self.starts[queue[-1]] + self._duration if queue else self._supply.free[machine]
        )
        if (owner := self._demand.owners[slot]) is not None:
            self._owned[owner].append(slot)


def assign(
    demand: Queue, supply: Supply, duration: int, next_start: Callable[[int], int] | None
) -> Assignment:
    """Place tasks until the lists are full and the rest can keep their slots, or none is left."""
    for _ in range(_PASSES):
        result = Assignment(demand, supply, duration, next_start)
        result.run()
        if not result.misjudged:
            break
        chosen = result.machines[: result.last_owned + 1]
        demand = demand._replace(owners=[*chosen, *demand.owners[len(chosen) :]])
    return result
