"""The schedule of all that is not yet fixed: the witness that every promise can be kept.

Orders go in as records with real times. Demands and free times are on the axis: see `calendar`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cache, partial

from taktd.core.floor.machines import Machines
from taktd.core.lots import Quantity
from taktd.core.orders.book import OrderBook
from taktd.core.planning.cycles.solver import CycleSolver
from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.planning.hints import up_to_date
from taktd.core.planning.loads.solver import LoadSolver
from taktd.core.planning.schedule import Changes, Schedule
from taktd.core.planning.shut_out import ShutOut
from taktd.core.planning.solver import Solver
from taktd.core.records import Cause, Order, Slot
from taktd.core.time.timekeeper import Timekeeper

_ONE_PART = (1,)


class Plan:
    """Invariant: unless `outdated`, it holds what is unfixed of every order that is not waiting."""

    def __init__(
        self, time: Timekeeper, orders: OrderBook, machines: Machines, witness: tuple[Slot, ...]
    ) -> None:
        self._time, self._orders, self._machines = time, orders, machines
        self.witness: Callable[[], tuple[Slot, ...]] = lambda: witness
        """As last stored. It is long and seldom read, so it is written out only on demand."""
        self._has_witness, self._changed = bool(witness), False
        self._kind: type[Solver] = CycleSolver
        self._begin({}, list)
        self.outdated: Cause | None = "outage"
        """Why the policy must plan again before anything is decided. See `invalidate`."""
        self._can_follow, self._is_made = False, False

    def copy(self, time: Timekeeper, orders: OrderBook, machines: Machines) -> "Plan":
        twin = copy(self)
        twin._time, twin._orders, twin._machines = time, orders, machines
        twin.schedule, twin.shut_out = self.schedule.copy(), self.shut_out.copy()
        return twin

    def take_changes(self) -> Callable[[], tuple[Slot, ...]] | None:
        """Return the witness, if the driver must store it again."""
        changed, self._changed = self._changed and not self.outdated, False
        needed = changed and self.schedule.needs_witness
        if not (needed or (changed and self._has_witness)):
            return None
        slots = self.schedule.copy().slots if needed else list
        self.witness, self._has_witness = cache(lambda: tuple(slots())), needed
        return self.witness

    # Orders as the planners see them

    def demand(self, order: Order, due: int | None = None) -> Demand:
        """It is due at a real time, or else a margin before its date."""
        axis, machines = self._time.axis, self._machines
        due = due or self._time.before(order.promised or order.deadline, order.margin)
        if order.lot:
            fixed = {one.part.number for one in machines.fixed_parts(order)}
            parts = tuple([number for number in order.lot.numbers() if number not in fixed])
            quantity = machines.unfixed(order)
        else:
            parts, quantity = (_ONE_PART, 1) if machines.unfixed(order) else ((), 0)
        return Demand(
            order.serial, axis.of(order.release or 0), axis.due(due), parts, quantity, order
        )

    def aims(self, orders: Iterable[Order]) -> list[Demand]:
        return [demand for demand in map(self.demand, orders) if demand.parts]

    def promises(self, orders: Iterable[Order]) -> list[Demand]:
        """As `aims`, but with no margins."""
        return self.aims(order._replace(margin=0) if order.margin else order for order in orders)

    def needs_more(self, order: Order, changed: Order) -> bool:
        """Tell whether an order might not fit where it stands, with another quantity."""
        return not self.schedule.is_as_large(self.demand(order), self.demand(changed))

    # Asking

    @property
    def free(self) -> Mapping[str, int]:
        """The machines that it counts on, and when each comes free."""
        return self._free

    @property
    def tries(self) -> int:
        """How many orders one step can afford to try, one by one, for a date or for a reason."""
        return 1 + self._time.settings.budget // (1 + self._kind.try_work * len(self._orders.open))

    def can_run(self, order: Order) -> bool:
        return self.solver.can_run(order)

    def earliest_end(self, order: Order, *, patient: bool = False) -> int:
        """Return the earliest real time by which one more order could be ready."""
        fixed_end, demand = self._machines.fixed_end(order), self.demand(order)
        if not demand.parts:
            return fixed_end
        end = self.schedule.earliest_end(demand, patient=patient)
        return max(fixed_end, self._time.axis.ready(end))

    def rough_end(self, order: Order) -> int:
        """As `earliest_end`, for a figure that is only shown: it may be a guess."""
        return self._time.axis.ready(self.schedule.rough_end(self.demand(order)))

    def room_for(self, order: Order, due: int) -> Quantity:
        """Return how much of what is unfixed of an order could be ready by a real time."""
        demand, trial = self.demand(order, due), self.schedule
        if order.serial in trial.demands:
            (trial := trial.copy()).shrink(order.serial, None)
        return trial.room(demand) if demand.parts else 0

    def solver_on(self, free: Mapping[str, int]) -> Solver:
        """Return a solver for trying other orders or other machines."""
        return self._kind(self._time, free, self._earlier())

    def _earlier(self) -> Callable[[], list[Slot]]:
        slots = self.schedule.slots if self._is_made else partial(list, self.witness())
        return cache(lambda: up_to_date(slots(), self._orders, self._machines))

    # Order by order

    def prepare_for(self, order: Order) -> None:
        """An order that names its machines needs the planner that tells machines apart."""
        if order.machines and self._kind is not LoadSolver:
            self._kind = LoadSolver
            self.solver = self.solver_on(self._free)
            self.hold(self.solver.plan([*self.schedule.demands.values()]))

    def add(self, order: Order) -> Obstacle | None:
        demand, self._changed = self.demand(order), True
        return self.schedule.add(demand) if demand.parts else None

    def remove(self, order: Order, *, except_for: Order | None = None) -> None:
        """Drop an order, or only what a smaller version of it lacks."""
        if held := self.schedule.demands.get(order.serial):
            smaller = self.demand(except_for).by(held.due) if except_for else None
            self.schedule.shrink(order.serial, smaller if smaller and smaller.parts else None)
            self._changed = True
        self.shut_out.discard(order.serial)
        _, release, due, *_ = self.demand(order)
        self.shut_out.note_room(max(release, min(self._free.values(), default=0)), due)

    def tighten(self, serial: int, due: int) -> Obstacle | None:
        """Plan an order to an earlier date on the axis, or return what is in the way."""
        self._changed = True
        return self.schedule.tighten(serial, due)

    def tighten_all(self, dues: Mapping[int, int]) -> bool:
        """As `tighten`, for orders by serial: all or none. A no is no proof."""
        demands = [d.by(dues.get(serial, d.due)) for serial, d in self.schedule.demands.items()]
        if schedule := self.solver_on(self._free).on_budget(0).plan(demands):
            self.hold(schedule)
        return schedule is not None

    # As time passes

    def moved(self) -> dict[int, Demand | None]:
        """Return the new demands of the orders whose loads were fixed, freed or made in this step.

        Each keeps the window that it is planned in.
        """
        changes: dict[int, Demand | None] = {}
        ids = {part.order for one in self._machines.moved.values() for part in one.load.parts}
        for order in filter(None, map(self._orders.find, sorted(ids))):
            held = self.schedule.demands.get(order.serial)
            demand = self.demand(order) if order.id in self._orders.open else None
            if not (demand and demand.parts):
                changes |= {order.serial: None} if held else {}
            elif not held or held[3:5] != demand[3:5]:
                changes[order.serial] = demand.by(held.due) if held else demand
        return changes

    def advance(self) -> None:
        """Follow the machines as they work by their lists. If all no longer fits, say so."""
        if self._kind is not self._best_kind():
            self.blame(self.outdated or "replanned")
        if self.outdated or not self._free:
            return
        free, changes = self._machines.free_times(), self.moved()
        for serial in changes:
            self.shut_out.discard(serial)
        changes = {s: d for s, d in changes.items() if s in self.schedule.demands}
        free = {name: free[name] for name in self._free}
        if (changes or free != self._free) and not self._go_on(free, changes):
            self.invalidate("outage")

    def can_follow(self, free: Mapping[str, int]) -> bool:
        """Tell whether what it holds is of use on these machines, even if it is outdated."""
        return self._can_follow and bool(free) and free.keys() == self._free.keys()

    def follow(self, free: Mapping[str, int], moved: Changes, aims: Iterable[Demand]) -> bool:
        """Take these changes after a disturbance, and be up to date. Or change nothing."""
        changes = {**moved, **{demand.serial: demand for demand in aims}}
        room_until = max([*self._free.values(), self.schedule.last_freed(changes) or 0])
        if not self._go_on({name: free[name] for name in self._free}, changes):
            return False
        self.outdated, self.solver = None, self.solver_on(self._free)
        self.note_room_until(room_until)
        # A part may have started sooner than any machine was counted on, and so be on time.
        for serial in moved:
            self.shut_out.discard(serial)
        return True

    def _go_on(self, free: Mapping[str, int], changes: Changes) -> bool:
        def hint() -> Iterator[Slot]:
            yield from self._earlier()()

        if holds := self.schedule.advance(free, changes, hint()):
            self._free, self._changed = free, self._changed or bool(changes)
        return holds

    def note_room_until(self, end: int) -> None:
        """Let the orders be tried again that were shut out by anything up to then."""
        self.shut_out.note_room(min(self._free.values()), end + 1)

    # Afresh

    def invalidate(self, cause: Cause) -> None:
        """Ask for a new plan. The first fault is the one that is blamed."""
        if self.outdated in (None, "replanned"):
            self.outdated = cause
        self._can_follow &= cause != "calendar"

    def blame(self, cause: Cause) -> None:
        """As `invalidate`, but for a cause that overrides an earlier one."""
        self.outdated, self._can_follow = cause, False

    def clear(self, free: Mapping[str, int]) -> None:
        """Begin a new plan, on these machines."""
        self._kind = self._best_kind()
        self._begin(free, self._earlier())
        self.outdated, self._can_follow, self._is_made, self._changed = None, True, True, True

    def _begin(self, free: Mapping[str, int], earlier: Callable[[], list[Slot]]) -> None:
        self._free = free
        self.solver = self._kind(self._time, free, earlier)
        """For making the plan. Once time has passed, use `solver_on`."""
        schedule = self._kind(self._time, free, list).plan([])
        assert schedule, "nothing always fits"
        self.schedule: Schedule = schedule
        self.is_eased = False
        """Whether some orders are planned to later than their aims."""
        self.eased_orders: frozenset[int] | None = None
        """Their serials, where that is known."""
        self.shut_out = ShutOut()

    def _best_kind(self) -> type[Solver]:
        differ = self._time.settings.loads_differ or self._orders.naming_machines
        return LoadSolver if differ else CycleSolver

    def hold(self, schedule: Schedule | None, *, is_eased: bool = False) -> None:
        """Take a schedule that a solver has made, of demands that are known to fit."""
        assert schedule, "the caller has a witness"
        self.schedule, self._changed = schedule, True
        if is_eased:
            self.is_eased, self.eased_orders = True, None
