"""An order's earliest end, and the room for its parts, from a few trials.

A trial that fits shows its slots. Left where they are, they give the answer by counting, and only
moving them could better it. So that answer is the next trial, and one step beyond it the last.
"""

from bisect import bisect_right
from collections.abc import Callable
from itertools import compress, count
from operator import gt
from typing import NamedTuple, TypeAlias

# Every third trial halves the range, which bounds the worst case.
_HALVE_EVERY = 3


class Fit(NamedTuple):
    """The slots from an order's release to its last part, in a schedule that holds it."""

    ends: list[int]
    """Ascending."""
    deadlines: list[int]
    """Those of the other jobs in these slots, ascending."""

    def soonest_end(self) -> int:
        """Return the end of the last slot that the other jobs could not be pushed to."""
        parts = len(self.ends) - len(self.deadlines)
        pinned = compress(count(parts), map(gt, self.ends[parts:], self.deadlines))
        return self.ends[max(pinned, default=parts - 1)]

    def room_by(self, deadline: int) -> int:
        """Return how many parts could have a slot by the deadline, and leave the others theirs."""
        room = bisect_right(self.ends, deadline)
        for others, due in enumerate(self.deadlines, 1):
            room = min(room, bisect_right(self.ends, max(due, deadline)) - others)
        return max(room, 0)


Trial: TypeAlias = Callable[[int, int], Fit | None]
"""Tries (deadline, count) for an order whose release is known."""


def earliest_deadline(trial: Trial, parts: int, missed: int, fit: Fit, step: int) -> int:
    """Return the least deadline after `missed` that passes the trial. `fit` is one that did."""
    met = fit.ends[-1]
    guess: int | None = fit.soonest_end()
    for attempt in count(1):
        if met - missed <= 1:
            break
        if guess is not None and missed < guess < met:
            probe = guess
        elif attempt % _HALVE_EVERY:
            probe = met - 1
        else:
            probe, step = max(met - step, (missed + met) // 2), 4 * step
        if better := trial(probe, parts):
            met, guess = better.ends[-1], better.soonest_end()
        else:
            missed, guess = probe, None
    return met


def most_parts(trial: Callable[[int, int], object], deadline: int, most: int, guess: int) -> int:
    """Return the greatest count up to `most` that passes the trial, starting from a guess."""
    fits, fails = 0, most + 1
    probe, step = guess, 1
    while fails - fits > 1:
        probe = min(max(probe, fits + 1), fails - 1)
        if trial(deadline, probe):
            fits, probe = probe, min(probe + step, (probe + fails) // 2)
        else:
            fails, probe = probe, max(probe - step, (fits + probe) // 2)
        step *= 2
    return fits
