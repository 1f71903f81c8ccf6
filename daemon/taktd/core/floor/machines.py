"""A line's machines: which are up, what is fixed on them, and when each comes free."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy

from taktd.core.lots import part_id, split_part_id
from taktd.core.records import Machine, Order, Run
from taktd.core.time.timekeeper import Timekeeper


class Machines(Mapping[str, Machine]):
    """By name. Invariant: a part is fixed on at most one, and every change is noted."""

    def __init__(self, machines: Collection[Machine], time: Timekeeper) -> None:
        self._time = time
        self._machines = {machine.name: machine for machine in machines}
        self._fixed_on = {run.id: machine.name for machine in machines for run in machine.fixed}
        self._changed: dict[str, Machine | None] = {}
        self._moved: set[str] = set()

    def copy(self, time: Timekeeper) -> "Machines":
        twin = copy(self)
        twin._time, twin._changed, twin._moved = time, self._changed.copy(), self._moved.copy()
        twin._machines, twin._fixed_on = self._machines.copy(), self._fixed_on.copy()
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
        """The machine of each fixed part, by its part id."""
        return self._fixed_on

    @property
    def changed(self) -> Collection[str]:
        """The names of those that changed in this step."""
        return self._changed

    @property
    def moved(self) -> Collection[str]:
        """The parts that may have become fixed, free or made in this step, in no order."""
        return self._moved

    def fixed_run(self, part: str) -> Run:
        return next(run for run in self[self._fixed_on[part]].fixed if run.id == part)

    def fixed_parts(self, order: Order) -> list[int]:
        """Return the numbers of an order's fixed parts, ascending."""
        if not order.lot:
            return [1] if order.id in self._fixed_on else []
        if order.lot.open_count < len(self._fixed_on):
            return [n for n in order.lot.numbers() if part_id(order.id, n) in self._fixed_on]
        return sorted(
            n for order_id, n in map(split_part_id, self._fixed_on) if order_id == order.id
        )

    def last_fixed(self, order: Order) -> Run | None:
        """Return the order's fixed part that ends last."""
        if not (numbers := self.fixed_parts(order)):
            return None
        return max((self.fixed_run(part_id(order.id, n)) for n in numbers), key=lambda run: run.end)

    def fixed_end(self, order: Order) -> int:
        """Return when the order's fixed parts end, or 0 if it has none."""
        return run.end if (run := self.last_fixed(order)) else 0

    def free_time(self, machine: Machine) -> int:
        """Return when the machine can take an unfixed order, on the engine's axis."""
        ready = max(self._time.floor, machine.busy_until, machine.back or 0)
        return self._time.axis.of(max(ready, machine.fixed[-1].end) if machine.fixed else ready)

    def free_times(self) -> dict[str, int]:
        """Return that time for each machine that is up, or expected back."""
        return {n: self.free_time(m) for n, m in self._machines.items() if m.back is not None}

    # Writing

    def put(self, machine: Machine) -> None:
        old = self._machines.get(machine.name)
        if not old or old.fixed is not machine.fixed:
            for run in old.fixed if old else ():
                self._fixed_on.pop(run.id, None)
                self._moved.add(run.id)
            for run in machine.fixed:
                self._fixed_on[run.id] = machine.name
                self._moved.add(run.id)
        self._machines[machine.name] = self._changed[machine.name] = machine

    def delay(self, machine: Machine, ready: int) -> None:
        """Put it, with unstarted fixed orders moved past `ready`, and freed if past the freeze."""
        fixed = []
        for run in machine.fixed:
            if not run.started and run.start < ready:
                run = Run(run.id, *self._time.first_span(machine.name, ready))
                if run.start >= self._time.floor:
                    break
            fixed.append(run)
            ready = run.end
        self.put(machine._replace(fixed=tuple(fixed)))

    def unfix(self, part: str) -> None:
        """Free a part from the machine that it is fixed on, if any. What it had done is lost."""
        if (name := self._fixed_on.get(part)) is None:
            return
        machine = self._machines[name]
        if machine.running and machine.running.id == part:
            stop = machine.stop._replace(work_left=None) if machine.stop else None
            machine = machine._replace(began=0, overdue_since=None, stop=stop)
        self.put(machine._replace(fixed=tuple(r for r in machine.fixed if r.id != part)))

    def unlist(self, part: str) -> None:
        """Take a part off every list, fixed or not."""
        self.unfix(part)
        self._moved.add(part)
        for machine in self.all():
            upcoming = tuple(run for run in machine.upcoming if run.id != part)
            if upcoming != machine.upcoming:
                self.put(machine._replace(upcoming=upcoming))

    def refit(self, machine: Machine, running: Run | None) -> None:
        """Put it under new hours. Fixed work keeps its start if it can, or else its place."""
        fixed = [running] if running else []
        for run in machine.fixed[len(fixed) :]:
            ready = max(run.start, fixed[-1].end if fixed else 0)
            start, end = self._time.first_span(machine.name, ready)
            if start == run.start or start < self._time.floor:
                fixed.append(Run(run.id, start, end))
        self.put(machine._replace(fixed=tuple(fixed)))

    def keep_only(self, names: Iterable[str]) -> list[str]:
        """Have just these machines, in this order. Return the names of those that are gone."""
        kept = {name: self._machines.get(name, Machine(name)) for name in names}
        gone = [name for name in self._machines if name not in kept]
        self._machines = kept
        self._fixed_on = {order: name for order, name in self._fixed_on.items() if name in kept}
        self._changed |= dict.fromkeys(gone) | kept
        return gone

    def take_changes(self) -> dict[str, Machine | None]:
        """Return what the driver must store, and start on the next step."""
        changed, self._changed = self._changed, {}
        self._moved.clear()
        return changed
