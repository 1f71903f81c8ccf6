"""Finds why a deadline cannot be promised, in facts that a planner can check by hand."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from heapq import nlargest
from itertools import islice

from taktd.core.floor.machines import Fixed
from taktd.core.lots import Quantity, total
from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.planning.schedule import Schedule
from taktd.core.planning.solver import Solver
from taktd.core.records import FAULTS, NO_MACHINE, Cause, Load, Order, Reason
from taktd.core.shop import Shop

# Enough to look into, and short enough to read. The count tells the rest.
_MOST_LISTED = 10
_MOST_CLOSURES = 2
_MOST_ENTRIES = 3
# Counting what `fits` of one order costs about this many units for each part in the plan. A few
# orders are counted on any budget.
_COUNT_WORK, _FEW_COUNTS = 16, 10


def no_machine(shop: Shop, order: Order) -> Reason:
    """Explain why an order has no date at all."""
    sizes = shop.settings.capacities(order.recipe, order.machines)
    able = tuple(name for name, size in sizes.items() if order.split or order.left <= size)
    if not able:
        return Reason("machine_down", "none_able")
    return NO_MACHINE._replace(machines=able if len(able) < len(shop.machines) else ())


def explain(shop: Shop, order: Order, obstacle: Obstacle | None) -> Reason:
    """Explain why the order's own deadline is not met, given what is in its way, if known."""
    return explain_all(shop, [(order, obstacle)])[0]


def explain_all(
    shop: Shop, refused: Sequence[tuple[Order, Obstacle | None]], cause: Cause | None = None
) -> list[Reason]:
    """As `explain`, for many orders that share the work. `cause` is what gave them new dates."""
    absent, explained = _Absent(shop, [order for order, _ in refused], cause == "breakdown"), []
    counts_left = _FEW_COUNTS + shop.settings.budget // (_COUNT_WORK * shop.orders.open_parts + 1)
    counts_left = min(counts_left, shop.plan.tries)
    for order, proof in refused:
        last = shop.machines.last_fixed(order)
        if last and shop.time.ready(last.load.end) > shop.time.before(order.deadline, order.margin):
            reason = _held_up(shop, order, last)
        else:
            reason = absent.blame(order, _cause(shop, order, proof))
        if order.lot and proof and proof.leaves_no_room:
            reason = reason._replace(fits=pieces_on_time(shop, order, 0))
        elif order.lot and counts_left:
            reason, counts_left = reason._replace(fits=_fits(shop, order)), counts_left - 1
        explained.append(_with_fault(reason, order, cause))
    return explained


def displaced(shop: Shop, order: Order, rush: Order, *, with_fits: bool) -> Reason:
    start, fits = max(order.release or 0, shop.time.floor), None
    if order.lot and with_fits:
        fits = _fits(shop, order._replace(margin=shop.margins.before_deadline(order, shop.now)))
    end = max(start, order.deadline)
    return Reason("overloaded", "displaced", start, end, (rush.id,), 1, fits=fits)


def _fits(shop: Shop, order: Order) -> Quantity:
    aim = shop.time.before(order.deadline, order.margin)
    return pieces_on_time(shop, order, shop.plan.room_for(order, aim))


def pieces_on_time(shop: Shop, order: Order, room: Quantity) -> Quantity:
    """Count those that are made, those fixed in time, and `room` more."""
    assert order.lot
    aim, fixed = shop.time.before(order.deadline, order.margin), shop.machines.fixed_parts(order)
    in_time = (part.quantity for _, load, part in fixed if shop.time.ready(load.end) <= aim)
    return total([order.lot.pieces_done, *in_time, room])


