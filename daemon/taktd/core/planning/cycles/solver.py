"""Puts questions about any demands to the paper's engine."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import carlier
from taktd.core.planning.cycles.keys import Place, keys_of, serial_of, windows_of
from taktd.core.planning.cycles.schedule import CycleSchedule, as_slots, ends_of
from taktd.core.planning.demands import Demand
from taktd.core.planning.solver import Ends, Objective, Solution, Solver
from taktd.core.records import Order, Slot
from taktd.core.time.timekeeper import Timekeeper


class CycleSolver(Solver):
    def __init__(
        self, time: Timekeeper, free: Mapping[str, int], earlier: Callable[[], list[Slot]]
    ) -> None:
        super().__init__(time, free, earlier)
        self._closed = time.closed_times(free) if free else None

    def can_run(self, order: Order) -> bool:
        return bool(self.free)

    def plan(self, demands: Sequence[Demand]) -> CycleSchedule | None:
        schedule = CycleSchedule(self.time, self.free, self._closed, demands)
        if not schedule.fill(self._turns(demands), self.budget):
            return None
        if self._closed:
            self._note(demands, schedule.places())
        return schedule

    def ends(self, demands: Sequence[Demand]) -> Ends | None:
        schedule = self.plan(demands)
        return schedule.ends() if schedule else None

    def solve(
        self,
        demands: Sequence[Demand],
        objective: Objective,
        *,
        ranks: Mapping[int, int] | None = None,
        keep: Collection[int] = (),
    ) -> Solution:
        windows = windows_of(demands)
        keys = [key for key, _, _ in windows]
        serials = list(map(serial_of, keys))
        has_parts = ranks is not None and len(demands) < len(windows)
        priorities = [ranks[s] for s in serials] if ranks and len({*ranks.values()}) > 1 else None
        indexes = {key: index for index, key in enumerate(keys)} if self._closed else {}
        result = carlier.solve(
            [(release, due) for _, release, due in windows],
            self.time.settings.duration,
            machines=[*self.free.values()],
            objective=objective,
            budget=self.budget,
            keep=[index for index, serial in enumerate(serials) if serial in keep],
            next_start=self.time.axis.next_start,
            priorities=priorities,
            orders=serials if has_parts else None,
            closed=self._closed,
            hint=[(indexes[key], machine) for key, machine in self._turns(demands)],
        )
        machines = map([*self.free].__getitem__, result.machines)
        places = list(zip(keys, machines, result.starts, result.ends, strict=True))
        if self._closed:
            self._note(demands, sorted(places, key=lambda place: place[2]))
        return Solution(ends_of(places), result.optimal)

    def _note(self, demands: Sequence[Demand], places: list[Place]) -> None:
        by_serial = {demand.serial: demand for demand in demands}
        self._found.append((ends_of(places), as_slots(places, by_serial, self.time.axis)))

    def _turns(self, demands: Sequence[Demand]) -> Iterator[tuple[int, int]]:
        """Yield the hint as (key, machine). Without closed times the engine needs none."""
        if self._closed:
            keys = {demand.serial: iter(keys_of(demand)) for demand in demands}
            numbers = {name: number for number, name in enumerate(self.free)}
            for machine, _, contents in self._hint(demands):
                for serial, _ in contents if machine in numbers else ():
                    if (key := next(keys.get(serial, iter(())), None)) is not None:
                        yield key, numbers[machine]
