"""The plan as it is published: its head laid out on named machines, and the rest in turns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import accumulate, compress, count, islice
from math import inf
from operator import itemgetter
from typing import NamedTuple

import carlier
from taktd.core.planning.cycles.assignment import Queue, Supply, assign
from taktd.core.planning.cycles.closed_times import arrange
from taktd.core.planning.cycles.keys import Place, Window
from taktd.core.planning.cycles.late_first import late_first
from taktd.core.planning.schedule import Vacancy
from taktd.core.time.calendar import Axis

# An urgent arrival moves a listed task back in the plan. It keeps its machine for as many slots
# again as the lists hold. From there on no task may wait, so the lists cannot delay the rest.
_SPANS_KEPT = 2


class Slots(NamedTuple):
    """A rolling plan, on the machines that it counts on."""

    plan: carlier.RollingPlan[int]
    free: Mapping[str, int]
    closed: list[carlier.ClosedTimes] | None
    axis: Axis

    @property
    def first_closed(self) -> int | None:
        """When the first of the machines is next closed alone."""
        pairs = zip(self.closed or (), self.free.values(), strict=False)
        return min((c.start for times, free in pairs if (c := times.after(free))), default=None)

    @property
    def name_machines(self) -> bool:
        """Whether closed times reach into the plan, so that a slot holds only on its machine."""
        if not self.closed or (first := self.first_closed) is None:
            return False
        return any(start + self.axis.duration > first for _, start in self.plan.schedule(-1))

    def places(self, first: int = 0, stop: int | None = None) -> list[Place]:
        names = [*self.free]
        return [(key, names[n], start, end) for key, n, start, end in self.plan.runs(first, stop)]


@dataclass(frozen=True, slots=True)
class Layout:
    """Invariant: `head`, followed by the plan's other slots in `turns`, is one valid schedule."""

    lists: Mapping[str, list[tuple[int, int]]]
    """What each machine is told, as (key, start)."""
    first_unlisted: int | None
    """The earliest start that is on no list."""
    head: Mapping[int, tuple[str, int]]
    """The machine and the start of the first tasks, by key."""
    turns: list[str] | None
    """The order in which the machines take the slots behind the head. None: as the plan says."""
    order: list[int]
    """The keys in the first slots, where late work has changed their order."""
    source: object
    """The part of the plan from which all this follows."""
    depth: int
    """How many slots that is, if the plan has so many."""
    told: list[Place]
    """The head with its ends, where slots name machines."""

    def follows_from(self, slots: Slots) -> bool:
        return (
            self.lists.keys() == slots.free.keys()
            and (self.turns is None) == slots.name_machines
            and self.source == slots.plan.snapshot(self.depth)
        )

    def place(self, slots: Slots, key: int) -> tuple[str, int]:
        """Return the machine and the start of a part in the plan."""
        if key in self.head:
            return self.head[key]
        slot = slots.plan.index(key)
        if self.turns is None:
            return slots.places(slot, slot + 1)[0][1:3]
        if slot < len(self.order):
            slot = self.order.index(key)
        return self._turn(slot), slots.plan.schedule(slot, slot + 1)[0][1]

    def places(self, slots: Slots) -> list[tuple[int, str, int]]:
        """Return (key, machine, start) for the whole plan, in order of start."""
        places = [(key, *place) for key, place in self.head.items()]
        if self.turns is None:
            return places + [place[:3] for place in slots.places(len(places))]
        for slot, (key, start) in enumerate(slots.plan.schedule(len(places)), len(places)):
            moved = slot < len(self.order)
            places.append((self.order[slot] if moved else key, self._turn(slot), start))
        return sorted(places, key=itemgetter(2))

    def _turn(self, slot: int) -> str:
        assert self.turns
        return self.turns[(slot - len(self.head)) % len(self.turns)]


NO_LAYOUT = Layout({}, None, {}, [], [], None, 0, [])


def span_of(vacancies: Mapping[str, Vacancy]) -> int:
    """Return how many slots fill the lists, with one more round of the machines."""
    return sum(vacancy.room + 1 for vacancy in vacancies.values())


