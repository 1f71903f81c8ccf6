"""The exact search: choose in the cells, test, learn cuts, and choose again.

The best choice in the cells is a bound, and is the answer if it passes the feasibility test. If it
fails, its conflicts become cuts. Each round rules out its own choice and no feasible one, so the
rounds end at the optimum.
"""

from collections.abc import Sequence

from carlier._problem import ExhaustedError
from carlier._ranking.choice import Choice
from carlier._ranking.cuts import Cut, Examiner
from carlier._ranking.orders import Span
from carlier._ranking.selection import Selector

_FIRST_CAP = 16
_GROWTH = 4
# Only this many of the highest priorities prune by themselves, as each costs work at every step.
_MOST_LEVELS = 3


def search_rounds(choice: Choice, spans: Sequence[Span], patience: int) -> None:
    """Go on until the choice is proved, or `patience` units of work have brought no progress."""
    if not choice.is_open:
        return
    budget, examiner = choice.budget, Examiner(choice)
    priorities = sorted({choice.orders[order].priority for order in choice.victims})
    levels = [choice.tariff.weights[priority] for priority in priorities[1:][-_MOST_LEVELS:]]
    selector = Selector(spans, levels, budget)
    cuts: list[Cut] = []
    cap, progress, since = _FIRST_CAP, (choice.bound, choice.cost), budget.left
    while choice.is_open:
        if progress != (choice.bound, choice.cost):
            progress, since = (choice.bound, choice.cost), budget.left
        elif since - budget.left > patience:
            return
        before = budget.left
        late, cost, is_best = selector.select(cuts, choice.cost, cap)
        is_cheap, known = (before - budget.left) * _GROWTH < patience, len(cuts)
        if is_best and examiner.is_sure:
            choice.bound = max(choice.bound, cost)
        if late is not None:
            _repair(choice, examiner, late, cuts)
        elif is_best:
            return
        if not is_best and (is_cheap or known == len(cuts)):
            cap *= _GROWTH


def _repair(choice: Choice, examiner: Examiner, late: frozenset[int], cuts: list[Cut]) -> None:
    """Learn a cut from each conflict, and leave out one more order from each until all fit."""
    ranks = {order: rank for rank, order in enumerate(choice.victims)}
    conflicts: list[list[int]] = []
    while True:
        # Once there are conflicts, more are likelier than none, and short ones are cheap to find.
        conflicts = conflicts and examiner.short_conflicts(choice.without(late))
        if not conflicts:
            if (verdict := choice.attempt(late)).runs is not None:
                return
            conflicts = examiner.conflicts(choice.without(late), verdict)
        for conflict in conflicts:
            if not (movable := [order for order in conflict if order in ranks]):
                # These are known to fit, so the test has given up on them.
                raise ExhaustedError
            cuts.append(examiner.cut(conflict))
            if late.isdisjoint(conflict):
                late |= {min(movable, key=ranks.__getitem__)}
