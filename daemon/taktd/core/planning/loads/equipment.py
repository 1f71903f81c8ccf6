"""The line and its orders in the terms of `carlier.LoadPlan`, whose numbers are all integers."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeAlias

import carlier
from taktd.core.lots import THOUSANDTHS, Quantity, exact
from taktd.core.planning.demands import Demand
from taktd.core.records import Order, Slot
from taktd.core.time.timekeeper import Timekeeper

Engine: TypeAlias = carlier.LoadPlan[int]


class Equipment:
    """Some of a line's machines, with the recipes that they can run."""

    def __init__(self, time: Timekeeper, names: Iterable[str]) -> None:
        self.time, self._names, settings = time, list(names), time.settings
        self._recipes: dict[Hashable, carlier.Recipe] = {
            name: carlier.Recipe(
                settings.duration_of(name),
                {m: _units(size) for m, size in settings.capacities(name).items()},
            )
            for name in [None, *(recipe.name for recipe in settings.recipes)]
        }
        # Pieces are counted, not weighed, so no load may take a fraction of one.
        self._scale = 1 if settings.unit else THOUSANDTHS

    def can_run(self, order: Order, quantity: Quantity) -> bool:
        sizes = self.time.settings.capacities(order.recipe, order.machines)
        return any(
            name in sizes and (order.split or quantity <= sizes[name]) for name in self._names
        )

    def engine(self, free: Mapping[str, int], budget: int) -> Engine:
        time, settings = self.time, self.time.settings
        hours = {name: time.hours.for_loads(name, time.now) for name in free}
        recipes = {
            name: carlier.Recipe(duration, {m: size // self._scale for m, size in sizes.items()})
            for name, (duration, sizes) in self._recipes.items()
        }
        return carlier.LoadPlan(
            recipes,
            machines=free or {"": 0},
            share=settings.share,
            closed={name: closed for name, (closed, _) in hours.items()},
            unstaffed={name: unstaffed for name, (_, unstaffed) in hours.items()},
            min_fill=settings.min_fill,
            notice=max(1, settings.grace),
            budget=budget,
        )

    def order(self, demand: Demand, *, patient: bool = True) -> carlier.Demand[int]:
        serial, release, due, _, quantity, order = demand
        max_wait, until = self.time.settings.max_wait, None
        if patient and max_wait and self.time.settings.min_fill:
            until = self.time.axis.of(max(order.release or 0, order.arrived) + max_wait)
        units = self.units(quantity) if order.lot else 1
        machines = order.machines or None
        return carlier.Demand(
            serial, release, due, units, order.recipe, machines, order.split, until
        )

    def units(self, quantity: Quantity) -> int:
        return -(-_units(quantity) // self._scale)

    def quantity(self, units: int) -> Quantity:
        return units if self._scale > 1 else exact(units / THOUSANDTHS)

    def hint(self, slots: Iterable[Slot]) -> Iterator[carlier.Load[int]]:
        of = self.time.axis.of
        for machine, start, contents in slots:
            shares = tuple([(serial, self.units(quantity)) for serial, quantity in contents])
            yield carlier.Load(machine, of(start), 0, shares)

    def slots(self, engine: Engine, demands: Mapping[int, Demand]) -> list[Slot]:
        start, size = self.time.axis.start, self.size
        return [
            (
                load.machine,
                start(load.start),
                tuple(sorted((s, size(demands[s], n)) for s, n in load.contents)),
            )
            for load in engine.loads
        ]

    def size(self, demand: Demand, units: int) -> Quantity:
        """Return what so many units of a demand are. Without a quantity, they are all of it."""
        return min(self.quantity(units), demand.quantity) if demand.order.lot else 1


def ends_of(engine: Engine) -> dict[int, int]:
    ends: dict[int, int] = {}
    for load in engine.loads:
        for serial, _ in load.contents:
            ends[serial] = max(load.end, ends.get(serial, load.end))
    return ends


def _units(quantity: Quantity) -> int:
    return round(quantity * THOUSANDTHS)