def gave_way(shop: Shop, orders: list[Order], cause: Cause) -> Iterator[Reason]:
    """Explain broken promises without a proof for each, at no cost in solving."""
    after_breakdown = cause == "breakdown"
    absent = _Absent(shop, orders, after_breakdown)
    for order in orders:
        reason = _cause(shop, order, None)
        if reason.kind == "booked":
            reason = reason._replace(kind="gave_way", orders=(), total=0)
        yield _with_fault(absent.blame(order, reason) if after_breakdown else reason, order, cause)


def _with_fault(reason: Reason, order: Order, cause: Cause | None) -> Reason:
    slipped = cause in FAULTS and order.promised != order.first_promised
    return reason._replace(fault=cause) if slipped else reason


class _Absent:
    """The machines that are down, paused or silent, and whether they are to blame for an order."""

    def __init__(self, shop: Shop, orders: list[Order], after_breakdown: bool) -> None:
        self._shop, self._orders, machines = shop, orders, shop.machines.all()
        self._down = tuple((m.name, m.until) for m in machines if m.down)
        self._silent = tuple(m.name for m in machines if m.silent and m.name not in shop.plan.free)
        self._paused = tuple(m.name for m in machines if m.paused and after_breakdown)
        self._broke_them = bool(self._down) and after_breakdown

    def blame(self, order: Order, reason: Reason) -> Reason:
        if self._paused and order.promised != order.first_promised:
            reason = reason._replace(paused=self._paused)
        if self._broke_them or (
            (self._down or self._silent) and reason.code == "overloaded" and self._would_fit(order)
        ):
            return reason._replace(code="machine_down", down=self._down, silent=self._silent)
        return reason

    def _would_fit(self, order: Order) -> bool:
        """Tell whether the order would meet its own deadline with every machine up."""
        if self._fits_on_them_alone(order):
            return True
        if self._all_would_fit or len(self._orders) == 1:
            return self._all_would_fit
        if self._with_all_up is None:
            return False
        trial = self._with_all_up.copy()
        if order.serial in trial.demands:
            trial.shrink(order.serial, None)
        return not any(map(trial.add, self._wishes([order])))

    def _wishes(self, orders: list[Order]) -> list[Demand]:
        return self._shop.plan.aims(order._replace(promised=None) for order in orders)

    def _fits_on_them_alone(self, order: Order) -> bool:
        """Tell whether it fits into the time that the plan does not count on: a quick yes."""
        plan = self._shop.plan
        free = {name: time for name, time in self._free.items() if time != plan.free.get(name)}
        counted_on = [plan.free[name] for name in free if name in plan.free]
        wishes = [wish.by(min([wish.due, *counted_on])) for wish in self._wishes([order])]
        return bool(free) and plan.solver_on(free).plan(wishes) is not None

    @cached_property
    def _all_would_fit(self) -> bool:
        own = {wish.serial: wish for wish in self._wishes(self._orders)}
        return self._solver.plan([*(self._shop.plan.schedule.demands | own).values()]) is not None

    @cached_property
    def _with_all_up(self) -> Schedule | None:
        return self._solver.plan([*self._shop.plan.schedule.demands.values()])

    @cached_property
    def _solver(self) -> Solver:
        return self._shop.plan.solver_on(self._free)

    @cached_property
    def _free(self) -> dict[str, int]:
        """When each machine would come free, were all up."""
        machines = self._shop.machines
        return {
            m.name: machines.free_time(
                m._replace(down=False, stop=None, busy_until=0) if m.down or m.silent else m
            )
            for m in machines.all()
        }


def _held_up(shop: Shop, order: Order, last: Fixed) -> Reason:
    """Explain a fixed part that will end after its deadline."""
    machine, load = shop.machines[last.machine], last.load
    ids = _order_ids(other for other in machine.fixed if other.start <= load.start)
    listed, start = tuple(ids[-_MOST_LISTED:]), machine.fixed[0].start
    reason = Reason(
        "overloaded",
        "held_up",
        start,
        shop.time.ready(load.end),
        listed,
        len(ids),
        machine=machine.name,
        margin=order.margin,
    )
    return _with_calendar(shop, reason, start, load.end)


