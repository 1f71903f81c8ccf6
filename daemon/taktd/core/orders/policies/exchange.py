"""`fewest-late` on a long plan: a new order that does not fit may take the place of lesser ones.

An order is the lesser if its priority is lower, or else if it has more parts. A search of the whole
plan would have to be cut so short that it lost more than it found.
"""

from collections.abc import Iterable
from heapq import nsmallest

from taktd.core.planning.demands import Demand
from taktd.core.planning.schedule import Schedule

# So many orders are taken out for a new one, and so many late ones are offered the room it leaves.
_TRIED = 12


def take_in(schedule: Schedule, new: Demand, demands: list[Demand]) -> Schedule:
    """Return a schedule of the orders that are on time, with no more late than in this one."""
    if not (obstacle := schedule.add(new)):
        return schedule
    held = schedule.demands
    lesser = (held[serial] for serial in obstacle.serials if _rank(held[serial]) > _rank(new))
    out = nsmallest(
        _TRIED, lesser, key=lambda d: (d.order.priority, abs(d.due - new.due), d.serial)
    )
    trial = schedule.copy()
    for demand in out:
        trial.shrink(demand.serial, None)
    if not out or trial.add(new):
        return schedule
    late = (d for d in demands if d.serial not in held and d is not new)
    near = nsmallest(_TRIED, late, key=lambda d: abs(d.due - new.due))
    left = [d for d in sorted(out + near, key=_rank) if trial.add(d)]
    if _harm(left) >= _harm([new, *near]):
        return schedule
    for demand in left:
        if demand.serial in held:
            trial = take_in(trial, demand, demands)
    return trial


def _rank(demand: Demand) -> tuple[int, int]:
    return -demand.order.priority, len(demand.parts)


def _harm(late: Iterable[Demand]) -> list[int]:
    return sorted((demand.order.priority for demand in late), reverse=True)
