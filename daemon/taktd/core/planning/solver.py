"""Puts questions to the engine, about any orders on given machines. Times are on the axis."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from heapq import heapify, heapreplace
from typing import Literal, NamedTuple, TypeAlias

import carlier
from taktd.core.lots import serial_of
from taktd.core.time.timekeeper import Timekeeper

Window: TypeAlias = tuple[int, int, int]
"""(key, release, due)."""
Place: TypeAlias = tuple[int, str, int, int]
"""(key, machine, start, end)."""
Rolling: TypeAlias = carlier.RollingPlan[int]


class Solution(NamedTuple):
    places: list[Place]
    """In the order of the windows."""
    optimal: bool

    def ends(self) -> dict[int, int]:
        return ends_by_serial(self.places)


def ends_by_serial(places: Iterable[Place]) -> dict[int, int]:
    ends: dict[int, int] = {}
    for key, _, _, end in places:
        if end >= ends.get(serial := serial_of(key), end):
            ends[serial] = end
    return ends


def proof_against(
    rolling: Rolling, release: int, due: int, parts: int
) -> carlier.Obstacle[int] | None:
    """Return what is proved to shut out so many more parts with this window."""
    if parts == 1:
        obstacle = rolling.why_not(release, due)
    else:
        rolling = rolling.copy()
        obstacle = rolling.add_many(range(-parts, 0), release, due)
    return obstacle if rolling.proved else None


class Solver:
    """With closed times a search can miss a schedule, so each that it finds is a hint for the next.

    `earlier` gives the schedule that stood before, for when there is no better hint.
    """

    def __init__(
        self, time: Timekeeper, free: Mapping[str, int], earlier: Callable[[], Iterable[Place]]
    ) -> None:
        self._axis, self._budget, self._earlier = time.axis, time.settings.budget, earlier
        self._names, self._free = list(free), list(free.values()) or [0]
        self.closed = time.closed_times(free) if free else None
        self._found: list[list[Place]] = []

    @property
    def first_free(self) -> int:
        return min(self._free)

    def empty_plan(self) -> Rolling:
        return carlier.RollingPlan(
            self._axis.duration,
            machines=self._free,
            next_start=self._axis.next_start,
            closed=self.closed,
            budget=self._budget,
        )

    def plan(self, windows: list[Window]) -> Rolling | None:
        """Return a plan with all on time, if there is one."""
        rolling = self.empty_plan()
        if not rolling.add_all(windows, self._hint(windows)):
            return None
        if self.closed:
            self._found.append(self.places(rolling))
        return rolling

    def plan_without_search(self, windows: list[Window]) -> Rolling | None:
        """As `plan`, but where closed times make the question hard, give up."""
        if self.closed:
            if (rolling := self.afresh(share=0).plan(windows)) is None:
                return None
            self.join([rolling])
        return self.plan(windows)

    def afresh(self, share: Fraction | int = 1) -> "Solver":
        """Return a solver that has found nothing yet, and has this share of the budget."""
        twin = copy(self)
        twin._budget, twin._found = int(self._budget * share), []
        return twin

    def places(self, rolling: Rolling, first: int = 0, stop: int | None = None) -> list[Place]:
        names = self._names
        return [(key, names[n], start, end) for key, n, start, end in rolling.runs(first, stop)]

    def last_end(self, rolling: Rolling) -> int:
        """Return when a plan that is not empty is done."""
        if self.closed:
            return max(end for _, _, _, end in rolling.runs())
        return rolling.schedule(-1)[0][1] + self._axis.duration

    def lulls(self, releases: Iterable[int], apart: int) -> list[int]:
        """Return releases by which all earlier work could be done, `apart` parts or more apart."""
        duration, next_start, closed = self._axis.duration, self._axis.next_start, self.closed
        free = [(time, machine) for machine, time in enumerate(self._free)]
        heapify(free)
        lulls, done, since = [], free[0][0], 0
        for release in sorted(releases):
            if release >= done and since >= apart:
                lulls.append(release)
                since = 0
            time, machine = free[0]
            start = release if release > time else time
            if closed:
                end = closed[machine].first_run(start, duration, next_start)[1]
            else:
                end = (next_start(start) if next_start else start) + duration
            heapreplace(free, (end, machine))
            done, since = end if end > done else done, since + 1
        return lulls

    def join(self, plans: Iterable[Rolling]) -> None:
        """Take plans that follow one another in time as a hint for all their orders together."""
        if self.closed:
            self._found.append([place for rolling in plans for place in self.places(rolling)])

    def solve(
        self,
        windows: list[Window],
        objective: Literal["late-count", "tardiness", "max-lateness"],
        *,
        ranks: Mapping[int, int] | None = None,
        keep: Collection[int] = (),
    ) -> Solution:
        """With `ranks`, late orders are counted, the highest rank first. Both go by serial."""
        keys = [key for key, _, _ in windows]
        serials = list(map(serial_of, keys))
        has_parts = ranks is not None and len(ranks) < len(windows)
        priorities = [ranks[s] for s in serials] if ranks and len({*ranks.values()}) > 1 else None
        indexes = {key: index for index, key in enumerate(keys)} if self.closed else {}
        result = carlier.solve(
            [(release, due) for _, release, due in windows],
            self._axis.duration,
            machines=self._free,
            objective=objective,
            budget=self._budget,
            keep=[index for index, serial in enumerate(serials) if serial in keep],
            next_start=self._axis.next_start,
            priorities=priorities,
            orders=serials if has_parts else None,
            closed=self.closed,
            hint=[(indexes[key], n) for key, n in self._hint(windows) if key in indexes],
        )
        machines = map(self._names.__getitem__, result.machines)
        places = list(zip(keys, machines, result.starts, result.ends, strict=True))
        if self.closed:
            self._found.append(sorted(places, key=lambda place: place[2]))
        return Solution(places, result.optimal)

    def _hint(self, windows: Sequence[Window]) -> Iterator[tuple[int, int]]:
        """Prefer a schedule that has every order on time that can be."""
        if not self.closed:
            return
        first, duration = min(self._free), self._axis.duration
        due = {key: due for key, release, due in windows if max(release, first) + duration <= due}
        for places in reversed(self._found):
            if sum(key in due and end <= due[key] for key, _, _, end in places) == len(due):
                break
        else:
            places = self._found[-1] if self._found else list(self._earlier())
        numbers = {name: number for number, name in enumerate(self._names)}
        yield from ((key, numbers[name]) for key, name, _, _ in places if name in numbers)
