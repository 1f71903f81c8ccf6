"""Who is late, and when, if not all can be on time. These are good answers, and not proved ones.

Both start from the loads as they stood, so that a fault moves as few orders as it can.
"""

from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import TypeAlias

import carlier
from taktd.core.planning.loads.equipment import Engine, ends_of

Demand: TypeAlias = carlier.Demand[int]
Hint: TypeAlias = Sequence[carlier.Load[int]]
Turns: TypeAlias = Mapping[int, tuple[int, bool]]
"""By key: the lower goes first. Only the first of the two makes others give way."""

# Later than any date, on any axis.
_FAR = 1 << 62
# The common slip is found to within this part of a duration.
_FINEST = 16
# Trying one order costs about this many units of work for each order in the plan.
_TRY_WORK = 50


def together(engine: Engine, orders: list[Demand], hint: Hint, duration: int) -> Engine:
    """Plan them so that the largest slip is small."""

    def slip_with(shift: int) -> int | None:
        if not engine.replan([o._replace(deadline=o.deadline + shift) for o in orders], hint=hint):
            return None
        ends = ends_of(engine)
        return max(ends[order.key] - order.deadline for order in orders)

    too_little, enough = 0, slip_with(_FAR)
    assert enough is not None, "they can run one after another"
    while enough - too_little > max(1, duration // _FINEST):
        if (slip := slip_with(middle := (too_little + enough) // 2)) is None:
            too_little = middle
        else:
            enough = slip
    return engine


def fewest_late(
    engine: Engine, orders: list[Demand], turns: Turns, hints: Sequence[Hint], budget: int
) -> Engine:
    """Keep as many on time as is easily done, and plan the others behind them in their turns."""
    by_key, tries = {order.key: order for order in orders}, budget // (_TRY_WORK * len(orders))
    trials = [(trial := engine.copy(), trial.salvage(orders, hint)) for hint in hints]
    engine, left = min(trials, key=lambda trial: _cost(trial[1], turns))

    def turn(key: int) -> tuple[tuple[int, bool], int, int]:
        return turns[key], by_key[key].quantity, key

    queue, late = [*map(turn, left)], []
    heapify(queue)
    while queue:
        order, tries = by_key[heappop(queue)[-1]], tries - 1
        if tries < 0 or order.deadline <= order.release:
            late.append(order)
        elif engine.add(order):
            lower = _in_the_way(engine, order, turns)
            trial = engine.copy()
            staying = (o for o in by_key.values() if o.key in engine and o.key not in lower)
            if lower and trial.replan(staying) and not trial.add(order):
                engine = trial
                for key in lower:
                    heappush(queue, turn(key))
            else:
                late.append(order)
    late.sort(key=lambda order: (turns[order.key][0], order.deadline, order.key))
    if len(late) <= budget // (_TRY_WORK * len(orders)):
        for order in late:
            engine.add(order._replace(deadline=engine.earliest_end(order)))
        return engine
    everything = [order for order in orders if order.key in engine]
    everything += [order._replace(deadline=_FAR + rank) for rank, order in enumerate(late)]
    fits = engine.replan(everything, hint=hints[-1]) or engine.replan(everything)
    assert fits, "the late ones can run behind the rest"
    return engine


def _cost(late: list[int], turns: Turns) -> list[int]:
    """Count the late ones of each rank, the highest first."""
    ranks = sorted({rank for rank, _ in turns.values()})
    return [sum(turns[key][0] == rank for key in late) for rank in ranks]


def _in_the_way(engine: Engine, order: Demand, turns: Turns) -> set[int]:
    """Return the orders of a lower rank that are planned to start before this one is due."""
    loads = (load for load in engine.loads if load.start < order.deadline)
    rank = turns[order.key][0]
    return {key for load in loads for key, _ in load.contents if turns[key][0] > rank}
