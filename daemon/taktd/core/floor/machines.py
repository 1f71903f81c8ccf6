"""A line's machines: which are up, what is fixed on them, and when each comes free."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from typing import NamedTuple

from taktd.core.lots import Part, Quantity, exact
from taktd.core.records import Load, Machine, Order
from taktd.core.time.timekeeper import Timekeeper


class Fixed(NamedTuple):
    """A part of an order, in a load that is fixed."""

    machine: str
    load: Load
    part: Part


class Moved(NamedTuple):
    """A load that was fixed, freed, retimed or made in this step, as it last stood."""

    machine: str
    load: Load
    was_fixed: bool
    """When the step began."""


class Machines(Mapping[str, Machine]):
    """By name. Invariant: a load is fixed on at most one, and every change is noted."""

    def __init__(self, machines: Collection[Machine], time: Timekeeper) -> None:
        self._time = time
        self._machines = {machine.name: machine for machine in machines}
        self._fixed_on: dict[str, str] = {}
        self._fixed_orders: dict[str, tuple[Fixed, ...]] = {}
        self._changed: dict[str, Machine | None] = {}
        self._moved: dict[str, Moved] = {}
        for machine in machines:
            self._exchange(machine.name, (), machine.fixed)
        self._moved.clear()

    def copy(self, time: Timekeeper) -> "Machines":
        twin = copy(self)
        twin._time, twin._changed, twin._moved = time, self._changed.copy(), self._moved.copy()
        twin._machines, twin._fixed_on = self._machines.copy(), self._fixed_on.copy()
        twin._fixed_orders = self._fixed_orders.copy()
        return twin

    # Reading

    def __getitem__(self, name: str) -> Machine:
        return self._machines[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._machines)

    def __len__(self) -> int:
        return len(self._machines)

    def all(self) -> tuple[Machine, ...]:
        """Return them as they are now, so that the caller can change them as it goes."""
        return tuple(self._machines.values())

    @property
    def fixed_on(self) -> Mapping[str, str]:
        """The machine of each fixed load, by the load's id."""
        return self._fixed_on

    @property
    def fixed_orders(self) -> Collection[str]:
        """The ids of the orders that have a fixed part."""
        return self._fixed_orders

    @property
    def changed(self) -> Collection[str]:
        """The names of those that changed in this step."""
        return self._changed

    @property
    def moved(self) -> Mapping[str, Moved]:
        """By the load's id."""
        return self._moved

    def fixed_parts(self, order: Order) -> tuple[Fixed, ...]:
        return self._fixed_orders.get(order.id, ())

    def unfixed(self, order: Order) -> Quantity:
        """Return how much of an open order is neither made nor fixed."""
        if not (fixed := self._fixed_orders.get(order.id)):
            return order.left
        lot = order.lot
        return exact(lot.left - sum(lot.pieces(one.part.number) for one in fixed)) if lot else 0

    def last_fixed(self, order: Order) -> Fixed | None:
        """Return the order's fixed part that ends last."""
        fixed = self._fixed_orders.get(order.id)
        return max(fixed, key=lambda one: (one.load.end, -one.part.number)) if fixed else None

    def fixed_end(self, order: Order) -> int:
        """Return when the order's fixed parts are ready, or 0 if it has none."""
        return self._time.ready(last.load.end) if (last := self.last_fixed(order)) else 0

    def free_time(self, machine: Machine) -> int:
        """Return when the machine can take an unfixed load, on the engine's axis."""
        ready = max(self._time.floor, machine.busy_until, machine.back or 0)
        return self._time.axis.of(max(ready, machine.fixed[-1].end) if machine.fixed else ready)

    def free_times(self) -> dict[str, int]:
        """Return that time for each machine that is up, or expected back."""
        return {n: self.free_time(m) for n, m in self._machines.items() if m.back is not None}

    # Writing

    def put(self, machine: Machine) -> None:
        old = self._machines.get(machine.name)
        if not old or old.fixed is not machine.fixed:
            self._exchange(machine.name, old.fixed if old else (), machine.fixed)
        self._machines[machine.name] = self._changed[machine.name] = machine

    def delay(self, machine: Machine, ready: int) -> None:
        """Put it, with unstarted fixed loads moved past `ready`, and freed if past the freeze."""
        fixed = []
        for load in machine.fixed:
            if not load.started and load.start < ready:
                load = self.retimed(machine.name, load, ready)
                if load.start >= self._time.floor:
                    break
            fixed.append(load)
            ready = load.end
        self.put(machine._replace(fixed=tuple(fixed)))

    def retimed(self, machine: str, load: Load, ready: int) -> Load:
        """Return a load as it would run there, if begun as soon as possible after `ready`."""
        start, end = self._time.first_span(machine, ready, load.duration)
        return load._replace(start=start, end=end, started=False)

    def unfix(self, load_id: str) -> None:
        """Free a load from the machine that it is fixed on, if any. What it had done is lost."""
        if (name := self._fixed_on.get(load_id)) is None:
            return
        machine = self._machines[name]
        if machine.running and machine.running.id == load_id:
            stop = machine.stop._replace(work_left=None) if machine.stop else None
            machine = machine._replace(began=0, overdue_since=None, stop=stop)
        self.put(machine._replace(fixed=tuple(one for one in machine.fixed if one.id != load_id)))

    def unlist(self, load: Load) -> None:
        """Take a load off every list, fixed or not."""
        self.unfix(load.id)
        for machine in self.all():
            upcoming = tuple(other for other in machine.upcoming if other.id != load.id)
            if len(upcoming) < len(machine.upcoming):
                self._note(machine.name, load, is_fixed=False)
                self.put(machine._replace(upcoming=upcoming))
        self._moved.setdefault(load.id, Moved("", load, was_fixed=False))

    def change_part(self, fixed: Fixed, quantity: Quantity) -> None:
        """Change one order's part in a fixed load. 0 takes it out, and frees a load left empty."""
        name, load, part = fixed
        parts = (one._replace(quantity=quantity) if one == part else one for one in load.parts)
        if not (load := load._replace(parts=tuple(one for one in parts if one.quantity))).parts:
            return self.unfix(load.id)
        loads = tuple(load if other.id == load.id else other for other in self[name].fixed)
        return self.put(self[name]._replace(fixed=loads))

    def refit(self, machine: Machine, running: Load | None) -> None:
        """Put it under new hours. Fixed work keeps its start if it can, or else its place."""
        fixed = [running] if running else []
        for load in machine.fixed[len(fixed) :]:
            ready = max(load.start, fixed[-1].end if fixed else 0)
            duration = self._time.settings.duration_of(load.recipe)
            moved = self.retimed(machine.name, load._replace(duration=duration), ready)
            if moved.start == load.start or moved.start < self._time.floor:
                fixed.append(moved)
        self.put(machine._replace(fixed=tuple(fixed)))

    def keep_only(self, names: Iterable[str]) -> list[str]:
        """Have just these machines, in this order. Return the names of those that are gone."""
        kept = {name: self._machines.get(name, Machine(name)) for name in names}
        gone = [name for name in self._machines if name not in kept]
        for name in gone:
            self._exchange(name, self._machines[name].fixed, ())
        self._machines = kept
        self._changed |= dict.fromkeys(gone) | kept
        return gone

    def take_changes(self) -> dict[str, Machine | None]:
        """Return what the driver must store, and start on the next step."""
        changed, self._changed = self._changed, {}
        self._moved.clear()
        return changed

    def _exchange(self, name: str, before: tuple[Load, ...], after: tuple[Load, ...]) -> None:
        same, by_order = {*map(id, before)} & {*map(id, after)}, self._fixed_orders
        for load in before:
            if id(load) not in same:
                self._fixed_on.pop(load.id, None)
                self._note(name, load, is_fixed=True)
                for order_id, _, _ in load.parts:
                    if rest := [f for f in by_order.pop(order_id, ()) if f.load.id != load.id]:
                        by_order[order_id] = tuple(rest)
        for load in after:
            if id(load) not in same:
                self._fixed_on[load.id] = name
                self._note(name, load, is_fixed=False)
                for part in load.parts:
                    by_order[part.order] = (*by_order.get(part.order, ()), Fixed(name, load, part))

    def _note(self, name: str, load: Load, *, is_fixed: bool) -> None:
        """`is_fixed` says how it stood just before this move."""
        earlier = self._moved.get(load.id)
        self._moved[load.id] = Moved(name, load, earlier.was_fixed if earlier else is_fixed)
