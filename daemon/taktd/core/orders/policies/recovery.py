"""After a fault: whose margin is spent, and if that is not enough, whose promise gives way.

The measure is the plan in which *everything* slips together, in the order of its dates. An order
that ends no later than there has kept its place. One that ends later was sent behind other work.

1. An order that was once sent behind other work keeps its place, and so does late work ahead of it.
2. Around those, as many on-time promises are kept as can be.
3. The other late work keeps its place too, if that breaks none of these.
4. What is left goes, in the order of its dates, as early as the rest can afford.

Priority comes before all of that: any number of lower orders give way before one higher does.

Each step is one or a few solves of the orders given, however many promises break. All times here
are on the engine's axis, except those returned.
"""

from bisect import bisect_left
from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from taktd.core.planning.demands import Demand
from taktd.core.planning.solver import Solver
from taktd.core.records import Order
from taktd.core.shop import Shop

Dates: TypeAlias = dict[int, int]
"""By serial."""

# Each priority can need a solve of its own. Past so many, the lower ones are treated alike.
_MOST_LEVELS = 8


class Slip(NamedTuple):
    end: int
    """The real time at which it is now planned to be ready."""
    overtaken: bool
    proved: bool


class _Questions:
    """About some orders, each given by its serial and a date for its unfixed parts to meet."""

    def __init__(self, shop: Shop, solver: Solver, aims: list[Demand]) -> None:
        self._solver = solver
        self._aims, due = {aim.serial: aim for aim in aims}, shop.time.axis.due
        self.promises = {a.serial: due(a.order.promised or a.order.deadline) for a in aims}
        self.priorities = {aim.serial: aim.order.priority for aim in aims}
        self.chosen_ends: Dates = {}
        """Those of the latest `most`, with the late orders as early as the others can afford."""
        self.proved = True
        """Whether the choice of who gives way was proved to be the best."""

    def demands(self, dates: Dates) -> list[Demand]:
        return [self._aims[serial].by(due) for serial, due in dates.items()]

    def fits(self, dates: Dates) -> bool:
        return self._solver.plan(self.demands(dates)) is not None

    def ends(self, dates: Dates) -> Dates | None:
        """Return the ends in a schedule that meets all the dates, if there is one."""
        return self._solver.ends(self.demands(dates))

    def together(self, dates: Dates) -> Dates:
        """Return the dates that all can meet if they slip together."""
        ends = self._solver.solve(self.demands(dates), "max-lateness").ends
        return {serial: max(due, ends[serial]) for serial, due in dates.items()}

    def most(self, dates: Dates, tiers: Mapping[int, int], favoured: Collection[int]) -> Dates:
        """Return as many of the dates as can be met: by priority, and within that by tier."""
        # A tier is -1, 0 or 1, so it never outweighs a priority.
        ranks = {serial: 3 * self.priorities[serial] + tiers.get(serial, 0) for serial in dates}
        solution = self._solver.solve(self.demands(dates), "late-count", ranks=ranks, keep=favoured)
        self.proved, ends = solution.optimal, solution.ends
        self.chosen_ends = ends
        return {serial: due for serial, due in dates.items() if ends[serial] <= due}

    def ends_with(self, dates: Dates, others: list[int]) -> Dates:
        """Meet the dates, and start the others, in this order, as soon as that allows."""
        return self._solver.ends_with(self.demands(dates), [self._aims[s] for s in others])


def keeping_their_place(orders: list[Order]) -> set[int]:
    """Return the serials of the late orders that the first rule protects."""
    late = [order for order in orders if order.status == "deferred"]
    late.sort(key=attrgetter("promised"))
    last = {order.priority: n for n, order in enumerate(late) if order.overtaken}
    return {order.serial for n, order in enumerate(late) if n <= last.get(order.priority, -1)}