def _order_ids(loads: Iterable[Load]) -> list[str]:
    return list(dict.fromkeys(part.order for load in loads for part in load.parts))


def _with_calendar(shop: Shop, reason: Reason, start: int, end: int) -> Reason:
    """Name what closes the line, or one of its machines, between two times."""
    time = shop.time
    if not (time.entries or time.hours.differ):
        return reason
    entries = (
        entry
        for entry in time.entries or ()
        if entry.kind == "closed" and entry.start < end and entry.end > max(start, shop.now)
        if entry.machine is None or entry.machine in shop.plan.free
    )
    first = nlargest(_MOST_ENTRIES, entries, key=lambda e: min(e.end, end) - max(e.start, start))
    short = (name for name in shop.plan.free if time.hours.is_off_shift(name, start, end))
    return reason._replace(entries=tuple(first), short_hours=tuple(short))


def _cause(shop: Shop, order: Order, proof: Obstacle | None) -> Reason:
    time, settings = shop.time, shop.settings
    start = max(order.release or 0, time.floor)
    duration = settings.duration_of(order.recipe)
    able = no_machine(shop, order).machines if order.machines or settings.loads_differ else ()
    machines = (able or settings.machines)[: None if time.hours.differ else 1]
    alone = time.ready(min(time.first_span(name, start, duration)[1] for name in machines))
    if start + duration + order.margin > order.deadline:
        reason = Reason("window_too_short", "too_short", start, order.deadline)
    elif alone > time.before(order.deadline, order.margin):
        reason = Reason("closed", "closed", start, order.deadline, end_alone=alone)
    else:
        reason = _booked(shop, order, proof, start)
    closures = time.calendar.closures(start, order.deadline) if time.calendar else []
    if closures and closures[-1][1] == order.deadline:
        # The line does not open again just because the window ends.
        closures[-1] = closures[-1][0], time.opening(order.deadline)
    reason = reason._replace(
        first_start=start,
        deadline=order.deadline,
        duration=duration,
        machines=able,
        freeze=settings.freeze if time.floor > (order.release or 0) else 0,
        margin=order.margin,
        closures=tuple(closures[:_MOST_CLOSURES]),
        fits_between_breaks=bool(closures) and settings.breaks == "fit",
    )
    if reason.kind == "too_short":
        return reason
    # With no proof of its own, anything before its deadline may be what is in the way.
    unknown = reason.kind == "booked" and not proof
    return _with_calendar(
        shop, reason, shop.now if unknown else reason.start, max(reason.end, order.promised or 0)
    )


def _booked(shop: Shop, order: Order, proof: Obstacle | None, first_start: int) -> Reason:
    axis, planned = shop.time.axis, proof.first_serials(_MOST_LISTED) if proof else []
    start, end, reach = first_start, order.deadline, first_start
    if proof and planned:
        start = min(start, axis.start(proof.start))
        end = max(end, axis.end(proof.end))
        reach = min(first_start, axis.start(proof.release))
    # Fixed work is part of the proof wherever it reaches into the window of one of these orders.
    loads = [load for m in shop.machines.all() for load in m.fixed if load.end > reach]
    start = min([start, *(load.start for load in loads)])
    fixed = [shop.orders.open[name].serial for name in _order_ids(loads)]
    first = dict.fromkeys([*fixed, *planned])
    if proof and (order.lot or shop.orders.open_parts > len(shop.orders.open)):
        count = len(proof.serials) + len({*fixed} - proof.serials)
    else:
        # Each order is one part, so a proof that is thousands long need not be read.
        count = len(fixed) + (proof.size if proof else 0)
    count -= order.serial in fixed
    first.pop(order.serial, None)
    ids = tuple(shop.orders.ids_of(islice(first, _MOST_LISTED)))
    return Reason("overloaded", "booked", start, end, ids, count, parts=order.open_parts)
