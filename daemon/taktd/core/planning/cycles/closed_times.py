"""Lays out a plan that closed times reach into.

Machines are then no longer alike, so the plan's slots stay as they are. Three passes work within
them, and each leaves a valid schedule: late tasks move forward, tasks change places to stay on
their own machines, and a slot goes to its task's own machine if that is idle then.
"""

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

from taktd.core.planning.cycles.keys import Place, Window

IsOpen: TypeAlias = Callable[[str, int, int], bool]
"""Tells whether a task could run on a machine from a start to an end."""

# A task waits for its own machine for at most this many rounds of the machines.
_ROUNDS = 2


def arrange(
    places: list[Place],
    windows: list[Window],
    free: Mapping[str, int],
    listed_on: Mapping[int, str],
    late: Collection[int],
    is_open: IsOpen,
    rest_starts: float,
) -> list[Place]:
    """Return the same slots with their new tasks and machines. The rest of the plan follows."""
    tasks = windows.copy()
    if late:
        _move_late_forward(places, tasks, late)
    _swap_to_own_machines(places, tasks, listed_on, late, _ROUNDS * len(free))
    owners = [listed_on.get(key) for key, _, _ in tasks]
    machines = _use_idle_machines(places, owners, free, is_open, rest_starts)
    return [
        (task[0], machine, start, end)
        for task, machine, (_, _, start, end) in zip(tasks, machines, places, strict=True)
    ]


def _fits(task: Window, place: Place) -> bool:
    return task[1] <= place[2] and place[3] <= task[2]


def _move_late_forward(places: list[Place], tasks: list[Window], late: Collection[int]) -> None:
    """Each takes the first slot behind the late task before it that the others can spare."""
    first = 0
    for slot in [slot for slot, task in enumerate(tasks) if task[0] in late]:
        while first < slot:
            if not _fits(tasks[slot], places[first]):
                first += 1
            elif (stuck := _make_room(places, tasks, first, slot)) is None:
                break
            else:
                first = stuck
        first += 1


def _make_room(places: list[Place], tasks: list[Window], first: int, last: int) -> int | None:
    """Move the task at `last` to `first`. Or return the slot that is too late for some other."""
    moved, waiting = [tasks[last]], tasks[first]
    for slot in range(first + 1, last + 1):
        task = waiting
        if slot < last:
            task, waiting = (
                (task, tasks[slot]) if task[2] <= tasks[slot][2] else (tasks[slot], task)
            )
        if not _fits(task, places[slot]):
            return slot
        moved.append(task)
    tasks[first : last + 1] = moved
    return None


def _swap_to_own_machines(
    places: list[Place],
    tasks: list[Window],
    listed_on: Mapping[int, str],
    late: Collection[int],
    reach: int,
) -> None:
    limits = {task[0]: slot + reach for slot, task in enumerate(tasks)}
    for slot, place in enumerate(places):
        task = tasks[slot]
        if listed_on.get(task[0], place[1]) == place[1]:
            continue
        for later in range(slot + 1, min(limits[task[0]] + 1, len(places))):
            other = tasks[later]
            if listed_on.get(other[0]) == place[1]:
                may_wait = task[0] not in late or other[0] in late
                if may_wait and _fits(other, place) and _fits(task, places[later]):
                    tasks[slot], tasks[later] = other, task
                break


def _use_idle_machines(
    places: list[Place],
    owners: list[str | None],
    free: Mapping[str, int],
    is_open: IsOpen,
    rest_starts: float,
) -> list[str]:
    """A run of changes stands only if it ends with every machine where the plan needs it."""
    machines = [machine for _, machine, _, _ in places]
    planned, trial = dict(free), dict(free)
    pending: dict[int, str] = {}
    for slot, (_, machine, start, end) in enumerate(places):
        owner, planned[machine] = owners[slot], end
        if not pending and owner in (machine, None):
            trial[machine] = end
            continue
        able = (m for m in (owner, machine, *free) if m and m in free and trial[m] <= start)
        chosen = next((m for m in able if m == machine or is_open(m, start, end)), None)
        if chosen is None:
            trial, pending = dict(planned), {}
            continue
        trial[chosen], pending[slot] = end, chosen
        next_start = places[slot + 1][2] if slot + 1 < len(places) else rest_starts
        if all(trial[name] <= max(planned[name], next_start) for name in free):
            for changed, name in pending.items():
                machines[changed] = name
            trial, pending = dict(planned), {}
    return machines
