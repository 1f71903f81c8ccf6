"""Fewest late orders, the highest priority first.

The cells of `grid` relax the fleet. The best choice there is a bound, and is the answer if it
passes the feasibility test. If it fails, the conflicts become cuts, and the choice is made again.
Each round rules out its own choice and no feasible one, so the rounds end at the optimum.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from heapq import heappop, heappush
from itertools import accumulate
from math import ceil
from typing import NamedTuple

from carlier._closed.runs import Run
from carlier._model import KEY, Job
from carlier._overload.fleet import Fleet, Verdict
from carlier._overload.grid import cut_cells
from carlier._overload.lanes import weave
from carlier._problem import Budget, ExhaustedError
from carlier._ranking.cuts import Cut, Examiner
from carlier._ranking.orders import Order, Span, Tariff, stretches
from carlier._ranking.selection import Selector
from carlier._ranking.shedding import shed

_FIRST_CAP = 16
_GROWTH = 4
# A stretch is left alone once this part of the whole budget has brought no progress.
_PATIENCE = 12
# This part of a stretch's share is held back, to offer each late order the room that is left.
_RESERVE = 4
# Units of work for one order in one quick choice, and for one part offered to a rolling plan.
_SHED_WORK = 25
_OFFER_WORK = 150


class Ranked(NamedTuple):
    runs: list[Run]
    """A schedule of the orders that are on time."""
    surely_late: int
    """The best choice has at least this many late orders."""
    is_best: bool
    """No choice is better, apart from `keep`."""


def fewest_late_orders(fleet: Fleet, orders: Sequence[Order], budget: Budget) -> Ranked:
    """Choose among orders, given by deadline, that were not found to fit all together."""
    hopeful = [
        order
        for order in orders
        if fleet.capacity(order.release, order.deadline, len(order.parts)) == len(order.parts)
    ]
    late, is_best = len(orders) - len(hopeful), True
    runs: list[Run] = []
    patience = budget.left // _PATIENCE
    # The short ones go first, and leave what they do not spend to the long ones.
    groups = sorted(stretches(hopeful), key=len)
    waiting = len(hopeful)
    for done, group in enumerate(groups):
        even = max(budget.left * len(group) // waiting, budget.left // (len(groups) - done))
        share = Budget(allowance := max(0, even, min(budget.left // 2, patience)))
        ranked = _Stretch(fleet, group, share).solve(patience)
        budget.left -= allowance - share.left
        waiting -= len(group)
        runs += ranked.runs
        late += ranked.surely_late
        is_best &= ranked.is_best
    return Ranked(sorted(runs), late, is_best)


class _Stretch:
    """Orders are named by position. Invariant: `runs` has all but `late` on time, at `cost`."""

    def __init__(self, fleet: Fleet, orders: list[Order], budget: Budget) -> None:
        self.fleet, self.orders, self.budget = fleet, orders, budget
        self.examiner = Examiner(fleet, orders, budget)
        self.tariff = Tariff(orders)
        self.costs = list(map(self.tariff.cost, orders))
        """0 for an order that is known to be on time in the best choice."""
        self.runs: list[Run] = []
        self.late = frozenset(range(len(orders)))
        self.cost, self.bound = sum(self.costs), 0
        self.victims = sorted(
            self.late,
            key=lambda o: (orders[o].priority, -len(orders[o].parts), orders[o].kept, -o),
        )
        """The first to give way is first."""

    def solve(self, patience: int) -> Ranked:
        arrivals: Counter[int] = Counter()
        for order in self.orders:
            arrivals[order.release] += len(order.parts)
        grid = cut_cells(self.fleet, arrivals)
        spans = self._spans(grid.ends, [grid.first[order.release] for order in self.orders])
        shed_whole = self._shed(spans, whole=True)
        verdict = self._try(shed_whole, insist=not self.fleet.closed and not shed_whole)
        if not self.late:
            return Ranked(self.runs, 0, True)
        self._settle_top(shed_whole)
        if not self.late:
            return Ranked(self.runs, 0, True)
        spans = [span._replace(cost=cost) for span, cost in zip(spans, self.costs, strict=True)]
        self.bound = self._linear_bound(spans)
        if not shed_whole and verdict.proved:
            self.bound = max(self.bound, min(filter(None, self.costs)))
        self._start_from_what_is_known()
        if verdict.runs is None:
            self._fill_in()

        reserve = max(0, self.budget.left) // _RESERVE
        self.budget.left -= reserve
        with suppress(ExhaustedError):
            self._search(spans, patience)
        self.budget.left += reserve
        self._offer_room()

        unit = self.tariff.unit
        surely_late = self.tariff.surely_late(self.bound, self.cost)
        if not (is_best := self.bound // unit == self.cost // unit):
            by_size = sorted(self.victims, key=lambda order: -spans[order].parts)
            lost = shed(spans, by_size, whole=False) or {}
            shares = sum(Fraction(parts, spans[order].parts) for order, parts in lost.items())
            surely_late = max(surely_late, ceil(shares))
        return Ranked(self.runs, surely_late, is_best)

    # The first plans, which need no budget

    def _spans(self, ends: list[int], firsts: Iterable[int]) -> list[Span]:
        return [
            Span(first, bisect_right(ends, order.deadline), len(order.parts), cost)
            for first, order, cost in zip(firsts, self.orders, self.costs, strict=True)
        ]

    def _shed(self, spans: list[Span], *, whole: bool) -> dict[int, int]:
        lost = shed(spans, self.victims, whole=whole)
        assert lost is not None, "orders that fit the machines fit the cells"
        return lost

    def _settle_top(self, shed_whole: Collection[int]) -> None:
        """Find the highest priorities that fit together. The best choice has them all on time."""
        orders = self.orders
        priorities = list(self.tariff.weights)
        # An order is shed only where its own priority and those above it overflow.
        overflowing = max((orders[order].priority for order in shed_whole), default=priorities[0])
        low = bisect_right(priorities, overflowing) - (not shed_whole and bool(self.fleet.closed))
        high = bisect_right(priorities, max(orders[order].priority for order in self.late))
        middle = low
        while low < high:
            lower = [o for o, order in enumerate(orders) if order.priority < priorities[middle]]
            verdict = self._try(lower, insist=True)
            if verdict.runs is not None:
                high = middle
            else:
                low = middle + 1
            middle = (low + high) // 2
        if high < len(priorities):
            for position, order in enumerate(orders):
                if order.priority >= priorities[high]:
                    self.costs[position] = 0
            self.victims = [order for order in self.victims if self.costs[order]]

    def _linear_bound(self, spans: list[Span]) -> int:
        """Return the cost when an order counts as late only by the share of its parts that are."""
        shares: dict[int, Fraction | int] = dict.fromkeys(reversed(self.tariff.weights), 0)
        kept: Fraction | int = 0
        for position, parts in self._shed(spans, whole=False).items():
            order = self.orders[position]
            share = 1 if parts == len(order.parts) else Fraction(parts, len(order.parts))
            shares[order.priority] += share
            kept += share * order.kept
        bound = 0
        for priority, late in shares.items():
            bound += ceil(late) * self.tariff.weights[priority]
            if late != ceil(late):
                # Rounding up frees room, so nothing is known of the lower priorities.
                return bound
        return bound + (ceil(kept) if self.tariff.unit > 1 else 0)

    def _start_from_what_is_known(self) -> None:
        """Do no worse than the hint, or than the kept orders alone."""
        if self.bound < self.cost and self.fleet.hint:
            hinted = self.fleet.hinted(self._jobs(range(len(self.orders))))
            self._take(self.fleet.timed(hinted, drop_late=True))
        if self.bound < self.cost and self.tariff.unit > 1:
            others = [o for o, order in enumerate(self.orders) if not order.kept and self.costs[o]]
            if sum(self.costs[order] for order in others) < self.cost:
                self._try(others, insist=True)

    def _fill_in(self) -> None:
        """Fill the plan's idle time with late orders' parts, and share out those runs anew."""
        others = self._jobs(sorted(self.late))
        woven = sorted(weave(self.fleet, self.runs, others, drop_late=True))
        self._take(woven)
        starts = [run[0] for run in woven]
        ends = list(accumulate((run[1] for run in woven), max))
        spans = self._spans(ends, [bisect_left(starts, order.release) for order in self.orders])
        self.budget.left -= _SHED_WORK * (len(spans) + len(woven))
        # An order with too few runs in its window would only push others out before it went.
        able = [o for o, span in enumerate(spans) if span.stop - span.first >= span.parts]
        places = {order: place for place, order in enumerate(able)}
        victims = [places[order] for order in self.victims if order in places]
        if not able or (lost := shed([spans[o] for o in able], victims, whole=True)) is None:
            return
        chosen = [order for place, order in enumerate(able) if place not in lost]
        if sum(self.costs) - sum(self.costs[order] for order in chosen) < self.cost:
            self._take(self._hand_out(woven, chosen, spans))

    def _hand_out(self, runs: list[Run], chosen: list[int], spans: list[Span]) -> list[Run]:
        """Give each run to the most urgent part that may have it."""
        arrivals = sorted(chosen, key=lambda order: -spans[order].first)
        ready: list[Job] = []
        turns = []
        for cell, (_, _, machine, _) in enumerate(runs):
            while arrivals and spans[arrivals[-1]].first <= cell:
                for job in self.orders[arrivals.pop()].parts:
                    heappush(ready, job)
            if ready:
                turns.append((machine, heappop(ready)))
        return self.fleet.timed(turns, drop_late=True)

    # The search

    def _search(self, spans: list[Span], patience: int) -> None:
        if self.bound >= self.cost:
            return
        budget, examiner = self.budget, self.examiner
        selector = Selector(spans, budget)
        cuts: list[Cut] = []
        cap, progress, since = _FIRST_CAP, (self.bound, self.cost), budget.left
        while self.bound < self.cost:
            if progress != (self.bound, self.cost):
                progress, since = (self.bound, self.cost), budget.left
            elif since - budget.left > patience:
                return
            late, cost, is_best = selector.select(cuts, self.cost, cap)
            if is_best and examiner.is_sure:
                self.bound = max(self.bound, cost)
            if late is None and is_best:
                return
            if late is None or (verdict := self._try(late)).runs is not None:
                cap *= _GROWTH
            else:
                self._repair(late, verdict, cuts)

    def _repair(self, late: frozenset[int], verdict: Verdict, cuts: list[Cut]) -> None:
        """Learn a cut from each conflict, and leave out one more order from each until all fit."""
        ranks = {order: rank for rank, order in enumerate(self.victims)}
        while verdict.runs is None:
            for conflict in self.examiner.conflicts(self._without(late), verdict):
                if not (movable := [order for order in conflict if order in ranks]):
                    raise ExhaustedError
                cuts.append(self.examiner.cut(conflict, self.costs))
                if late.isdisjoint(conflict):
                    late |= {min(movable, key=ranks.__getitem__)}
            verdict = self._try(late)

    def _offer_room(self) -> None:
        """Put each late order on time that fits beside those that are."""
        budget = self.budget
        if self.bound // self.tariff.unit == self.cost // self.tariff.unit or budget.left <= 0:
            return
        plan = self.fleet.plan(budget.left // len(self.late))
        hint = [(job[KEY], machine) for _, _, machine, job in sorted(self.runs)]
        loaded = plan.add_all(((key, release, due) for *_, (due, key, release) in self.runs), hint)
        assert loaded, "the hint is a witness"
        for order in (self.orders[o] for o in reversed(self.victims) if o in self.late):
            if budget.left <= 0:
                break
            budget.left -= _OFFER_WORK * len(order.parts) + len(plan) // 4
            plan.add_many([job[KEY] for job in order.parts], order.release, order.deadline)
        if len(plan) > len(self.runs):
            self._take(self.fleet.read(plan, self._jobs(range(len(self.orders)))))

    # The plan in hand

    def _jobs(self, chosen: Iterable[int]) -> list[Job]:
        return [job for order in chosen for job in self.orders[order].parts]

    def _without(self, late: Iterable[int]) -> list[int]:
        return sorted(set(range(len(self.orders))).difference(late))

    def _try(self, late: Collection[int], *, insist: bool = False) -> Verdict:
        verdict = self.examiner.test(self._without(late), insist=insist)
        if verdict.runs is not None:
            self._adopt(verdict.runs, frozenset(late))
        return verdict

    def _take(self, runs: list[Run]) -> None:
        """Consider the orders that have all their parts among these on-time runs."""
        placed = {job for *_, job in runs}
        late = [o for o, order in enumerate(self.orders) if not placed.issuperset(order.parts)]
        placed.difference_update(self._jobs(late))
        whole = self.fleet.timed((machine, job) for _, _, machine, job in runs if job in placed)
        self._adopt(whole, frozenset(late))

    def _adopt(self, runs: list[Run], late: frozenset[int]) -> None:
        if (cost := sum(self.tariff.cost(self.orders[order]) for order in late)) < self.cost:
            self.runs, self.late, self.cost = runs, late, cost
