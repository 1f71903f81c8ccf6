"""After a fault: whose margin is spent, and if that is not enough, whose promise gives way.

The measure is the plan in which *everything* slips together, in the order of its dates. A task
that ends no later than there has kept its place. One that ends later was sent behind other work.

1. A task that was once sent behind other work keeps its place, and so does late work ahead of it.
2. Around those, as many on-time promises are kept as can be.
3. The other late work keeps its place too, if that breaks none of these.
4. What is left goes, in the order of its dates, as early as the rest can afford.

Each step is one or a few solves of the whole plan, however many promises break. All times here
are on the engine's axis, except those returned.
"""

from bisect import bisect_left
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple, TypeAlias

import carlier
from taktd.core.plan import Window
from taktd.core.records import Task
from taktd.core.shop import Shop

Dates: TypeAlias = dict[int, int]
"""By serial."""


class Slip(NamedTuple):
    end: int
    """The real time at which it is now planned to end."""
    overtaken: bool


class _Solver:
    """Answers questions about some tasks, each given by its serial and a date to meet."""

    def __init__(self, shop: Shop, tasks: list[Task]) -> None:
        self._axis, self._budget = shop.time.axis, shop.settings.budget
        self._free = sorted(shop.plan.free.values())
        windows = [shop.plan.window(task, task.promised) for task in tasks]
        self.releases = {serial: release for serial, release, _ in windows}
        self.promises = {serial: due for serial, _, due in windows}

    def windows(self, dates: Dates) -> list[Window]:
        return [(serial, self.releases[serial], due) for serial, due in dates.items()]

    def plan(self, dates: Dates) -> carlier.RollingPlan[int] | None:
        axis = self._axis
        plan = carlier.RollingPlan[int](
            axis.duration, machines=self._free, next_start=axis.next_start
        )
        return plan if plan.add_all(self.windows(dates)) else None

    def fits(self, dates: Dates) -> bool:
        return self.plan(dates) is not None

    def ends(self, dates: Dates) -> Dates | None:
        """Return the ends in a schedule that meets all the dates, if there is one."""
        if (plan := self.plan(dates)) is None:
            return None
        return {serial: start + self._axis.duration for serial, start in plan.schedule()}

    def best_ends(
        self,
        dates: Dates,
        objective: Literal["late-count", "max-lateness"],
        keep: Collection[int] = (),
    ) -> Dates:
        result = carlier.solve(
            [(self.releases[serial], due) for serial, due in dates.items()],
            self._axis.duration,
            machines=self._free,
            objective=objective,
            budget=self._budget,
            keep=[index for index, serial in enumerate(dates) if serial in keep],
            next_start=self._axis.next_start,
        )
        pairs = zip(dates, result.starts, strict=True)
        return {serial: start + self._axis.duration for serial, start in pairs}

    def ends_with(self, dates: Dates, others: list[int]) -> Dates:
        """Meet the dates, and start the others, in this order, as soon as that allows."""
        # The engine does just that with late tasks, so these get dates before any start.
        long_ago = self._free[0] - len(others)
        hopeless = {serial: long_ago + rank for rank, serial in enumerate(others)}
        return self.best_ends(dates | hopeless, "late-count")


def find_slips(shop: Shop, tasks: list[Task]) -> dict[int, Slip]:
    """Return, by serial, the tasks whose promises cannot be kept even with no margin."""
    solver = _Solver(shop, tasks)
    promises = solver.promises
    if any(task.margin for task in tasks) and solver.fits(promises):
        return {}
    together = solver.best_ends(promises, "max-lateness")
    places = {serial: max(due, together[serial]) for serial, due in promises.items()}
    by_date = sorted(promises, key=promises.__getitem__)
    deferred = {task.serial for task in tasks if task.status == "deferred"}
    overtaken = {task.serial for task in tasks if task.overtaken}
    late = [serial for serial in by_date if serial in deferred]

    last = max((n for n, serial in enumerate(late) if serial in overtaken), default=-1)
    protected = {serial: places[serial] for serial in late[: last + 1]}
    on_time = {serial: due for serial, due in promises.items() if serial not in deferred}
    while True:
        dates = _keep_most(solver, on_time, protected, overtaken)
        if not (again := sorted(overtaken - dates.keys())):
            break
        for serial in again:
            protected[serial] = places[serial]
            del on_time[serial]

    if solver.fits(in_place := {serial: places[serial] for serial in late} | dates):
        dates = in_place
    ends = solver.ends_with(dates, [serial for serial in by_date if serial not in dates])
    slipped = [serial for serial in by_date if ends[serial] > promises[serial]]
    spared = _out_of_reach(solver, ends, [s for s in slipped if s in deferred or s in protected])
    return {
        serial: Slip(shop.time.axis.end(ends[serial]), ends[serial] > places[serial])
        for serial in slipped
        if serial not in spared
    }


def _keep_most(solver: _Solver, on_time: Dates, protected: Dates, favoured: set[int]) -> Dates:
    """Return the protected dates, and as many of the on-time ones as fit beside them."""
    dates = on_time | protected
    ends = solver.best_ends(dates, "late-count", favoured | protected.keys())
    kept = {serial: due for serial, due in dates.items() if ends[serial] <= due}
    if protected.keys() <= kept.keys():
        return kept
    # The search favours them only where that costs nothing, so here they must go in first.
    plan = solver.plan(protected)
    assert plan is not None, "they fit where everything slips together"
    for window in solver.windows({serial: on_time[serial] for serial in on_time if serial in kept}):
        plan.add(*window)
    for window in solver.windows({s: due for s, due in on_time.items() if s not in kept}):
        plan.add(*window)
    return {serial: due for serial, due in dates.items() if serial in plan}


def _out_of_reach(solver: _Solver, ends: Dates, slipped: list[int]) -> set[int]:
    """Return the last of the slipped tasks, as many as can keep their dates after all.

    With a later date to meet, a task gives up its start to one that happens to be released
    first. That must not re-date next week's orders for a fault of today.
    """
    dates = {serial: max(due, ends[serial]) for serial, due in solver.promises.items()}

    def can_spare(first: int) -> bool:
        return solver.fits(dates | {serial: solver.promises[serial] for serial in slipped[first:]})

    if not slipped or not can_spare(len(slipped) - 1):
        return set()
    return set(slipped[bisect_left(range(len(slipped) - 1), True, key=can_spare) :])


def spend_margins(shop: Shop, tasks: list[Task], spared: Mapping[int, Slip]) -> list[Window]:
    """Move all aims by the least span that fits, each no further than its promise.

    The promises must fit. A task then gives up only what its own planned end needs, and one whose
    date was just given (`spared`) nothing.
    """
    solver = _Solver(shop, tasks)
    aims = {serial: aim for serial, _, aim in map(shop.plan.window, tasks)}
    limits = solver.promises | {serial: aims[serial] for serial in spared}
    best = solver.ends(limits)
    assert best is not None, "the promises fit"
    too_little, halve = 0, False
    while (spent := max(best[serial] - aims[serial] for serial in aims)) > too_little + 1:
        # One less than the best usually fails and ends the search. Halving bounds the worst case.
        span = (too_little + spent) // 2 if halve else spent - 1
        if ends := solver.ends(
            {serial: min(aims[serial] + span, limits[serial]) for serial in aims}
        ):
            best = ends
        else:
            too_little = span
        halve = not halve
    return solver.windows({serial: max(aim, best[serial]) for serial, aim in aims.items()})
