"""Pieces, the loads that hold them, and a schedule of such loads."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

from carlier._loads.machines import Machines

# Looking for pieces to fill a load with ends after this many that do not suit it.
_MOST_PASSED_OVER = 16


class Kind(NamedTuple):
    """What an order asks of the machines."""

    recipe: Hashable
    """None where loads are not shared, since only the duration then matters."""
    duration: int
    sizes: tuple[int, ...]
    """What a load can hold on each machine. 0 where the order may not run."""


class Pieces(NamedTuple):
    """Some or all of one order's quantity. The smaller is the more urgent, as with a `Job`."""

    deadline: int
    key: Any
    release: int
    quantity: int
    kind: Kind
    split: bool = True
    wait_until: int | None = None
    """Until then, a half-empty load with these pieces in it may wait for more."""

    def times(self, quantity: int) -> "Pieces":
        return self if quantity == self.quantity else Pieces(*self[:3], quantity, *self[4:])


Contents: TypeAlias = tuple[Pieces, ...]
"""Of one load: one entry for each order, the most urgent first."""
Row: TypeAlias = tuple[int, int, int, Contents]
"""(start, end, machine, contents)."""


@dataclass(frozen=True, slots=True)
class Schedule:
    """Load k is on `machines[k]` from `starts[k]` to `ends[k]`, and starts ascend.

    The lists are never changed, so plans and their copies can share them.
    """

    starts: list[int]
    ends: list[int]
    machines: list[int]
    contents: list[Contents]

    @staticmethod
    def of(rows: Iterable[Row]) -> "Schedule":
        columns = [*map(list, zip(*sorted(rows, key=itemgetter(0)), strict=True))]
        return Schedule(*columns) if columns else EMPTY

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, part: slice) -> "Schedule":
        return Schedule(
            self.starts[part], self.ends[part], self.machines[part], self.contents[part]
        )

    def __add__(self, later: "Schedule") -> "Schedule":
        """Join two schedules that do not overlap on any machine."""
        if self.starts and later.starts and self.starts[-1] > later.starts[0]:
            first = bisect_right(self.starts, later.starts[0])
            stop = bisect_left(later.starts, self.starts[-1])
            mixed = Schedule.of([*self[first:].rows(), *later[:stop].rows()])
            return self[:first] + mixed + later[stop:]
        return Schedule(
            self.starts + later.starts,
            self.ends + later.ends,
            self.machines + later.machines,
            self.contents + later.contents,
        )

    def rows(self) -> Iterator[Row]:
        return zip(self.starts, self.ends, self.machines, self.contents, strict=True)

    def lanes(self, machines: int) -> list[list[Row]]:
        """Return each machine's loads."""
        lanes: list[list[Row]] = [[] for _ in range(machines)]
        for row in self.rows():
            lanes[row[2]].append(row)
        return lanes

    def pieces(self) -> Iterator[Pieces]:
        return chain.from_iterable(self.contents)

    def homes(self) -> dict[Any, int]:
        """Return a machine that each order is on, by key."""
        pairs = zip(self.contents, self.machines, strict=True)
        return {pieces.key: machine for contents, machine in pairs for pieces in contents}

    def slots_of(self, order: Pieces) -> list[int]:
        """Return the numbers of the loads that hold an order, which is here in full."""
        slots, left, key = [], order.quantity, order.key
        for slot in range(bisect_left(self.starts, order.release), len(self.starts)):
            for pieces in self.contents[slot]:
                if pieces.key == key:
                    slots.append(slot)
                    if not (left := left - pieces.quantity):
                        return slots
        raise KeyError(key)

    def end_of(self, order: Pieces) -> int:
        return max(map(self.ends.__getitem__, self.slots_of(order)))

    def free_at(self, slot: int, free: Sequence[int]) -> list[int]:
        """Return each machine's free time after the loads before `slot`, from `free` before all."""
        ends: dict[int, int] = {}
        while slot and len(ends) < len(free):
            slot -= 1
            ends.setdefault(self.machines[slot], self.ends[slot])
        return [ends.get(machine, time) for machine, time in enumerate(free)]

    def holding(self, contents: list[Contents]) -> "Schedule":
        return Schedule(self.starts, self.ends, self.machines, contents)

    def vacated(self, slots: Iterable[int], keys: Container[Any]) -> "Schedule":
        """Take orders out of these loads. Those that become empty stay, until `compact`."""
        contents = self.contents.copy()
        for slot in slots:
            contents[slot] = tuple(pieces for pieces in contents[slot] if pieces.key not in keys)
        return self.holding(contents)

    def compact(self) -> "Schedule":
        return self if all(self.contents) else Schedule.of(filter(itemgetter(3), self.rows()))


