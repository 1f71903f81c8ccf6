"""A plan with late tasks in it, kept as good as a bounded amount of work for each change allows.

A change is mended at once, from the plan as it stood. Each also earns a share of the budget, and a
search runs when enough has been saved for it. So a long day costs the same for each change,
however hard its line is, and nothing depends on a clock.
"""

from collections.abc import Hashable, Iterable, Sequence, Set
from copy import copy
from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar, cast

from carlier._arguments import DEFAULT_BUDGET, choice, free_times, integer
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._problem import Budget
from carlier._revising import beams
from carlier._revising.fewest_late import FewestLate
from carlier._revising.least_tardiness import LeastTardiness
from carlier._revising.lineup import Lineup, key_of
from carlier._revising.optimiser import ALWAYS, NEVER, Optimiser, Order, Span

Label = TypeVar("Label", bound=Hashable)

SMALL = 16
"""With no more tasks than this, every change has the whole budget."""
# This many changes earn one whole budget, for each of the three kinds of search.
_CHANGES_PER_BUDGET = 1500
# A new plan may spend this many times what its tasks would have earned one by one.
_HEAD_START = 3
# Once more than one task in this many has changed, mending costs more than solving afresh.
_MENDABLE = 8
_FEW_MENDED, _MOST_MENDED = 8, 500
# A machine that comes free this many durations sooner or later calls for another plan.
_MOST_DELAY = 3
# Units of work for each task: in the steps of a solve that it does not count, and in a quick bound.
_SOLVE_WORK, _BOUND_WORK = 40, 3


@dataclass(slots=True)
class _Savings:
    """The work that one kind of search may spend."""

    work: int = 0
    turn: int = 0
    """How often that search has not paid."""


