"""A plan with late tasks in it, which is solved afresh after each change."""

from collections.abc import Hashable, Iterable, Sequence, Set
from copy import copy
from heapq import heapreplace
from typing import Generic, Literal, NamedTuple, TypeVar

from carlier._arguments import DEFAULT_BUDGET, choice, free_times, integer
from carlier._model import NextStart
from carlier._solve import solve

Label = TypeVar("Label", bound=Hashable)

# A plan of up to so many tasks gets the whole budget, and a longer one this share of it.
_FEW_TASKS, _BUDGET_SHARE = 16, 50


class _Order(NamedTuple):
    keys: tuple[int, ...]
    release: int
    deadline: int
    priority: int
    keep: bool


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
        free_times(machines)
        self._duration, self._objective = integer(duration, "duration", least=1), objective
        self._next_start, self._budget = next_start, integer(budget, "budget", least=0)
        self._orders: dict[Label, _Order] = {}
        self._changes: dict[Label, _Order | None] = {}
        self._labels: dict[int, Label] = {}
        self._starts: dict[int, int] = {}
        """By key, in order of start."""
        self.late: Set[Label] = set()
        """The orders that have a late task."""
        self.proved = True
        """Whether no schedule is better."""

    def __contains__(self, order: Label) -> bool:
        return order in self._orders

    def copy(self) -> "OverloadedPlan[Label]":
        """Return a plan on which anything can be tried."""
        twin = copy(self)
        twin._changes = self._changes.copy()
        return twin

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """Return (key, start) in order of start. Give each the machine that is free first."""
        return [*self._starts.items()][first:stop]

    def index(self, key: int) -> int:
        """Return a task's position in `schedule`."""
        return {other: position for position, other in enumerate(self._starts)}[key]

    def order_of(self, key: int) -> Label:
        return self._labels[key]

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
        terms = (
            integer(release, "release"),
            integer(deadline, "deadline"),
            integer(priority, "priority"),
        )
        parts = tuple(sorted(set(keys)))
        self._changes[order] = _Order(parts, *terms, keep) if parts else None

    def remove(self, order: Label) -> None:
        """Take an order out, if it is there."""
        self._changes[order] = None

    def advance(self, machines: Sequence[int], started: Iterable[int]) -> bool:
        """Let time pass: these tasks have begun as planned, and the machines are free from then.

        Return whether the others can keep their starts. If not, `settle` must follow.
        """
        orders, starts = self._orders.copy(), self._starts.copy()
        for key in started:
            del starts[key]
            order = orders.pop(label := self._labels[key])
            if keys := tuple(other for other in order.keys if other != key):
                orders[label] = order._replace(keys=keys)
        self._orders, self._starts, self.late = orders, starts, self.late & orders.keys()
        free = sorted(free_times(machines))
        return all(heapreplace(free, start + self._duration) <= start for start in starts.values())

    def settle(self, machines: Sequence[int]) -> set[Label]:
        """Plan the changes, on machines that are free from these times.

        Return the orders that may have joined `late`, or left it.
        """
        held = {name: o._replace(keep=name not in self.late) for name, o in self._orders.items()}
        orders = {name: order for name, order in (held | self._changes).items() if order}
        labels: dict[int, Label] = {}
        for label, order in orders.items():
            for key in order.keys:
                if (other := labels.setdefault(key, label)) != label:
                    raise ValueError(f"task {key!r} is in both {other!r} and {label!r}")
        keys = sorted(labels)
        tasks = [orders[labels[key]] for key in keys]
        result = solve(
            [(order.release, order.deadline) for order in tasks],
            self._duration,
            machines=machines,
            objective=self._objective,
            budget=self._budget // (1 if len(keys) <= _FEW_TASKS else _BUDGET_SHARE),
            keep=[index for index, order in enumerate(tasks) if order.keep],
            next_start=self._next_start,
            priorities=[order.priority for order in tasks],
            orders=[labels[key] for key in keys],
        )
        self._starts = self._closed_up(
            sorted(zip(result.starts, keys, tasks, strict=True)), machines
        )
        ends = ((labels[key], start + self._duration) for key, start in self._starts.items())
        late = {label for label, end in ends if end > orders[label].deadline}
        touched = {*self._changes, *(late ^ self.late)}
        self._orders, self._labels, self._changes = orders, labels, {}
        self.late, self.proved = late, result.optimal
        return touched

    def _closed_up(
        self, runs: list[tuple[int, int, _Order]], machines: Sequence[int]
    ) -> dict[int, int]:
        """Give each task in turn the machine that is free first, as the caller is told to."""
        while True:
            free, moved = sorted(machines), []
            for _, key, order in runs:
                start = (self._next_start or int)(max(order.release, free[0]))
                heapreplace(free, start + self._duration)
                moved.append((start, key, order))
            if moved == runs:
                return {key: start for start, key, _ in moved}
            runs = sorted(moved, key=lambda run: run[0])
