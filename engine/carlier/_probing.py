"""An order's earliest end, and how much of it fits, from a few trials.

A trial that fits shows its loads. Left where they are, they give the answer by counting, and only
moving them could better it. So that answer is the next trial, and one step beyond it the last.
"""

from collections.abc import Callable
from itertools import count

# Every third trial halves the range, which bounds the worst case.
_HALVE_EVERY = 3


def earliest_deadline(
    trial: Callable[[int], tuple[int, int | None] | None],
    missed: int,
    met: int,
    guess: int | None,
    step: int,
) -> int:
    """Return the least deadline after `missed` that passes the trial. `met` is one that did.

    A trial that passes returns the order's end, and a guess at a sooner one if it has any.
    """
    for attempt in count(1):
        if met - missed <= 1:
            break
        if guess is not None and missed < guess < met:
            probe = guess
        elif attempt % _HALVE_EVERY:
            probe = met - 1
        else:
            probe, step = max(met - step, (missed + met) // 2), 4 * step
        if better := trial(probe):
            met, guess = better
        else:
            missed, guess = probe, None
    return met


def most_that_fit(trial: Callable[[int], int | None], most: int, guess: int) -> int:
    """Return the greatest quantity up to `most` that passes the trial, starting from a guess.

    A trial that passes returns a quantity that is then known to fit, which may be greater.
    """
    fits, fails = 0, most + 1
    probe, step = guess, 1
    while fails - fits > 1:
        probe = min(max(probe, fits + 1), fails - 1)
        if (found := trial(probe)) is not None:
            fits = min(max(probe, found), fails - 1)
            probe = min(fits + step, (fits + fails) // 2)
        else:
            fails, probe = probe, max(probe - step, (fits + probe) // 2)
        step *= 2
    return fits
