"""Finds where a choice of orders that fits the cells does not fit the machines."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from carlier._overload.fleet import Fleet, Verdict
from carlier._problem import Budget, ExhaustedError
from carlier._ranking.orders import Order

# A conflict of at most this many orders is worth a test without each of them.
_FEW = 24
# Units of work for any test, however small.
_TEST_WORK = 40


class Cut(NamedTuple):
    """In every schedule, the `gains` of the orders that are left out add up to `need` or more."""

    gains: dict[int, int]
    need: int


class Examiner:
    """Tests sets of orders. Each is given by its position in `orders`, which ascend by deadline."""

    def __init__(self, fleet: Fleet, orders: Sequence[Order], budget: Budget) -> None:
        self._fleet, self._orders, self._budget = fleet, orders, budget
        self._known: dict[tuple[int, ...], bool] = {}
        self.is_sure = True
        """Every "no" behind a conflict so far was proved."""

    def test(self, chosen: Sequence[int], *, insist: bool = False) -> Verdict:
        if not chosen:
            return Verdict([], True)
        jobs = [job for order in chosen for job in self._orders[order].parts]
        return self._fleet.test(jobs, self._budget, insist=insist)

    def conflicts(self, chosen: list[int], verdict: Verdict) -> list[list[int]]:
        """Return sets that do not fit, from all over a choice that was found not to."""
        self.is_sure &= verdict.proved
        self._known[tuple(chosen)] = False
        return self._conflicts(chosen, 0, len(self._orders))

    def _conflicts(self, chosen: list[int], first: int, stop: int) -> list[list[int]]:
        # The halves are those of all the orders, so that they repeat from one choice to the next.
        inside = chosen[bisect_left(chosen, first) : bisect_left(chosen, stop)]
        if self._fits(inside):
            return []
        middle, quarter = (first + stop) // 2, (stop - first) // 4
        found = []
        if quarter > 1:
            found = self._conflicts(inside, first, middle) + self._conflicts(inside, middle, stop)
            found = found or self._conflicts(inside, first + quarter, stop - quarter)
        return found or [self._narrow(inside)]

    def _narrow(self, chosen: list[int]) -> list[int]:
        """Keep the earliest deadlines that do not fit, and of those the latest releases."""
        chosen = self._shortest_prefix(chosen)
        chosen = self._shortest_prefix(sorted(chosen, key=lambda o: -self._orders[o].release))
        if len(chosen) <= _FEW and not self._overflow(chosen):
            for order in sorted(chosen, key=lambda o: len(self._orders[o].parts)):
                if not self._fits(others := [other for other in chosen if other != order]):
                    chosen = others
        return chosen

    def _shortest_prefix(self, chosen: list[int]) -> list[int]:
        sizes = range(len(chosen))
        return chosen[: bisect_left(sizes, True, key=lambda size: not self._fits(chosen[:size]))]

    def _fits(self, chosen: list[int]) -> bool:
        key = tuple(sorted(chosen))
        if key not in self._known:
            if self._budget.left < 0:
                raise ExhaustedError
            self._budget.left -= _TEST_WORK
            runs, proved = self.test(key)
            # An unproved "no" would make a false cut. The larger set stands in its place.
            self._known[key] = runs is not None or not proved
        return self._known[key]

    def _overflow(self, conflict: list[int]) -> tuple[int, int, int] | None:
        """Return the orders' joint window and how many parts it holds, if they have more."""
        orders = [self._orders[order] for order in conflict]
        release = min(order.release for order in orders)
        deadline = max(order.deadline for order in orders)
        parts = sum(len(order.parts) for order in orders)
        room = self._fleet.capacity(release, deadline, parts)
        return (release, deadline, room) if room < parts else None

    def cut(self, conflict: list[int], costs: Sequence[int]) -> Cut:
        """Return a cut that rules out the conflict. Orders with no cost are never left out."""
        if not (overflow := self._overflow(conflict)):
            return Cut({order: 1 for order in conflict if costs[order]}, 1)
        release, deadline, room = overflow
        self._budget.left -= len(costs) >> 2
        inside = {
            position: len(order.parts)
            for position, order in enumerate(self._orders)
            if release <= order.release and order.deadline <= deadline
        }
        need = sum(inside.values()) - room
        return Cut({order: parts for order, parts in inside.items() if costs[order]}, need)
