"""Which search runs after a change, and how much work it may spend.

Each change earns a share of the budget, and a search runs once enough has been saved for it. So a
long day costs about the same for each change, however hard its line is, and no clock is involved.
These figures decide only how good a plan is and whether it is proved, never what is true.
"""

from copy import copy
from dataclasses import dataclass, replace
from math import ceil, inf

from carlier._problem import Budget
from carlier._revising import beams
from carlier._revising.optimiser import ALWAYS, FULL_DOUBT, Optimiser, Span

SMALL = 16
"""With no more tasks than this, every change has the whole budget."""
# This many changes earn one budget, of which a part is for solving and the rest for narrow passes.
_CHANGES_PER_BUDGET, _SOLVING_PART = 500, 8
# With more late orders than this a change earns less, as a search gains a smaller part of them.
_MANY_LATE = 150
# A new plan has this part of the budget in hand, so that a short day is solved at every change.
_HEAD_START = 10
# Units of work for each task: in the steps of a solve that it does not count, and in a quick bound.
_SOLVE_WORK, _BOUND_WORK = 40, 3
# After a solve that left a gap, the next waits for this many times the work.
_BACK_OFF = 4
# A pass waits until its doubts, times the passes saved for, come to this. So work is left in hand
# for a busier moment.
_PATIENCE = 16
# With each change that leaves it standing, a doubt grows by this part.
_DOUBT_GROWTH = 8
# A stretch is searched on its own if the plan is at least this many times as long.
_LOCAL = 4
# In thousandths of a plan's cost: what each pass takes off the marks, and the worst mark.
_CATCH_UP, _WORST = 15, 200
_NEVER = Span(inf, -inf)


@dataclass(slots=True)
class _Passes:
    """Narrow passes of one reach, and what is saved for them."""

    work: int = 0
    marks: tuple[int, ...] = (0,) * beams.TURNS
    """For each set of prices, how far behind it last was. The least goes next."""

    def run(self, optimiser: Optimiser, span: Span, turn: int | None = None) -> bool:
        """Make one pass if it is needed and can be paid for, and tell whether it was made."""
        size = 0 if optimiser.proved else optimiser.size_of(span)
        if not 0 < beams.WORK * size <= self.work:
            return False
        budget = Budget(lent := beams.MOST_WORK * size)
        turn = self.marks.index(min(self.marks)) if turn is None else turn
        found, held = optimiser.improve(span, turn, budget)
        # The others catch up meanwhile, for the line may have changed to suit them.
        marks = [max(0, mark - _CATCH_UP) for mark in self.marks]
        marks[turn] = (
            0 if found < held else min(_WORST, 3 * _CATCH_UP + 1000 * (found - held) // (held or 1))
        )
        self.marks = tuple(marks)
        self.work -= lent - budget.left + 2 * _BOUND_WORK * size
        return True


class Effort:
    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._for_solving, self._back_off = budget // _HEAD_START, 1
        self._local, self._whole = _Passes(), _Passes()
        self._span = _NEVER
        """Where the doubts are that no local pass has looked at."""
        self._doubts = 0
        """The weight of those that no whole pass has looked at."""

    def copy(self) -> "Effort":
        twin = copy(self)
        twin._local, twin._whole = replace(self._local), replace(self._whole)
        return twin

    def solve_afresh(self, optimiser: Optimiser) -> None:
        """Spend what the tasks would have earned one by one: on a solve, and again on passes."""
        size = len(optimiser.book)
        earned = size * self._budget // _CHANGES_PER_BUDGET
        work = self._budget if size <= SMALL else min(self._budget, earned + self._for_solving)
        optimiser.solve(budget := Budget(work), afresh=True)
        self._for_solving = max(0, min(self._for_solving, budget.left))
        passes = _Passes(earned)
        for turn in range(beams.TURNS):
            passes.run(optimiser, ALWAYS, turn)
        self._whole.work = max(self._whole.work, min(self._budget, passes.work))
        self._span, self._doubts = _NEVER, 0

    def follow(self, optimiser: Optimiser, changes: int, late: int, *, was_proved: bool) -> None:
        """Search after so many changes were mended, to a plan with so many late orders."""
        size, doubts = len(optimiser.book), optimiser.doubts
        for time, weight in doubts:
            self._span = Span(min(self._span.start, time), max(self._span.end, time))
            self._doubts += weight
        if not doubts:
            self._doubts = min(
                _PATIENCE * FULL_DOUBT, self._doubts + ceil(self._doubts / _DOUBT_GROWTH)
            )
        doubts.clear()
        is_local = self._span != _NEVER and _LOCAL * optimiser.size_of(self._span) <= size
        work = changes * self._budget // _CHANGES_PER_BUDGET
        self._earn(work * _MANY_LATE // max(late, _MANY_LATE), size, is_local=is_local)
        if not optimiser.proved and size <= SMALL:
            optimiser.solve(Budget(self._budget))
        if was_proved and not optimiser.proved and self._whole.work >= _BOUND_WORK * size:
            self._whole.work -= _BOUND_WORK * size
            optimiser.check_bound()
        if not optimiser.proved:
            self._solve(optimiser, size)
        if not is_local or self._local.run(optimiser, self._span) or optimiser.proved:
            self._span = _NEVER
        is_due = self._whole.work * self._doubts >= _PATIENCE * FULL_DOUBT * beams.WORK * size
        if optimiser.proved or (is_due and self._whole.run(optimiser, ALWAYS)):
            self._doubts = 0

    def _earn(self, work: int, size: int, *, is_local: bool) -> None:
        solving = work // _SOLVING_PART
        local = (work - solving) // 3 if is_local else 0
        most = max(self._budget, 2 * beams.WORK * size)
        self._for_solving = min(most, self._for_solving + solving)
        self._local.work = min(most, self._local.work + local)
        self._whole.work = min(most, self._whole.work + work - solving - local)

    def _solve(self, optimiser: Optimiser, size: int) -> None:
        least = _SOLVE_WORK * size
        if self._for_solving >= max(least, min(self._budget, least * self._back_off)):
            self._for_solving -= least
            optimiser.solve(budget := Budget(lent := min(self._budget, self._for_solving)))
            self._for_solving -= lent - budget.left
            self._back_off = (
                1 if optimiser.proved else min(self._budget, self._back_off * _BACK_OFF)
            )
