"""Finds where a choice of orders that fits the cells does not fit the machines."""

from bisect import bisect_left
from typing import NamedTuple

from carlier._overload.fleet import Verdict
from carlier._problem import ExhaustedError
from carlier._ranking.choice import Choice

# A conflict of at most this many orders is worth a test without each of them.
_FEW = 24
# Conflicts are looked for among this many consecutive orders, and then among more and more.
_SHORT = 36
_GROWTH = 4
# Units of work for any test, however small.
_TEST_WORK = 40


class Cut(NamedTuple):
    """In every schedule, the `gains` of the orders that are left out add up to `need` or more."""

    gains: dict[int, int]
    need: int


class Examiner:
    """Tests parts of a choice. The parts repeat from round to round, so it keeps the answers."""

    def __init__(self, choice: Choice) -> None:
        self._choice, self._orders, self._budget = choice, choice.orders, choice.budget
        self._known: dict[tuple[int, ...], bool] = {}
        self.is_sure = True
        """Every "no" behind a conflict so far was proved."""

    def conflicts(self, chosen: list[int], verdict: Verdict) -> list[list[int]]:
        """Return sets that do not fit, from all over a choice that was found not to."""
        size = _SHORT
        while size < len(self._orders):
            if found := self._conflicts(chosen, size):
                return found
            size *= _GROWTH
        conflict = self._narrow(chosen)
        self.is_sure &= verdict.proved or len(conflict) < len(chosen)
        return [conflict]

    def short_conflicts(self, chosen: list[int]) -> list[list[int]]:
        """Return some sets that do not fit. There may be others even if there are none."""
        return self._conflicts(chosen, _SHORT) if len(self._orders) > _SHORT else []

    def _conflicts(self, chosen: list[int], size: int) -> list[list[int]]:
        found: list[list[int]] = []
        for first in range(0, len(self._orders) - size // 3, size - size // 3):
            inside = chosen[bisect_left(chosen, first) : bisect_left(chosen, first + size)]
            # A conflict in the overlap has been found already.
            if not (found and set(inside).issuperset(found[-1])) and not self._fits(inside):
                found.append(self._narrow(inside))
        return found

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
            runs, proved = self._choice.test(key)
            # An unproved "no" would make a false cut. The larger set stands in its place.
            self._known[key] = runs is not None or not proved
        return self._known[key]

    def _overflow(self, conflict: list[int]) -> tuple[int, int, int] | None:
        """Return the orders' joint window and how many parts it holds, if they have more."""
        orders = [self._orders[order] for order in conflict]
        release = min(order.release for order in orders)
        deadline = max(order.deadline for order in orders)
        parts = sum(len(order.parts) for order in orders)
        room = self._choice.fleet.capacity(release, deadline, parts)
        return (release, deadline, room) if room < parts else None

    def cut(self, conflict: list[int]) -> Cut:
        """Return a cut that rules out the conflict. Orders with no cost are never left out."""
        costs = self._choice.costs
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
