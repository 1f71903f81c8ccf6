"""Puts questions about any demands to the engine for shared loads."""

from collections.abc import Callable, Collection, Mapping, Sequence

from taktd.core.planning.demands import Demand
from taktd.core.planning.loads import overload
from taktd.core.planning.loads.equipment import Engine, Equipment, ends_of
from taktd.core.planning.loads.schedule import AFRESH_SHARE, LoadSchedule
from taktd.core.planning.solver import Ends, Objective, Solution, Solver
from taktd.core.records import Order, Slot
from taktd.core.time.timekeeper import Timekeeper


class LoadSolver(Solver):
    try_work = 300

    def __init__(
        self, time: Timekeeper, free: Mapping[str, int], earlier: Callable[[], list[Slot]]
    ) -> None:
        super().__init__(time, free, earlier)
        self._equipment = Equipment(self.time, free)

    def can_run(self, order: Order) -> bool:
        return self._equipment.can_run(order, order.left)

    def plan(self, demands: Sequence[Demand]) -> LoadSchedule | None:
        engine = self._fit(demands, patient=True)
        return None if engine is None else LoadSchedule(self._equipment, engine, demands)

    def ends(self, demands: Sequence[Demand]) -> Ends | None:
        engine = self._fit(demands, patient=False)
        return None if engine is None else ends_of(engine)

    def solve(
        self,
        demands: Sequence[Demand],
        objective: Objective,
        *,
        ranks: Mapping[int, int] | None = None,
        keep: Collection[int] = (),
    ) -> Solution:
        if not demands:
            return Solution({}, optimal=True)
        equipment = self._equipment
        orders = [equipment.order(demand, patient=False) for demand in demands]
        # The latest schedule may be the only witness for the highest rank.
        known = self._earlier(), *(slots for _, slots in self._found[-1:]), self._hint(demands)
        hints = [[*equipment.hint(slots)] for slots in known]
        engine = equipment.engine(self.free, 0)
        if objective == "late-count":
            turns = {o.key: (-(ranks or {}).get(o.key, 0), o.key not in keep) for o in orders}
            engine = overload.fewest_late(engine, orders, turns, hints, self.budget)
        else:
            engine = overload.together(engine, orders, hints[0], self.time.settings.duration)
        ends = self._note(engine, demands)
        return Solution(ends, optimal=all(ends[order.key] <= order.deadline for order in orders))

    def _fit(self, demands: Sequence[Demand], *, patient: bool) -> Engine | None:
        equipment = self._equipment
        needs = {
            (d.order.recipe, d.order.machines, d.order.split or -d.quantity): d for d in demands
        }
        if not all(equipment.can_run(demand.order, demand.quantity) for demand in needs.values()):
            return None
        engine = equipment.engine(self.free, self.budget // AFRESH_SHARE)
        orders = [equipment.order(demand, patient=patient) for demand in demands]
        if not engine.replan(orders, hint=equipment.hint(self._hint(demands))):
            return None
        self._note(engine, demands)
        return engine

    def _note(self, engine: Engine, demands: Sequence[Demand]) -> Ends:
        slots = self._equipment.slots(engine, {demand.serial: demand for demand in demands})
        self._found.append((ends := ends_of(engine), slots))
        return ends