def lay_out(
    slots: Slots,
    vacancies: Mapping[str, Vacancy],
    listed_on: Mapping[int, str],
    late: Collection[int],
    floor: int,
    horizon: int,
) -> Layout:
    """Make the lists of the machines in `vacancies`. For `floor` and `horizon` see `Supply`."""
    if not vacancies:
        return Layout({}, None, {}, [], [], slots.plan.snapshot(0), 0, [])
    if slots.name_machines:
        return _lay_out_around_closed_times(slots, vacancies, listed_on, late, floor)
    plan, axis = slots.plan, slots.axis
    names, span = [*vacancies], span_of(vacancies)
    free = [slots.free[name] for name in names]
    numbers = {name: number for number, name in enumerate(names) if not vacancies[name].returned}
    owner_of = {key: numbers.get(name) for key, name in listed_on.items()}
    reach, kept = _reach(plan, late, span, axis.duration), _SPANS_KEPT * span
    depth = max(reach, kept + span)
    while True:
        windows, starts = plan.tasks(0, depth), list(map(itemgetter(1), plan.schedule(0, depth)))
        order = late_first(windows[:reach], starts, late, span, axis.duration) + windows[reach:]
        demand = _demand(order, starts, kept, owner_of, late, free, axis.duration)
        if (closed := slots.first_closed) is not None:
            demand.latest[:] = [min(start, closed - axis.duration) for start in demand.latest]
        listing = set(demand.owners)
        empty = [
            number
            for number, vacancy in enumerate(vacancies.values())
            if vacancy.returned or not (vacancy.busy_until or number in listing)
        ]
        supply = Supply(free, [vacancies[name].room for name in names], empty, floor, horizon)
        assignment = assign(demand, supply, axis.duration, axis.next_start)
        if len(assignment.starts) < depth:
            break
        depth *= 2

    keys, placed = list(map(itemgetter(0), order)), len(assignment.starts)
    lists, unlisted = {}, starts[placed : placed + 1]
    for name, queue in zip(names, assignment.queues, strict=True):
        runs = [(keys[slot], assignment.starts[slot]) for slot in queue]
        shown = vacancies[name].room
        while shown < len(runs) and runs[shown][1] <= floor:
            shown += 1
        lists[name] = runs[:shown]
        unlisted += [start for _, start in runs[shown : shown + 1]]
    machines = list(map(names.__getitem__, assignment.machines))
    depth = max(reach, placed + 1, span)
    return Layout(
        lists,
        min(unlisted, default=None),
        dict(zip(keys, zip(machines, assignment.starts, strict=True), strict=False)),
        machines[-len(names) :],
        keys[:reach],
        plan.snapshot(depth),
        depth,
        [],
    )


def _lay_out_around_closed_times(
    slots: Slots,
    vacancies: Mapping[str, Vacancy],
    listed_on: Mapping[int, str],
    late: Collection[int],
    floor: int,
) -> Layout:
    plan, axis = slots.plan, slots.axis
    span, closed = span_of(vacancies), dict(zip(slots.free, slots.closed or (), strict=True))
    moved = max(_reach(plan, late, span, None), _SPANS_KEPT * span)

    def is_open(machine: str, start: int, end: int) -> bool:
        return closed[machine].first_run(start, axis.duration, axis.next_start) == (start, end)

    places = slots.places(0, depth := moved + 1)
    rest_starts = places[moved][2] if len(places) > moved else inf
    windows = plan.tasks(0, moved)
    head = arrange(places[:moved], windows, slots.free, listed_on, late, is_open, rest_starts)
    lists: dict[str, list[tuple[int, int]]] = {name: [] for name in vacancies}
    unlisted: dict[str, int] = {}
    coming = head + places[moved:]
    # A machine that is closed for long has its next tasks far back in the plan.
    while coming:
        for key, name, start, _ in coming:
            if len(lists[name]) < vacancies[name].room or start <= floor:
                lists[name].append((key, start))
            else:
                unlisted.setdefault(name, start)
        coming = [] if len(unlisted) == len(lists) else slots.places(depth, depth := 2 * depth)
    return Layout(
        lists,
        min(unlisted.values(), default=None),
        {key: (name, start) for key, name, start, _ in head},
        None,
        [],
        plan.snapshot(depth),
        depth,
        head,
    )


def _reach(
    plan: carlier.RollingPlan[int], late: Collection[int], span: int, duration: int | None
) -> int:
    """Return how many slots hold all the late tasks, or enough of them to fill the span.

    Given the `duration` of every slot, stop where the plan is too full for one to get past.
    """
    wanted, first, found = min(len(late), span), 0, [-1]
    while len(found) <= wanted and (slots := plan.schedule(first, 2 * first + span)):
        is_late = map(late.__contains__, map(itemgetter(0), slots))
        found += islice(compress(count(first), is_late), wanted + 1 - len(found))
        first += len(slots)
        if duration and len(found) <= wanted and (full := _full_until(plan, span, first, duration)):
            return max(full, found[-1] + 1)
    return found[-1] + 1


def _full_until(plan: carlier.RollingPlan[int], span: int, stop: int, duration: int) -> int | None:
    """Return how many slots, more than the span, hold only tasks that can have no later slot."""
    dues = accumulate(map(itemgetter(2), plan.tasks(0, stop)), max)
    for slot, (due, (_, following)) in enumerate(zip(dues, plan.schedule(1, stop), strict=False)):
        if due < following + duration and slot >= span:
            return slot + 1
    return None


def _demand(
    order: list[Window],
    starts: list[int],
    kept: int,
    owner_of: Mapping[int, int | None],
    late: Collection[int],
    free: list[int],
    duration: int,
) -> Queue:
    """Say which of the first `kept` tasks may wait, and for which machine."""
    latest = starts.copy()
    owners: list[int | None] = [None] * len(order)
    last_late: int | None = None
    for slot in reversed(range(min(kept, len(order)))):
        key, _, due = order[slot]
        if key in late:
            # It may change places with the late tasks right behind it, within one round of the
            # machines. Else one cancel would move them all. It gives way to no other work.
            last_late = slot if last_late is None else last_late
            latest[slot] = min(due - duration, starts[min(last_late, slot + len(free) - 1)])
        else:
            last_late, latest[slot] = None, due - duration
        # A machine that is away for longer than one task takes may stay away: do not wait for it.
        if (owner := owner_of.get(key)) is not None and free[owner] <= starts[slot] + duration:
            owners[slot] = owner
    return Queue(starts, list(map(itemgetter(1), order)), latest, owners)
