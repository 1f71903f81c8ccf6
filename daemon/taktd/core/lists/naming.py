"""Gives the plan's slots to machines, leaving each task where it was if its start allows that.

Only the head of the plan is named, as far as the machines' lists reach. Beyond it the machines
take turns, so an arrival far ahead costs nothing here.
"""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from taktd.core.plan import Plan, Slot


class Naming(NamedTuple):
    machine_of: dict[int, str]
    """By serial, for the head of the plan."""
    lists: dict[str, list[Slot]]
    """Each machine's slots to publish."""
    turns: list[str]
    """The order in which the machines take the slots beyond the head."""
    first_unlisted: int | None
    """The earliest start that is on no list."""

    def machine(self, slot: int, serial: int) -> str:
        head = len(self.machine_of)
        return (
            self.machine_of[serial] if slot < head else self.turns[(slot - head) % len(self.turns)]
        )


def name_machines(
    plan: Plan,
    duration: int,
    free: dict[str, int],
    room: Mapping[str, int],
    previous: Mapping[int, str],
    floor: int,
) -> Naming:
    """Name slots until each machine has `room` tasks, and every start up to `floor` is listed."""
    lists: dict[str, list[Slot]] = {name: [] for name in free}
    machine_of: dict[int, str] = {}
    missing = sum(room.values())
    # Taking turns is valid only once every machine is back.
    needed_until = max(floor, max(free.values(), default=0) - duration)
    first_unlisted = None
    for slot, (serial, start) in enumerate(_slots(plan, missing + 1)):
        if missing <= 0 and start > needed_until:
            first_unlisted = start if first_unlisted is None else first_unlisted
            break
        name = previous.get(serial)
        if name is None or free.get(name, inf) > start:
            name = _least_missed(plan, slot, start, duration, free, previous)
        machine_of[serial] = name
        free[name] = start + duration
        listed = lists[name]
        if len(listed) < room[name]:
            listed.append((serial, start))
            missing -= 1
        elif start <= floor:
            listed.append((serial, start))
        elif first_unlisted is None:
            first_unlisted = start
    return Naming(machine_of, lists, sorted(free, key=free.__getitem__), first_unlisted)


def _slots(plan: Plan, batch: int) -> Iterator[Slot]:
    """Read the plan from its start, without copying more of it than is asked for."""
    first = 0
    while slots := plan.schedule(first, first + batch):
        yield from slots
        first += batch


def _least_missed(
    plan: Plan,
    slot: int,
    start: int,
    duration: int,
    free: dict[str, int],
    previous: Mapping[int, str],
) -> str:
    """Choose the idle machine whose own next task needs it last; among equals, the longest idle."""
    idle = [name for name, time in free.items() if time <= start]
    if len(idle) == 1:
        return idle[0]
    needed: dict[str | None, int] = {}
    for later, (serial, begins) in enumerate(plan.schedule(slot + 1, slot + len(free))):
        if begins >= start + duration:
            break
        needed.setdefault(previous.get(serial), later)
    return min(idle, key=lambda name: (-needed.get(name, inf), free[name]))