def find_slips(
    shop: Shop, engine: Solver, aims: list[Demand], keep_place: Collection[int]
) -> dict[int, Slip]:
    """Return, by serial, the orders whose promises cannot be kept even with no margin."""
    solver, orders = _Questions(shop, engine, aims), [aim.order for aim in aims]
    promises, priorities = solver.promises, solver.priorities
    if any(order.margin for order in orders) and solver.fits(promises):
        return {}
    deferred = {order.serial for order in orders if order.status == "deferred"}
    overtaken = {order.serial for order in orders if order.overtaken}
    places = _places(solver, deferred | overtaken)
    by_date = sorted(promises, key=lambda serial: (-priorities[serial], promises[serial]))
    late, lowest = [serial for serial in by_date if serial in deferred], priorities[by_date[-1]]

    protected = {serial: places[serial] for serial in late if serial in keep_place}
    on_time = {serial: due for serial, due in promises.items() if serial not in deferred}
    # Late work yields to the on-time work of its own priority, but not to that of a lower one.
    senior = {s: places[s] for s in late if priorities[s] > lowest and s not in protected}
    while True:
        dates = _keep_most(solver, on_time, protected, senior, overtaken)
        if not (again := sorted((overtaken & on_time.keys()) - dates.keys())):
            break
        for serial in again:
            protected[serial] = places[serial]
            del on_time[serial]

    if late or protected:
        in_place = {s: places[s] for s in late if priorities[s] == lowest} | dates
        if len(in_place) > len(dates) and solver.fits(in_place):
            dates = in_place
        ends = solver.ends_with(dates, [serial for serial in by_date if serial not in dates])
    else:
        ends = solver.chosen_ends
    slipped = [serial for serial in by_date if ends[serial] > promises[serial]]
    spared = _out_of_reach(solver, ends, [s for s in slipped if s in deferred or s in protected])
    return {
        serial: Slip(
            shop.time.axis.ready(ends[serial]), ends[serial] > places[serial], solver.proved
        )
        for serial in slipped
        if serial not in spared
    }


def _places(solver: _Questions, needed: set[int]) -> Dates:
    """Return each order's place: its date when it slips together with all that rank as high."""
    promises, priorities = solver.promises, solver.priorities
    lowest, places = min(priorities.values()), solver.together(promises)
    for level in sorted({priorities[serial] for serial in needed} - {lowest})[-_MOST_LEVELS:]:
        places |= solver.together({s: due for s, due in promises.items() if priorities[s] >= level})
    return places


def _keep_most(
    solver: _Questions, on_time: Dates, protected: Dates, senior: Dates, favoured: set[int]
) -> Dates:
    """Return the protected dates, and as many of the others as fit beside them."""
    dates, tiers = on_time | protected | senior, dict.fromkeys(senior, -1)
    # The search is quickest with few tiers, and mostly keeps the protected ones anyway.
    kept = solver.most(dates, tiers, favoured | protected.keys())
    if protected.keys() <= kept.keys():
        return kept
    return solver.most(dates, tiers | dict.fromkeys(protected, 1), favoured)


def _out_of_reach(solver: _Questions, ends: Dates, slipped: list[int]) -> set[int]:
    """Return the last of the slipped orders, as many as can keep their dates after all.

    With a later date to meet, an order gives up its start to one that happens to be released
    first. That must not re-date next week's orders for a fault of today.
    """
    dates = {serial: max(due, ends[serial]) for serial, due in solver.promises.items()}

    def cannot_spare(count: int) -> bool:
        last = slipped[len(slipped) - count :]
        return not solver.fits(dates | {serial: solver.promises[serial] for serial in last})

    # Mostly it is none or a few, so the count doubles before it is halved.
    fits, beyond = 0, 1
    while beyond <= len(slipped) and not cannot_spare(beyond):
        fits, beyond = beyond, 2 * beyond
    beyond = min(beyond, len(slipped) + 1)
    too_many = bisect_left(range(beyond), True, fits + 1, key=cannot_spare)
    return set(slipped[len(slipped) - too_many + 1 :])


def spend_margins(
    shop: Shop, engine: Solver, demands: list[Demand], spared: Collection[int]
) -> list[Demand]:
    """Move all aims by the least span that fits, each no further than its promise.

    The promises must fit. An order then gives up only what its own planned end needs, and one whose
    date was just given (`spared`) nothing. Nor does a higher priority, if the lower can pay for it.
    """
    solver = _Questions(shop, engine, demands)
    aims = {demand.serial: demand.due for demand in demands}
    limits = solver.promises | {serial: aims[serial] for serial in spared}
    for level in sorted(set(solver.priorities.values()))[:0:-1][:_MOST_LEVELS]:
        whole = {serial: aim for serial, aim in aims.items() if solver.priorities[serial] == level}
        limits |= whole if solver.fits(limits | whole) else {}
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
    return solver.demands({serial: max(aim, best[serial]) for serial, aim in aims.items()})