EMPTY = Schedule([], [], [], [])


def quantity_of(contents: Iterable[Pieces]) -> int:
    return sum(map(itemgetter(3), contents))


def release_of(contents: Contents) -> int:
    release: int = max(map(itemgetter(2), contents))
    return release


def gathered(pieces: Iterable[Pieces]) -> list[Pieces]:
    """Return one entry for each order, the most urgent first."""
    orders: list[Pieces] = []
    for more in sorted(pieces):
        if orders and orders[-1].key == more.key:
            more = more.times(more.quantity + orders.pop().quantity)
        orders.append(more)
    return orders


def not_in(schedule: Schedule, orders: Iterable[Pieces]) -> list[Pieces]:
    """Return what the schedule lacks of these orders."""
    held: Counter[Any] = Counter()
    for pieces in schedule.pieces():
        held[pieces.key] += pieces.quantity
    return [o.times(o.quantity - held[o.key]) for o in orders if o.quantity > held[o.key]]


def take(heaps: Sequence[list[Pieces]], machine: int, end: int, room: int, share: bool) -> Contents:
    """Take out of the heaps the most urgent pieces that a load on this machine ends in time."""
    taken: list[Pieces] = []
    passed: list[tuple[list[Pieces], Pieces]] = []
    while room and (share or not taken) and len(passed) < _MOST_PASSED_OVER:
        heap = heaps[0] if len(heaps) == 1 else min(filter(None, heaps), key=_top, default=[])
        if not heap:
            break
        pieces = heappop(heap)
        while heap and heap[0].key == pieces.key:
            pieces = pieces.times(pieces.quantity + heappop(heap).quantity)
        size = min(room, pieces.kind.sizes[machine])
        if not size or pieces.deadline < end or not (pieces.split or pieces.quantity <= size):
            passed.append((heap, pieces))
            continue
        if pieces.quantity > size:
            heappush(heap, pieces.times(pieces.quantity - size))
            pieces = pieces.times(size)
        taken.append(pieces)
        room -= pieces.quantity
    for heap, pieces in passed:
        heappush(heap, pieces)
    return tuple(taken)


_top = itemgetter(0)


def follow(machines: Machines, free: Sequence[int], rows: Iterable[Row]) -> Iterator[Row]:
    """Run each load in turn on its machine, as early as it can. It may be late."""
    free, run = list(free), machines.run
    for _, _, machine, contents in rows:
        ready = max(free[machine], release_of(contents))
        start, free[machine] = run(machine, ready, contents[0].kind.duration)
        yield start, free[machine], machine, contents


def is_on_time(rows: Iterable[Row]) -> bool:
    return all(end <= contents[0].deadline for _, end, _, contents in rows)


def latest_starts(machines: Machines, lane: Sequence[Row], horizon: int) -> list[int]:
    """Return how late each load of one machine can start, with all on time and done by `horizon`.

    The horizon follows as a last entry. Closed times may be endless, so there must be one.
    """
    latest = [horizon]
    for start, _, machine, contents in reversed(lane):
        limit = min(contents[0].deadline, latest[-1])
        latest.append(machines.last_start(machine, limit, contents[0].kind.duration, start))
    return latest[::-1]


def end_if_begun(machines: Machines, lane: Sequence[Row], time: int) -> int:
    """Return when one machine's loads would be done, if it began them then."""
    for _, _, machine, contents in lane:
        time = machines.run(machine, max(time, release_of(contents)), contents[0].kind.duration)[1]
    return time
