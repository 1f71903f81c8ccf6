"""Fewest late orders, the highest priority first: the steps for each stretch of time."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from carlier._model import Run
from carlier._overload.fleet import Fleet
from carlier._overload.grid import cut_cells
from carlier._problem import Budget, ExhaustedError
from carlier._ranking.choice import Choice
from carlier._ranking.filling import offer_room, share_out
from carlier._ranking.orders import Order, Span, stretches
from carlier._ranking.rounds import search_rounds
from carlier._ranking.shedding import shed
from carlier._ranking.singles import are_singles, count_by_priority, search_layers

# A search is given up once this part of the whole budget has brought no progress.
_PATIENCE = 12
# This part of a stretch's share is held back, to offer each late order the room that is left.
_RESERVE = 5
# With at most this many late orders, the trouble is likely to be in one place.
_FEW_LATE = 40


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
    for group in groups:
        allowance = max(budget.left * len(group) // waiting, min(budget.left // 4, patience))
        with budget.share(allowance) as share:
            ranked = _solve(Choice(fleet, group, share), patience)
        waiting -= len(group)
        runs += ranked.runs
        late += ranked.surely_late
        is_best &= ranked.is_best
    return Ranked(sorted(runs), late, is_best)


def _solve(choice: Choice, patience: int) -> Ranked:
    spans, budget = _spans(choice), choice.budget
    overflow = _shed(spans, choice.victims, whole=True)
    verdict = choice.attempt(overflow, insist=not overflow)
    if not choice.late:
        return Ranked(choice.runs, 0, True)
    _protect_top(choice, overflow)
    spans = [span._replace(cost=cost) for span, cost in zip(spans, choice.costs, strict=True)]
    choice.bound = _linear_bound(choice, spans)
    if not overflow and verdict.proved:
        choice.bound = max(choice.bound, min(filter(None, choice.costs)))
    _start_from_what_is_known(choice)
    if verdict.runs is None:
        share_out(choice)

    reserve = max(0, budget.left) // _RESERVE
    budget.left -= reserve
    with suppress(ExhaustedError):
        _search(choice, spans, patience, is_local=len(overflow) <= _FEW_LATE)
    budget.left = max(0, budget.left) + reserve
    if not choice.is_best:
        offer_room(choice, spans)

    surely_late = choice.tariff.surely_late(choice.bound, choice.cost)
    if not choice.is_best:
        by_size = sorted(choice.victims, key=lambda order: -spans[order].parts)
        lost = _shed(spans, by_size, whole=False)
        shares = sum(Fraction(parts, spans[order].parts) for order, parts in lost.items())
        surely_late = max(surely_late, ceil(shares))
    return Ranked(choice.runs, surely_late, choice.is_best)


def _search(choice: Choice, spans: list[Span], patience: int, *, is_local: bool) -> None:
    budget = choice.budget
    if not are_singles(choice):
        search_rounds(choice, spans, patience)
        return
    count_by_priority(choice, patience)
    if is_local:
        search_rounds(choice, spans, patience // 2)
    search_layers(choice, min(budget.left * 2 // 3, 5 * patience), is_local=is_local)
    if not is_local:
        search_rounds(choice, spans, patience // 2)


def _spans(choice: Choice) -> list[Span]:
    arrivals: Counter[int] = Counter()
    for order in choice.orders:
        arrivals[order.release] += len(order.parts)
    ends, first = cut_cells(choice.fleet, arrivals)
    return [
        Span(first[order.release], bisect_right(ends, order.deadline), len(order.parts), cost)
        for order, cost in zip(choice.orders, choice.costs, strict=True)
    ]


def _shed(spans: list[Span], victims: list[int], *, whole: bool) -> dict[int, int]:
    lost = shed(spans, victims, whole=whole)
    assert lost is not None, "orders that fit the machines fit the cells"
    return lost


def _protect_top(choice: Choice, overflow: Collection[int]) -> None:
    """Find the highest priorities that fit together, whatever the budget."""
    orders, priorities = choice.orders, list(choice.tariff.weights)
    # An order is shed only where its own priority and those above it overflow.
    overflowing = max((orders[order].priority for order in overflow), default=priorities[0])
    low = middle = bisect_right(priorities, overflowing)
    high = bisect_right(priorities, max(orders[order].priority for order in choice.late))
    while low < high:
        lower = [o for o, order in enumerate(orders) if order.priority < priorities[middle]]
        if choice.attempt(lower, insist=True).runs is None:
            low = middle + 1
        else:
            high = middle
        middle = (low + high) // 2
    if high < len(priorities):
        choice.protect(priorities[high])


def _linear_bound(choice: Choice, spans: list[Span]) -> int:
    """Return the cost when an order counts as late only by the share of its parts that are."""
    tariff = choice.tariff
    shares: dict[int, Fraction | int] = dict.fromkeys(reversed(tariff.weights), 0)
    kept: Fraction | int = 0
    for position, parts in _shed(spans, choice.victims, whole=False).items():
        order = choice.orders[position]
        share = 1 if parts == len(order.parts) else Fraction(parts, len(order.parts))
        shares[order.priority] += share
        kept += share * order.kept
    bound = 0
    for priority, late in shares.items():
        bound += ceil(late) * tariff.weights[priority]
        if late != ceil(late):
            # Rounding up frees room, so nothing is known of the lower priorities.
            return bound
    return bound + (ceil(kept) if tariff.unit > 1 else 0)


def _start_from_what_is_known(choice: Choice) -> None:
    """Do no worse than the hint, or than the kept orders alone."""
    fleet, orders = choice.fleet, choice.orders
    if choice.is_open and fleet.hint:
        choice.take(fleet.timed(fleet.hinted(choice.jobs(range(len(orders)))), drop_late=True))
    others = [order for order in choice.victims if not orders[order].kept]
    if others and choice.bound <= sum(choice.costs[order] for order in others) < choice.cost:
        choice.attempt(others, insist=True)
