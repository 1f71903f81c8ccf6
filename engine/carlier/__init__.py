"""Exact scheduling of tasks of equal duration, after Carlier (1981) and Simons (1983).

>>> solve([(0, 30), (1, 15)], 10).starts
(11, 1)
"""

from carlier._preference import join, meet, preferable
from carlier._solve import DEFAULT_BUDGET, Conflict, Result, earliest_end, solve
from carlier._vectors import TooLargeError

__all__ = [
    "DEFAULT_BUDGET",
    "Conflict",
    "Result",
    "TooLargeError",
    "earliest_end",
    "join",
    "meet",
    "preferable",
    "solve",
]