class OverloadedPlan(Generic[Label]):
    """A schedule in which tasks may be late, kept near the best as orders come and go.

    `put` and `remove` orders, `settle`, and then read. The same calls give the same schedule.

    Args:
        duration: How long every task takes. All times are integers in one unit.
        machines: The time from which each is free.
        objective: What to minimise, as for `solve`.
        next_start: Maps a time to the first time, at or after it, at which a task may start.
        budget: The most units of work that one search may spend.
    """

    def __init__(
        self,
        duration: int,
        *,
        machines: Sequence[int],
        objective: Literal["late-count", "tardiness"] = "late-count",
        next_start: NextStart | None = None,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        choice(objective, "objective", ("late-count", "tardiness"))
        lineup = Lineup(integer(duration, "duration", least=1), free_times(machines), next_start)
        self._optimiser: Optimiser = (
            FewestLate(lineup) if objective == "late-count" else LeastTardiness(lineup)
        )
        self._budget = integer(budget, "budget", least=0)
        self._changes: dict[Hashable, Order | None] = {}
        self._late: set[Hashable] = set()
        self._holds = True
        self._near, self._whole = _Savings(), _Savings()
        self._exact = _Savings(self._budget // 10)

    def __contains__(self, order: Label) -> bool:
        return order in self._optimiser.orders

    def copy(self) -> "OverloadedPlan[Label]":
        """Return a plan on which anything can be tried."""
        twin = copy(self)
        twin._optimiser = self._optimiser.copy()
        twin._changes, twin._late = self._changes.copy(), self._late.copy()
        twin._near, twin._whole, twin._exact = map(replace, (self._near, self._whole, self._exact))
        return twin

    # Reading

    @property
    def proved(self) -> bool:
        """Whether no schedule is better."""
        return self._optimiser.proved

    @property
    def late(self) -> Set[Label]:
        """The orders that have a late task."""
        return cast("set[Label]", self._late)

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """Return (key, start) in order of start. Give each the machine that is free first."""
        lineup = self._optimiser.lineup
        keys = map(key_of, lineup.order[first:stop])
        return list(zip(keys, lineup.starts[first:stop], strict=True))

    def index(self, key: int) -> int:
        """Return a task's position in `schedule`."""
        return self._optimiser.lineup.index(self._job(key))

    def order_of(self, key: int) -> Label:
        return cast("Label", self._optimiser.labels[key])

    # Changing

    def put(
        self,
        order: Label,
        keys: Iterable[int],
        release: int,
        deadline: int,
        *,
        priority: int = 0,
        keep: bool = False,
    ) -> None:
        """Add an order of tasks with one window, or replace it."""
        release, deadline = integer(release, "release"), integer(deadline, "deadline")
        parts = tuple([(deadline, key, release) for key in sorted(set(keys))])
        priority = integer(priority, "priority")
        self._changes[order] = Order(order, parts, priority, keep) if parts else None

    def remove(self, order: Label) -> None:
        """Take an order out, if it is there."""
        self._changes[order] = None

    def advance(self, machines: Sequence[int], started: Iterable[int]) -> bool:
        """Let time pass: these tasks have begun as planned, and the machines are free from then.

        Return whether the others can keep their starts. If not, `settle` must follow.
        """
        optimiser, jobs = self._optimiser, list(map(self._job, started))
        optimiser.note_started(jobs)
        for job in jobs:
            label = optimiser.labels[job[KEY]]
            optimiser.strike([job])
            if label not in optimiser.orders:
                self._late.discard(label)
        self._holds &= optimiser.lineup.drop_started(jobs, free_times(machines))
        return self._holds

    def settle(self, machines: Sequence[int]) -> set[Label]:
        """Plan the changes, on machines that are free from these times.

        Return the orders that may have joined `late`, or left it.
        """
        optimiser, free = self._optimiser, sorted(free_times(machines))
        touched, (leaving, arriving) = set(self._changes), self._take_changes()
        changed = sum(map(len, leaving)) + sum(len(order.parts) for order in arriving)
        was_proved = optimiser.proved
        if self._is_mendable(changed, free):
            optimiser.mend(leaving, free, arriving)
            self._earn(max(1, changed))
            self._search(was_proved)
        else:
            self._solve_afresh(leaving, free, arriving)
        self._holds = True
        optimiser.finish()
        return cast("set[Label]", self._note_who_is_late(touched))

    def _take_changes(self) -> tuple[list[list[Job]], list[Order]]:
        """Return the parts that leave each order, and the orders to plan."""
        orders, leaving, arriving = self._optimiser.orders, [], []
        for label, new in self._changes.items():
            old = orders.get(label)
            if old and new and old.priority == new.priority and {*old.parts}.issuperset(new.parts):
                if len(new.parts) < len(old.parts):
                    leaving.append(sorted({*old.parts}.difference(new.parts)))
                continue
            if old:
                leaving.append(list(old.parts))
            if new:
                arriving.append(new)
        self._changes = {}
        return leaving, arriving

    def _is_mendable(self, changed: int, free: list[int]) -> bool:
        lineup = self._optimiser.lineup
        if not (self._holds and lineup.order and len(free) == len(lineup.free)):
            return False
        # Only what holds up a task counts: an idle machine's free time follows the clock.
        first = min(lineup.starts[0], free[0])
        moves = (abs(new - max(old, first)) for new, old in zip(free, lineup.free, strict=True))
        most = min(_MOST_MENDED, len(self._optimiser.labels) // _MENDABLE + _FEW_MENDED)
        return changed <= most and max(moves) <= _MOST_DELAY * lineup.duration

    def _solve_afresh(self, leaving: list[list[Job]], free: list[int], new: list[Order]) -> None:
        optimiser = self._optimiser
        for jobs in leaving:
            optimiser.strike(jobs)
        for order in new:
            optimiser.enter(order)
        optimiser.lineup.free, size = free, len(optimiser.labels)
        earned = _HEAD_START * size * self._budget // _CHANGES_PER_BUDGET
        work = self._budget if size <= SMALL else min(self._budget, earned + self._exact.work)
        optimiser.solve(budget := Budget(work), afresh=True)
        self._exact.work = max(0, min(self._exact.work, budget.left))
        savings = _Savings(earned)
        for _ in range(beams.TURNS):
            self._improve(ALWAYS, savings)
        optimiser.disturbed = NEVER

    def _earn(self, changes: int) -> None:
        work = changes * self._budget // _CHANGES_PER_BUDGET
        most = max(self._budget, 2 * beams.WORK * len(self._optimiser.labels))
        for savings in self._near, self._whole, self._exact:
            savings.work = min(most, savings.work + work)

    def _search(self, was_proved: bool) -> None:
        optimiser, exact = self._optimiser, self._exact
        size = len(optimiser.labels)
        if not optimiser.proved and size <= SMALL:
            optimiser.solve(Budget(self._budget))
        richest = max(self._near, self._whole, exact, key=lambda savings: savings.work)
        if was_proved and not optimiser.proved and richest.work >= _BOUND_WORK * size:
            richest.work -= _BOUND_WORK * size
            optimiser.check_bound()
        # A gap that a solve did not close is tried again only with several times the work.
        needed = min(self._budget, _SOLVE_WORK * size * 4**exact.turn)
        if not optimiser.proved and exact.work >= max(needed, _SOLVE_WORK * size):
            exact.work -= _SOLVE_WORK * size
            optimiser.solve(budget := Budget(lent := min(self._budget, exact.work)))
            exact.work -= lent - budget.left
            exact.turn = 0 if optimiser.proved else min(exact.turn + 1, 10)
        if self._improve(optimiser.disturbed, self._near) or optimiser.proved:
            optimiser.disturbed = NEVER
        self._improve(ALWAYS, self._whole)

    def _improve(self, span: Span, savings: _Savings) -> bool:
        """Make one pass if it is needed and paid for, and tell whether it was."""
        optimiser = self._optimiser
        size = 0 if optimiser.proved else optimiser.size_of(span)
        if not 0 < beams.WORK * size <= savings.work:
            return False
        budget = Budget(lent := 4 * beams.WORK * size)
        savings.turn += not optimiser.improve(span, savings.turn % beams.TURNS, budget)
        savings.work -= lent - budget.left + _SOLVE_WORK // 2 * size
        return True

    def _note_who_is_late(self, touched: set[Hashable]) -> set[Hashable]:
        optimiser, lineup = self._optimiser, self._optimiser.lineup
        touched.update(optimiser.labels[key] for key in lineup.turned if key in optimiser.labels)
        lineup.turned.clear()
        for label in touched:
            order = optimiser.orders.get(label)
            is_late = bool(order and any(lineup.is_late[job[KEY]] for job in order.parts))
            (self._late.add if is_late else self._late.discard)(label)
            if order and order.kept == is_late:
                optimiser.orders[label] = order._replace(kept=not is_late)
        return touched

    def _job(self, key: int) -> Job:
        first = self._optimiser.orders[self._optimiser.labels[key]].parts[0]
        return first[DEADLINE], key, first[RELEASE]
