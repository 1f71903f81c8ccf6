"""Carlier §2: preference between sets of tasks, each set given by its deadlines.

C is preferable to E (the paper's C P E) when it is at least as large and, both sorted, each of
its deadlines is no later than E's at the same rank. With distinct deadlines this is an order, and
the sets form a distributive lattice in which the more preferable set is the lower.
"""

from collections.abc import Iterable
from operator import le


def preferable(first: Iterable[int], second: Iterable[int]) -> bool:
    """Tell whether `first` holds as many tasks as `second`, each at least as urgent."""
    ours, theirs = sorted(first), sorted(second)
    return len(ours) >= len(theirs) and all(map(le, ours, theirs))


def meet(first: Iterable[int], second: Iterable[int]) -> list[int]:
    """Return the least preferable set that is preferable to both."""
    shorter, longer = sorted((sorted(first), sorted(second)), key=len)
    return [*map(min, shorter, longer), *longer[len(shorter) :]]


def join(first: Iterable[int], second: Iterable[int]) -> list[int]:
    """Return the most preferable set to which both are preferable."""
    return list(map(max, sorted(first), sorted(second)))
