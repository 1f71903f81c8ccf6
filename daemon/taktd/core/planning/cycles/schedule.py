"""Keeps demands in the paper's rolling plan, a task for each part."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from itertools import chain
from typing import Self

import carlier
from taktd.core.lots import Part, Quantity, total
from taktd.core.orders.book import OrderBook
from taktd.core.planning.cycles.deferred_parts import could_go_first, deferred_parts
from taktd.core.planning.cycles.keys import Place, key_of, keys_of, number_of, serial_of, windows_of
from taktd.core.planning.cycles.layout import NO_LAYOUT, Slots, lay_out, span_of
from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.planning.schedule import Changes, Schedule, Span, Vacancy
from taktd.core.records import Load, Order, Slot
from taktd.core.time.calendar import Axis
from taktd.core.time.timekeeper import Timekeeper

# The first head has this many slots for each machine, and each further one so many times as many.
_FIRST_HEAD, _HEAD_GROWTH = 8, 3


class CycleSchedule(Schedule):
    def __init__(
        self,
        time: Timekeeper,
        free: Mapping[str, int],
        closed: list[carlier.ClosedTimes] | None,
        demands: Iterable[Demand],
    ) -> None:
        """`fill` must follow."""
        super().__init__(demands)
        self._time, self._free, self._closed = time, free, closed
        self._layout = NO_LAYOUT
        self._told: list[Place] = []
        """What the machines were told in place of the first slots, where those name machines."""
        self._late_released_by: int | None = None
        """An order that becomes late can enter the lists only if it is released by then."""

    def fill(self, hint: Iterable[tuple[int, int]], budget: int) -> bool:
        """Plan the demands, with this budget for the search. Later questions get the line's."""
        self._rolling = carlier.RollingPlan[int](
            self._time.settings.duration,
            machines=[*self._free.values()] or [0],
            next_start=self._time.axis.next_start,
            closed=self._closed,
            budget=budget,
        )
        fits = self._rolling.add_all(windows_of(self.demands.values()), hint)
        if fits and self._closed:
            self._rolling = self._rolling.copy(budget=self._time.settings.budget)
        return fits

    def copy(self) -> Self:
        twin = copy(self)
        twin._rolling, twin.demands = self._rolling.copy(), self.demands.copy()
        return twin

    # Asking

    @property
    def proved(self) -> bool:
        return self._rolling.proved

    @property
    def frontier(self) -> tuple[int, int] | None:
        if len(self._free) != 1 or self._closed:
            return None
        return self._rolling.frontier if self._rolling else (0, 0)

    @property
    def needs_witness(self) -> bool:
        return self._slots().name_machines

    def _slots(self) -> Slots:
        return Slots(self._rolling, self._free, self._closed, self._time.axis)

    def places(self) -> list[Place]:
        return self._slots().places()

    def slots(self) -> list[Slot]:
        if self._layout.turns and self._layout.follows_from(slots := self._slots()):
            places = [(*place, 0) for place in self._layout.places(slots)]
        else:
            told = [place for place in self._told if place[0] in self._rolling]
            keys = {place[0] for place in told}
            places = told + [place for place in self.places() if place[0] not in keys]
        return as_slots(places, self.demands, self._time.axis)

    def serials(self) -> list[int]:
        return [*dict.fromkeys(serial_of(key) for key, _ in self._rolling.schedule())]

    def heads(self, reaching: Collection[int]) -> Iterator[Iterable[int]]:
        # A head that ends before one of those orders cannot show what is in its way.
        last_keys = chain.from_iterable(keys_of(self.demands.get(s))[-1:] for s in reaching)
        head = max([_FIRST_HEAD * len(self._free), *map(self._rolling.index, last_keys)])
        # With closed times, a search over some of the orders says little about all of them.
        while not self._closed and 2 * head < len(self._rolling):
            yield [serial_of(key) for key, _ in self._rolling.schedule(0, head)]
            head *= _HEAD_GROWTH

    def ends(self) -> dict[int, int]:
        return ends_of(self.places())

    def proof_against(self, demand: Demand) -> Obstacle | None:
        if len(demand.parts) == 1:
            found = (trial := self._rolling).why_not(demand.release, demand.due)
        else:
            trial = self._rolling.copy()
            found = trial.add_many(range(-len(demand.parts), 0), demand.release, demand.due)
        return _obstacle(found) if trial.proved else None

    def earliest_end(self, demand: Demand, *, patient: bool = False) -> int:
        return self._rolling.earliest_end(demand.release, len(demand.parts))

    def room(self, demand: Demand) -> Quantity:
        count = self._rolling.room(demand.release, demand.due, len(demand.parts))
        return total(_size(demand, number) for number in demand.parts[:count])

    def least(self, demand: Demand) -> Demand:
        return demand._replace(parts=demand.parts[:1])

    def is_as_large(self, demand: Demand, other: Demand) -> bool:
        return len(demand.parts) >= len(other.parts)

    def last_freed(self, changes: Changes) -> int | None:
        slot = max(map(self._rolling.index, self._gone(changes)), default=0)
        return next((start for _, start in self._rolling.schedule(slot, slot + 1)), None)

    def _gone(self, changes: Changes) -> list[int]:
        held = self.demands.get
        return sorted(
            key
            for serial, new in changes.items()
            for key in {*keys_of(held(serial))} - {*keys_of(new)}
        )

    # Changing

    def add(self, demand: Demand) -> Obstacle | None:
        if found := self._rolling.add_many(keys_of(demand), demand.release, demand.due):
            return _obstacle(found)
        self.demands[demand.serial] = demand
        return None

    def shrink(self, serial: int, smaller: Demand | None) -> None:
        self._rolling.remove_many(self._gone({serial: smaller}))
        self._note({serial: smaller})

    def tighten(self, serial: int, due: int) -> Obstacle | None:
        if found := self._rolling.tighten_many(keys_of(self.demands[serial]), due):
            return _obstacle(found)
        self.demands[serial] = self.demands[serial].by(due)
        return None

    def advance(self, free: Mapping[str, int], changes: Changes, hint: Iterable[Slot]) -> bool:
        windows = windows_of(filter(None, changes.values()))
        if not self._rolling.advance([*free.values()], self._gone(changes), windows):
            return False
        self._free = free
        self._note(changes)
        return True

    # The machines' lists

    def is_laid_out(self, changed: Iterable[Order]) -> bool:
        if (limit := self._late_released_by) is not None and any(
            could_go_first(order, limit) and order.serial in self.demands for order in changed
        ):
            return False
        return self._layout is not NO_LAYOUT and self._layout.follows_from(self._slots())

    def lay_out(
        self, time: Timekeeper, orders: OrderBook, vacancies: Mapping[str, Vacancy]
    ) -> Collection[str]:
        axis, before, span = time.axis, self._layout, span_of(vacancies)
        # What was told includes fixed loads, so one that a fault has freed keeps its machine too.
        listed_on = {
            key_of(order.serial, part.number): name
            for name, vacancy in vacancies.items()
            for load in vacancy.told
            for part in load.parts
            if (order := orders.open.get(part.order))
        }
        starts = [start for _, start in self._rolling.schedule(0, span)]
        released_by = axis.start(starts[-1]) if starts else None
        late = (
            () if released_by is None else deferred_parts(orders, self.demands, released_by, span)
        )
        self._late_released_by = released_by if len(late) < span else None

        # The lists are made again when the next load ends. What is fixed by then cannot be moved.
        ends = [vacancy.busy_until for vacancy in vacancies.values() if vacancy.busy_until]
        ends += [axis.end(start + axis.duration) for start in starts[:1]]
        horizon = axis.of(max(time.now, min(ends, default=0)) + time.settings.freeze)
        floor = axis.of(time.floor)
        if axis.start(floor) > time.floor:
            floor -= 1  # The line is closed then, and what starts when it opens is not yet due.
        layout = self._layout = lay_out(self._slots(), vacancies, listed_on, late, floor, horizon)
        self._told, self.first_unlisted = layout.told, layout.first_unlisted
        return [name for name, slots in layout.lists.items() if slots != before.lists.get(name)]

    def listed(self, machine: str) -> list[Load]:
        return [
            self._load(key, machine, start) for key, start in self._layout.lists.get(machine, ())
        ]

    def loads(self) -> list[tuple[str, Load]]:
        places = self._layout.places(self._slots())
        return [(machine, self._load(key, machine, start)) for key, machine, start in places]

    def spans(self, serial: int | None = None) -> Iterator[Span]:
        slots, time = self._slots(), self._time
        if serial is None:
            places = self._layout.places(slots)
        else:
            keys = keys_of(self.demands.get(serial))
            places = [(key, *self._layout.place(slots, key)) for key in keys]
        for key, machine, start in places:
            name = self.demands[serial_of(key)].order.id
            yield name, machine, *time.span(machine, start, time.axis.duration)

    def _load(self, key: int, machine: str, start: int) -> Load:
        order, time = self.demands[serial_of(key)].order, self._time
        if order.lot:
            part = Part(order.id, number := number_of(key), order.lot.pieces(number))
        else:
            part = Part(order.id, 1, 1)
        duration = time.axis.duration
        start, end = time.span(machine, start, duration)
        return Load(part.own_load, start, end, False, (part,), duration, order.recipe, None)


def ends_of(places: Iterable[Place]) -> dict[int, int]:
    ends: dict[int, int] = {}
    for key, _, _, end in places:
        if end >= ends.get(serial := serial_of(key), end):
            ends[serial] = end
    return ends


def as_slots(places: Iterable[Place], demands: Mapping[int, Demand], axis: Axis) -> list[Slot]:
    return [
        (machine, axis.start(start), ((serial, _size(demands[serial], number_of(key))),))
        for key, machine, start, _ in places
        for serial in [serial_of(key)]
    ]


def _size(demand: Demand, number: int) -> Quantity:
    return demand.order.lot.pieces(number) if demand.order.lot else 1


def _obstacle(found: carlier.Obstacle[int] | None) -> Obstacle | None:
    return Obstacle(found, serial_of) if found else None
