"""What the searches for late tasks share: a task is of use only while it can end on time."""

from bisect import bisect_left
from collections.abc import Sequence

from carlier._model import DEADLINE
from carlier._overload.layers import Search, State
from carlier._problem import Budget, Problem


class ExpiringSearch(Search):
    """A search that never places a task after its latest start."""

    def __init__(self, problem: Problem, prized: Sequence[int], budget: Budget) -> None:
        super().__init__(problem, prized, budget)
        self.latest = [job[DEADLINE] - self.duration for job in problem.jobs]

    def settled(self, layer: list[State]) -> int:
        return bisect_left(self.latest, layer[0][3][0], self.base) - self.base

    def last_chance(self, rank: int) -> float:
        return self.latest[rank]
