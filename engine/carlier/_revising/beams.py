"""Narrow passes of the layered search. Each is quick, and gives a plan but seldom a bound.

Which partial schedules deserve to be kept depends on what a machine's time is worth: much where
the line is full to its end, and little where only narrow windows clash. No one price suits every
line, so the passes take turns with several. Prices choose among schedules, and decide no proof.
"""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Final

from carlier._overload.late_count import LateCount
from carlier._overload.layers import Incumbent, Search, State
from carlier._overload.tardiness import Tardiness
from carlier._problem import Budget, Problem
from carlier._ranking.weighted import WeightedSearch

TURNS: Final = 4
"""How many prices there are."""
WORK: Final = 100
MOST_WORK: Final = 600
"""About what a pass spends on each job, and where it is given up."""

_WIDTH = 3
# In tenths of a duration: the machine time that a lost task is worth, and how far to look ahead.
_LOSS_PRICES = ((3, 0), (8, -5), (3, -5), (3, 7))
# In tenths: the tasks on each machine that a delay holds up, and the durations to look ahead.
_DELAY_PRICES = ((15, 15), (50, 15), (5, 5), (20, 10))


def fewer_late(
    problem: Problem, costs: Mapping[int, int], best: Incumbent, turn: int, budget: Budget
) -> None:
    """Try to improve on `best`, whose cost is that of its late jobs. `costs` is by key."""
    price, look_ahead = _LOSS_PRICES[turn]
    search: Search
    if max(costs.values()) > 1:
        search = WeightedSearch(problem, costs, budget)
    else:
        search = _LateCountBeam(problem, price, budget)
    search.look_ahead = look_ahead * problem.duration // 10
    search.run_pass(best, _WIDTH, merge=False)


def less_tardiness(problem: Problem, best: Incumbent, turn: int, budget: Budget) -> None:
    """Try to improve on `best`. No job may be late with the machines to itself."""
    _TardinessBeam(problem, *_DELAY_PRICES[turn], budget).run_pass(best, _WIDTH, merge=False)


class _LateCountBeam(LateCount):
    def __init__(self, problem: Problem, price: int, budget: Budget) -> None:
        super().__init__(problem, [False] * len(problem.jobs), budget)
        self._loss = price * problem.duration

    def guesses(self, states: list[State], horizon: int) -> list[int]:
        # Of two schedules of one length, the one with more tasks that could have waited lost more.
        dead = bisect_left(self.latest, horizon, self.base) - self.base
        return [10 * s[0] + (s[2] >> dead).bit_count() * self._loss for s in states]


class _TardinessBeam(Tardiness):
    def __init__(self, problem: Problem, queue: int, look_ahead: int, budget: Budget) -> None:
        super().__init__(problem, [False] * len(problem.jobs), budget)
        self._queue, self.look_ahead = queue, look_ahead * problem.duration // 10

    def guesses(self, states: list[State], horizon: int) -> list[int]:
        return self.guesses_at(states, horizon, self._queue)
