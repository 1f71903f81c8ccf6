"""Keeps demands in the engine's plan of shared loads. Each machine's list is its first loads."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from itertools import chain, compress, islice
from typing import Self

import carlier
from taktd.core.lots import Part, Quantity
from taktd.core.orders.book import OrderBook
from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.planning.loads.equipment import Engine, Equipment, ends_of
from taktd.core.planning.schedule import Changes, Schedule, Span, Vacancy
from taktd.core.records import Load, Order, Slot
from taktd.core.time.timekeeper import Timekeeper

# The parts of the line's budget that one search may spend: for an arrival, whose sender waits for
# three answers; and for a plan of many orders or a side question, of which one step can ask dozens.
# A longer search finds room for a few more orders, which then shut out more than they were.
_ARRIVAL_SHARE = 4
AFRESH_SHARE = 50


class LoadSchedule(Schedule):
    def __init__(self, equipment: Equipment, engine: Engine, demands: Iterable[Demand]) -> None:
        super().__init__(demands)
        self._equipment, self._budget = equipment, equipment.time.settings.budget
        self._engine, self._proved = engine.copy(budget=self._budget // _ARRIVAL_SHARE), True
        self._laid_out: object = None
        """The engine's loads, as they were when the rest was made from them."""
        self._lists: dict[str, list[Load]] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin._engine, twin.demands = self._engine.copy(), self.demands.copy()
        return twin

    def _aside(self) -> Engine:
        return self._engine.copy(budget=self._budget // AFRESH_SHARE)

    # Asking

    @property
    def proved(self) -> bool:
        return self._proved

    @property
    def needs_witness(self) -> bool:
        return bool(self.demands)

    def slots(self) -> list[Slot]:
        return self._equipment.slots(self._engine, self.demands)

    def serials(self) -> list[int]:
        return [*dict.fromkeys(key for load in self._engine.loads for key, _ in load.contents)]

    def ends(self) -> dict[int, int]:
        return ends_of(self._engine)

    def proof_against(self, demand: Demand) -> Obstacle | None:
        found = (trial := self._aside()).why_not(self._equipment.order(demand))
        return self._obstacle(found, trial) if trial.proved else None

    def earliest_end(self, demand: Demand, *, patient: bool = False) -> int:
        end = self._engine.earliest_end(self._equipment.order(demand, patient=patient))
        self._proved = self._engine.proved
        return end

    def rough_end(self, demand: Demand) -> int:
        """A search after every change would cost more than the changes do."""
        return self._engine.copy(budget=0).earliest_end(self._equipment.order(demand))

    def room(self, demand: Demand) -> Quantity:
        units = self._aside().room(self._equipment.order(demand))
        return units and self._equipment.size(demand, units)

    def least(self, demand: Demand) -> Demand:
        least = min(demand.quantity, self._equipment.quantity(1))
        return demand._replace(quantity=least, order=demand.order._replace(split=True))

    def is_as_large(self, demand: Demand, other: Demand) -> bool:
        one, two = demand.order, other.order
        is_alike = (one.recipe, one.machines) == (two.recipe, two.machines)
        return is_alike and one.split <= two.split and demand.quantity >= other.quantity

    def last_freed(self, changes: Changes) -> int | None:
        held = self.demands
        gone = {s for s, new in changes.items() if s in held and (not new or new[4] < held[s][4])}
        last = None
        for load in self._engine.loads if gone else ():
            if found := gone.intersection(key for key, _ in load.contents):
                gone, last = gone - found, load.start
        return last

    def _obstacle(self, found: carlier.Obstacle[int] | None, engine: Engine) -> Obstacle | None:
        self._proved = engine.proved
        return Obstacle(found, int) if found else None

    # Changing

    def add(self, demand: Demand) -> Obstacle | None:
        if not (found := self._engine.add(self._equipment.order(demand))):
            self.demands[demand.serial] = demand
        return self._obstacle(found, self._engine)

    def shrink(self, serial: int, smaller: Demand | None) -> None:
        self._note({serial: smaller})
        if smaller:
            holds = self._engine.replan(map(self._equipment.order, self.demands.values()))
            assert holds, "its loads are a witness"
        else:
            self._engine.remove(serial)

    def tighten(self, serial: int, due: int) -> Obstacle | None:
        demand, trial = self.demands[serial].by(due), self._aside()
        if found := trial.tighten(serial, due):
            return self._obstacle(found, trial)
        self._take(trial, {serial: demand})
        return None

    def advance(self, free: Mapping[str, int], changes: Changes, hint: Iterable[Slot]) -> bool:
        equipment, trial = self._equipment, self._aside()
        if not all(equipment.can_run(d.order, d.quantity) for d in changes.values() if d):
            return False
        if changes:
            demands = filter(None, {**self.demands, **changes}.values())
            holds = trial.replan(map(equipment.order, demands), free, equipment.hint(hint))
        else:
            holds = trial.replan(machines=free)
        if holds:
            self._take(trial, changes)
        return holds

    def _take(self, engine: Engine, changes: Changes) -> None:
        self._engine = engine.copy(budget=self._budget // _ARRIVAL_SHARE)
        self._note(changes)

    # The machines' lists

    def is_laid_out(self, changed: Iterable[Order]) -> bool:
        return self._laid_out is self._engine.loads

    def lay_out(
        self, time: Timekeeper, orders: OrderBook, vacancies: Mapping[str, Vacancy]
    ) -> Collection[str]:
        busy = {load.machine for load in self._engine.loads}
        for name, vacancy in vacancies.items():
            if busy and name not in busy:
                # Material is staged for the listed loads, so only a machine that is back takes any.
                self._engine.relieve(name, 0 if vacancy.returned else time.settings.window)
        before, self._lists = self._lists, {name: [] for name in vacancies}
        self._laid_out, self.first_unlisted = self._engine.loads, None
        rooms, is_listed = {name: vacancy.room for name, vacancy in vacancies.items()}, []
        floor = time.axis.of(time.floor)
        for name, start, *_ in self._engine.loads:
            rooms[name] -= 1
            is_due = start <= floor and time.axis.start(start) <= time.floor
            is_listed.append(rooms[name] >= 0 or is_due)
            if not is_listed[-1] and self.first_unlisted is None:
                self.first_unlisted = start
        for name, load in islice(compress(self._real_loads(), is_listed), sum(is_listed)):
            self._lists[name].append(load)
        return [name for name, loads in self._lists.items() if loads != before.get(name)]

    def _real_loads(self) -> Iterator[tuple[str, Load]]:
        """An order's parts are numbered in the order in which they start."""
        equipment, numbers = self._equipment, dict[int, Iterator[int]]()
        axis, settings = equipment.time.axis, equipment.time.settings
        for machine, start, end, contents, waits in self._engine.loads:
            parts = []
            for serial, units in contents:
                order = (demand := self.demands[serial]).order
                if serial not in numbers:
                    numbers[serial] = chain(
                        demand.parts, order.lot.new_numbers() if order.lot else ()
                    )
                parts.append(Part(order.id, next(numbers[serial]), equipment.size(demand, units)))
            name, duration = (
                "" if settings.share else parts[0].own_load,
                settings.duration_of(order.recipe),
            )
            times = axis.start(start), axis.end(end)
            yield machine, Load(name, *times, False, tuple(parts), duration, order.recipe, waits)

    def listed(self, machine: str) -> list[Load]:
        return self._lists.get(machine, [])

    def loads(self) -> list[tuple[str, Load]]:
        return [*self._real_loads()]

    def spans(self, serial: int | None = None) -> Iterator[Span]:
        axis = self._equipment.time.axis
        for machine, start, end, contents, _ in self._engine.loads:
            for key, _ in contents:
                if serial is None or key == serial:
                    yield self.demands[key].order.id, machine, axis.start(start), axis.end(end)
