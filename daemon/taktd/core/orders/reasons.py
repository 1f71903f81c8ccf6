"""Finds why a deadline cannot be promised, in facts that a planner can check by hand."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from heapq import nlargest
from itertools import islice

from taktd.core.lots import number_of, part_id, serial_of, split_part_id
from taktd.core.planning.plan import Obstacle
from taktd.core.planning.solver import Rolling, Solver
from taktd.core.records import FAULTS, Cause, Order, Reason, Run
from taktd.core.shop import Shop

# Enough to look into, and short enough to read. The count tells the rest.
_MOST_LISTED = 10
_MOST_CLOSURES = 2
_MOST_ENTRIES = 3
# Counting what `fits` of one order costs about this many units for each part in the plan. A few
# orders are counted on any budget.
_COUNT_WORK, _FEW_COUNTS = 16, 10


class Proof:
    """An obstacle as the reasons read it, once for all the orders that it shuts out."""

    def __init__(self, obstacle: Obstacle, *, leaves_no_room: bool = False) -> None:
        self.obstacle = obstacle
        self.leaves_no_room = leaves_no_room
        """Whether it shuts out even one part."""

    @cached_property
    def serials(self) -> set[int]:
        """Those of the orders in the way."""
        return set(map(serial_of, self.obstacle.tasks))

    @cached_property
    def first_serials(self) -> list[int]:
        """Enough of them to list, in the order of the plan."""
        look = _MOST_LISTED + 1
        while True:
            serials = [*dict.fromkeys(map(serial_of, self.obstacle.first_tasks(look)))]
            if len(serials) > _MOST_LISTED or look >= self.obstacle.size:
                return serials
            look *= 4

    @cached_property
    def release(self) -> int:
        return self.obstacle.release


def explain(shop: Shop, order: Order, obstacle: Obstacle | None) -> Reason:
    """Explain why the order's own deadline is not met, given the engine's proof if it has one."""
    return explain_all(shop, [(order, Proof(obstacle) if obstacle else None)])[0]


def explain_all(
    shop: Shop, refused: Sequence[tuple[Order, Proof | None]], cause: Cause | None = None
) -> list[Reason]:
    """As `explain`, for many orders that share the work. `cause` is what gave them new dates."""
    absent, explained = _Absent(shop, [order for order, _ in refused], cause == "breakdown"), []
    counts_left = _FEW_COUNTS + shop.settings.budget // (_COUNT_WORK * shop.orders.open_parts + 1)
    for order, proof in refused:
        run = shop.machines.last_fixed(order)
        if run and run.end > shop.time.before(order.deadline, order.margin):
            reason = _held_up(shop, order, run)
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


def _fits(shop: Shop, order: Order) -> int:
    aim = shop.time.before(order.deadline, order.margin)
    return pieces_on_time(shop, order, shop.plan.room_for(order, aim))


def pieces_on_time(shop: Shop, order: Order, room: int) -> int:
    """Count those that are made, those fixed in time, and those in the next `room` parts."""
    assert order.lot
    aim, machines = shop.time.before(order.deadline, order.margin), shop.machines
    fixed = machines.fixed_parts(order)
    numbers = [n for n in fixed if machines.fixed_run(part_id(order.id, n)).end <= aim]
    numbers += map(number_of, shop.plan.keys(order)[:room])
    return order.lot.pieces_done + sum(map(order.lot.pieces, numbers))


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
        plan, trial = self._shop.plan, self._with_all_up.copy()
        trial.remove_many(plan.keys(order))
        return not trial.add_many(plan.keys(order), *plan.window(order._replace(promised=None)))

    def _fits_on_them_alone(self, order: Order) -> bool:
        """Tell whether it fits into the time that the plan does not count on: a quick yes."""
        plan = self._shop.plan
        free = {name: time for name, time in self._free.items() if time != plan.free.get(name)}
        release, due = plan.window(order._replace(promised=None))
        due = min([due, *(plan.free[name] for name in free if name in plan.free)])
        windows = [(key, release, due) for key in plan.keys(order)]
        return bool(free) and plan.solver_on(free).plan(windows) is not None

    @cached_property
    def _all_would_fit(self) -> bool:
        plan, serials = self._shop.plan, {order.serial for order in self._orders}
        others = [window for window in plan.windows() if serial_of(window[0]) not in serials]
        own = plan.aims(order._replace(promised=None) for order in self._orders)
        return self._solver.plan(others + own) is not None

    @cached_property
    def _with_all_up(self) -> Rolling | None:
        return self._solver.plan(self._shop.plan.windows())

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


def _held_up(shop: Shop, order: Order, run: Run) -> Reason:
    """Explain a fixed part that will end after its deadline."""
    machine = shop.machines[shop.machines.fixed_on[run.id]]
    ids = _order_ids(other for other in machine.fixed if other.start <= run.start)
    listed, start = tuple(ids[-_MOST_LISTED:]), machine.fixed[0].start
    reason = Reason(
        "overloaded",
        "held_up",
        start,
        run.end,
        listed,
        len(ids),
        machine=machine.name,
        margin=order.margin,
    )
    return _with_calendar(shop, reason, start, run.end)


def _order_ids(runs: Iterable[Run]) -> list[str]:
    return list(dict.fromkeys(split_part_id(run.id)[0] for run in runs))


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


def _cause(shop: Shop, order: Order, proof: Proof | None) -> Reason:
    time, settings = shop.time, shop.settings
    start = max(order.release or 0, time.floor)
    machines = settings.machines if time.hours.differ else settings.machines[:1]
    alone = min(time.first_span(name, start)[1] for name in machines)
    if start + settings.duration + order.margin > order.deadline:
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
        duration=settings.duration,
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


def _booked(shop: Shop, order: Order, proof: Proof | None, first_start: int) -> Reason:
    axis, planned = shop.time.axis, proof.first_serials if proof else []
    start, end, reach = first_start, order.deadline, first_start
    if proof and planned:
        start = min(start, axis.start(proof.obstacle.start))
        end = max(end, axis.end(proof.obstacle.end))
        reach = min(first_start, axis.start(proof.release))
    # Fixed work is part of the proof wherever it reaches into the window of one of these orders.
    runs = [run for machine in shop.machines.all() for run in machine.fixed if run.end > reach]
    start = min([start, *(run.start for run in runs)])
    fixed = [shop.orders.open[name].serial for name in _order_ids(runs)]
    first = dict.fromkeys([*fixed, *planned])
    if proof and shop.orders.open_parts > len(shop.orders.open):
        total = len(proof.serials) + len({*fixed} - proof.serials)
    else:
        # Each order is one part, so a proof that is thousands long need not be read.
        total = len(fixed) + (proof.obstacle.size if proof else 0)
    total -= order.serial in fixed
    first.pop(order.serial, None)
    ids = tuple(shop.orders.ids_of(islice(first, _MOST_LISTED)))
    return Reason("overloaded", "booked", start, end, ids, total, parts=order.open_parts)
