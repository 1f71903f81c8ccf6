"""Which orders are on time, and the quick ways to let one more be."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Set
from copy import copy
from heapq import heapreplace, nsmallest

from carlier._model import DEADLINE, RELEASE, Job, NextStart
from carlier._revising.book import Book, Order
from carlier._rolling.identical import IdenticalPlanner
from carlier._rolling.timeline import Timeline

# How many late orders are tried in the room of a large one.
_PARTNERS = 3


class Selection:
    """Invariant: the planner holds the orders that are not `late`, so each refusal is exact."""

    def __init__(
        self, book: Book, duration: int, free: list[int], next_start: NextStart | None
    ) -> None:
        self._book, self._planner = book, IdenticalPlanner(duration, free, next_start)
        self.late: dict[Hashable, None] = {}
        """A set that keeps its order."""

    def copy(self, book: Book) -> "Selection":
        twin = copy(self)
        twin._book, twin._planner, twin.late = book, self._planner.copy(), self.late.copy()
        return twin

    # Reading

    @property
    def slots(self) -> Timeline:
        return self._planner.slots

    def is_hopeful(self, order: Order) -> bool:
        """Tell whether a part of it would be on time with the machines to itself."""
        slots, (due, _, release) = self.slots, order.parts[0]
        return slots.allowed(max(release, slots.free[0])) + slots.duration <= due

    def hopeful(self) -> Iterator[Order]:
        """Yield the late orders of which that is true."""
        return filter(self.is_hopeful, map(self._book.orders.__getitem__, self.late))

    def score(self, late: Iterable[Hashable]) -> list[int]:
        """Count late orders by priority, the highest first, and then those that were kept."""
        orders = list(map(self._book.orders.__getitem__, late))
        counts = Counter(order.priority for order in orders)
        by_priority = [counts[priority] for priority in sorted(self._book.priorities, reverse=True)]
        return [*by_priority, sum(order.kept for order in orders)]

    # Changing

    def load(self, late: Iterable[Hashable]) -> bool:
        """Begin with just these orders late, if the others can then be on time."""
        self.late = dict.fromkeys(late)
        orders = self._book.orders.values()
        jobs = [job for order in orders if order.label not in self.late for job in order.parts]
        return not jobs or self._planner.load(jobs, ())

    def remove(self, jobs: list[Job]) -> None:
        self._planner.remove(jobs)

    def advance(self, free: list[int], started: Set[Job]) -> list[Order]:
        """Go on from these free times, and return the orders that are late by them."""
        planner, slots = self._planner, self.slots
        if (not started and planner.free == free) or planner.advance(free, started, []):
            return []
        machines, missed = free.copy(), dict[Hashable, Order]()
        for job in slots.order:
            if job not in started:
                end = slots.allowed(max(machines[0], job[RELEASE])) + slots.duration
                if end <= job[DEADLINE]:
                    heapreplace(machines, end)
                else:
                    order = self._book.order_of(job)
                    missed[order.label] = order
        leaving = {*started}.union(*(order.parts for order in missed.values()))
        follows = planner.advance(free, leaving, [])
        assert follows, "the rest were timed"
        self.late |= dict.fromkeys(missed)
        return [*missed.values()]

    def offer(self, order: Order) -> bool:
        """Put a late order on time if it fits among the others."""
        if fits := not self._planner.insert([*order.parts]):
            del self.late[order.label]
        return fits

    def offer_room(self, time: int, refusals: int) -> None:
        """Try the late orders that are nearest to a time, until so many have not fitted."""
        refused: set[Hashable] = set()
        while len(refused) < refusals:
            untried = (order for order in self.hopeful() if order.label not in refused)
            if not (nearest := nsmallest(2 * refusals, untried, key=lambda o: _distance(o, time))):
                return
            for order in sorted(nearest, key=claim):
                if len(refused) < refusals and not self.offer(order):
                    refused.add(order.label)

    def displace_lower(self, order: Order) -> None:
        """Take out lower orders that are in the way until it fits, then put back those that can."""
        if order.priority == min(self._book.priorities):
            return
        trial, victims = self._planner.copy(), list[Order]()
        while blocked := trial.insert([*order.parts]):
            in_way = {other.label: other for other in map(self._book.order_of, blocked.jobs)}
            if not (lower := [o for o in in_way.values() if o.priority < order.priority]):
                return
            # Doubling keeps the rounds few where many must go.
            more = nsmallest(len(victims) or 1, lower, lambda o: (o.priority, _misfit(o, order)))
            trial.remove([job for victim in more for job in victim.parts])
            victims += more
        self._take(trial, [order], victims)
        for victim in sorted(victims, key=claim):
            if len(victims) == 1 or not self.offer(victim):
                self.displace_lower(victim)

    def displace_larger(self, order: Order) -> None:
        """Give up one larger order, if this one and another late one then both fit."""
        slots, (due, _, release) = self.slots, order.parts[0]
        first = bisect_left(slots.starts, release - slots.duration)
        nearby = map(self._book.order_of, slots.order[first : bisect_left(slots.starts, due)])
        rivals = [other for other in nearby if other.priority <= order.priority]
        victim = min(rivals, key=lambda o: (-len(o.parts), _misfit(o, order)), default=order)
        if len(victim.parts) <= len(order.parts):
            return
        partners = [
            other
            for other in self.hopeful()
            if other.label != order.label
            and other.priority >= victim.priority
            and len(other.parts) <= len(victim.parts)
        ]
        if not partners:
            return
        trial = self._planner.copy()
        trial.remove([*victim.parts])
        if trial.insert([*order.parts]):
            return
        for partner in nsmallest(_PARTNERS, partners, key=lambda o: _distance(o, release)):
            if not trial.insert([*partner.parts]):
                self._take(trial, [order, partner], [victim])
                return

    def _take(self, planner: IdenticalPlanner, spared: list[Order], victims: list[Order]) -> None:
        self._planner = planner
        for order in spared:
            del self.late[order.label]
        self.late |= dict.fromkeys(victim.label for victim in victims)


def claim(order: Order) -> tuple[int, bool, int, Job]:
    """The least has the best claim to room."""
    return -order.priority, not order.kept, len(order.parts), order.parts[0]


def _distance(order: Order, time: int) -> int:
    due, _, release = order.parts[0]
    return max(release - time, time - due)


def _misfit(order: Order, other: Order) -> int:
    """The more alike two windows are, the likelier that one order can take the other's place."""
    ours, theirs = order.parts[0], other.parts[0]
    return abs(ours[RELEASE] - theirs[RELEASE]) + abs(ours[DEADLINE] - theirs[DEADLINE])
