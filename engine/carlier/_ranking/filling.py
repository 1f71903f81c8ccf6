"""Gives late orders the room that the plan in hand leaves."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence, Set
from heapq import heappop, heappush
from itertools import accumulate

from carlier._model import KEY, Job, Run
from carlier._overload.lanes import weave
from carlier._ranking.choice import LARGE, Choice
from carlier._ranking.orders import Span
from carlier._ranking.shedding import shed

# Units of work for one run that is shared out, and for one part offered to a rolling plan.
_RUN_WORK = 12
_OFFER_WORK = 150
# A refusal may take a pass over the whole plan, at this much for each task.
_PLAN_WORK = 4


def share_out(choice: Choice) -> None:
    """Fill idle time with late orders' parts, and share all those runs out anew. Needs no test."""
    orders = choice.orders
    woven = sorted(
        weave(choice.fleet, choice.runs, choice.jobs(sorted(choice.late)), drop_late=True)
    )
    choice.take(woven)
    choice.budget.left -= _RUN_WORK * (len(orders) + len(woven))
    starts = [run[0] for run in woven]
    ends = list(accumulate((run[1] for run in woven), max))
    spans = {
        position: Span(first, stop, len(order.parts), choice.costs[position])
        for position, order in enumerate(orders)
        for first, stop in [
            (bisect_left(starts, order.release), bisect_right(ends, order.deadline))
        ]
        # An order with too few runs in its window would only push others out before it went.
        if stop - first >= len(order.parts)
    }
    places = {order: place for place, order in enumerate(spans)}
    victims = [places[order] for order in choice.victims if order in places]
    if spans and (lost := shed([*spans.values()], victims, whole=True)) is not None:
        chosen = {order: span for order, span in spans.items() if places[order] not in lost}
        choice.take(_hand_out(choice, woven, chosen))


def _hand_out(choice: Choice, runs: list[Run], chosen: dict[int, Span]) -> list[Run]:
    """Give each run to the most urgent part that may have it."""
    arrivals = sorted(chosen, key=chosen.__getitem__, reverse=True)
    ready: list[Job] = []
    turns = []
    for cell, (_, _, machine, _) in enumerate(runs):
        while arrivals and chosen[arrivals[-1]].first <= cell:
            for job in choice.orders[arrivals.pop()].parts:
                heappush(ready, job)
        if ready:
            turns.append((machine, heappop(ready)))
    return choice.fleet.timed(turns, drop_late=True)


def offer_room(choice: Choice, spans: Sequence[Span]) -> None:
    """Put each late order on time that fits beside those that are, the most deserving first."""
    budget, orders = choice.budget, choice.orders
    if budget.left <= 0:
        return
    hopeful = _not_shut_out(spans, choice.late)
    waiting = [order for order in reversed(choice.victims) if order in hopeful]
    if any(len(order.parts) > LARGE for order in orders):
        for position in waiting:
            if budget.left > 0:
                choice.attempt(choice.late - {position})
    elif waiting:
        plan = choice.fleet.holding(choice.runs, budget.left // len(waiting))
        for order in map(orders.__getitem__, waiting):
            if budget.left > 0:
                budget.left -= _OFFER_WORK * len(order.parts) + _PLAN_WORK * len(plan)
                plan.add_many([job[KEY] for job in order.parts], order.release, order.deadline)
        if len(plan) > len(choice.runs):
            choice.take(choice.fleet.read(plan, choice.jobs(range(len(orders)))))


def _not_shut_out(spans: Sequence[Span], late: Set[int]) -> set[int]:
    """Return the late orders, less those that lie in a range with too few cells to spare."""
    most = max(spans[order].parts for order in late)
    # Blocks of cells, each taken by the on-time parts that can begin no sooner than it does.
    starts: list[int] = []
    ends: list[int] = []
    # By the cells to spare and the first cell: the furthest that such a range reaches.
    tight: dict[tuple[int, int], int] = {}
    for order, (first, stop, parts, _) in enumerate(spans):
        if order not in late:
            block = bisect_left(ends, first)
            if block == len(ends) or starts[block] > first:
                starts.insert(block, first)
                ends.insert(block, first)
            ends[block] += parts
            while block + 1 < len(ends) and ends[block] >= starts[block + 1]:
                ends[block] += ends.pop(block + 1) - starts.pop(block + 1)
        spare, edge = 0, stop
        for block in reversed(range(len(ends))):
            if (spare := spare + edge - ends[block]) >= most:
                break
            edge = starts[block]
            tight[spare, edge] = stop
    ranges = sorted((stop, spare, first) for (spare, first), stop in tight.items())
    # By the cells to spare: the earliest first cell among the ranges that reach far enough.
    earliest: dict[int, int] = {}
    hopeful = set()
    for order in sorted(late, key=lambda order: -spans[order].stop):
        span = spans[order]
        while ranges and ranges[-1][0] >= span.stop:
            _, spare, first = ranges.pop()
            earliest[spare] = min(first, earliest.get(spare, first))
        if not any(spare < span.parts and first <= span.first for spare, first in earliest.items()):
            hopeful.add(order)
    return hopeful
