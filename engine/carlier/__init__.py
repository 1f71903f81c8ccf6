"""Exact scheduling of tasks of equal duration, after Carlier (1981) and Simons (1983).

>>> solve([(0, 30), (1, 15)], 10).starts
(11, 1)

`solve` plans a set of tasks once. `Frontier`, `RollingPlan`, `OverloadedPlan` and `LoadPlan` keep a
plan as work comes and goes. Behind them is one folder for each question:

_feasibility  Can all be on time? (§2, §3 and §5 of the paper, and Simons' barriers)
_overload     What is best if they cannot? (§4, and bounds)
_ranking      Which orders give way, by priority?
_rolling      What changes with one arrival?
_loads        What if machines differ, and a load holds several orders?
"""

from carlier._arguments import DEFAULT_BUDGET
from carlier._feasibility.frontier import Frontier
from carlier._feasibility.preference import join, meet, preferable
from carlier._feasibility.vectors import TooLargeError
from carlier._loads.plan import Demand, Load, LoadPlan, Recipe
from carlier._loads.times import Closed, ClosedTimes
from carlier._overloaded_plan import OverloadedPlan
from carlier._result import Conflict, Obstacle, Result
from carlier._rolling.plan import RollingPlan
from carlier._solve import earliest_end, solve

__all__ = [
    "DEFAULT_BUDGET",
    "Closed",
    "ClosedTimes",
    "Conflict",
    "Demand",
    "Frontier",
    "Load",
    "LoadPlan",
    "Obstacle",
    "OverloadedPlan",
    "Recipe",
    "Result",
    "RollingPlan",
    "TooLargeError",
    "earliest_end",
    "join",
    "meet",
    "preferable",
    "solve",
]
