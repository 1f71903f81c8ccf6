"""A plan with late tasks in it. A change is mended at once, from the plan as it stood."""

from collections.abc import Hashable, Iterable, Sequence, Set
from copy import copy
from typing import Generic, Literal, TypeVar, cast

from carlier._arguments import DEFAULT_BUDGET, choice, free_times, integer
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._revising.book import Order
from carlier._revising.effort import Effort
from carlier._revising.fewest_late import FewestLate
from carlier._revising.least_tardiness import LeastTardiness
from carlier._revising.lineup import Lineup, key_of
from carlier._revising.optimiser import Optimiser

Label = TypeVar("Label", bound=Hashable)

# Mending costs less than solving afresh for a few tasks and one in so many more, up to a limit.
_FEW_MENDED, _MENDED_ONE_IN, _MOST_MENDED = 8, 8, 500
# A machine that comes free more durations sooner or later than this calls for another plan.
_MOST_DELAY = 3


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
        self._effort = Effort(integer(budget, "budget", least=0))
        self._changes: dict[Hashable, Order | None] = {}
        self._late: set[Hashable] = set()
        self._holds = True

    def __contains__(self, order: Label) -> bool:
        return order in self._optimiser.book.orders

    def copy(self) -> "OverloadedPlan[Label]":
        """Return a plan on which anything can be tried."""
        twin = copy(self)
        twin._optimiser, twin._effort = self._optimiser.copy(), self._effort.copy()
        twin._changes, twin._late = self._changes.copy(), self._late.copy()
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
        return cast("Label", self._optimiser.book.labels[key])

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
        for job in jobs:
            label = optimiser.book.labels[job[KEY]]
            optimiser.note_started(job)
            optimiser.strike([job])
            if label not in optimiser.book.orders:
                self._late.discard(label)
        self._holds &= optimiser.lineup.drop_started(jobs, free_times(machines))
        return self._holds

    def settle(self, machines: Sequence[int]) -> set[Label]:
        """Plan the changes, on machines that are free from these times.

        Return the orders that may have joined `late`, or left it.
        """
        optimiser, free = self._optimiser, sorted(free_times(machines))
        self._check_keys()
        touched, (leaving, arriving) = set(self._changes), self._take_changes()
        changed = sum(map(len, leaving)) + sum(len(order.parts) for order in arriving)
        was_proved = optimiser.proved
        if self._is_mendable(changed, free):
            optimiser.mend(leaving, free, arriving)
            self._effort.follow(optimiser, max(1, changed), len(self._late), was_proved=was_proved)
        else:
            for jobs in leaving:
                optimiser.strike(jobs)
            for order in arriving:
                optimiser.book.enter(order)
            optimiser.lineup.free = free
            self._effort.solve_afresh(optimiser)
        self._holds = True
        optimiser.finish()
        return cast("set[Label]", self._note_who_is_late(touched))

    def _check_keys(self) -> None:
        held, claimed = self._optimiser.book.labels, dict[int, Hashable]()
        for label, order in self._changes.items():
            for _, key, _ in order.parts if order else ():
                stays = key in held and held[key] not in self._changes
                if (other := held[key] if stays else claimed.setdefault(key, label)) != label:
                    raise ValueError(f"task {key!r} is in both {other!r} and {label!r}")

    def _take_changes(self) -> tuple[list[list[Job]], list[Order]]:
        """Return the parts that leave each order, and the orders to plan."""
        orders, leaving, arriving = self._optimiser.book.orders, [], []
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
        most = min(_MOST_MENDED, len(lineup.order) // _MENDED_ONE_IN + _FEW_MENDED)
        return changed <= most and max(moves) <= _MOST_DELAY * lineup.duration

    def _note_who_is_late(self, touched: set[Hashable]) -> set[Hashable]:
        book, lineup = self._optimiser.book, self._optimiser.lineup
        touched.update(book.labels[key] for key in lineup.turned if key in book.labels)
        lineup.turned.clear()
        for label in touched:
            order = book.orders.get(label)
            is_late = bool(order and any(lineup.is_late[job[KEY]] for job in order.parts))
            (self._late.add if is_late else self._late.discard)(label)
            if order and order.kept == is_late:
                book.orders[label] = order._replace(kept=not is_late)
        return touched

    def _job(self, key: int) -> Job:
        book = self._optimiser.book
        first = book.orders[book.labels[key]].parts[0]
        return first[DEADLINE], key, first[RELEASE]
