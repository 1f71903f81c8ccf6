"""Gives the plan's slots to machines, leaving each task where it was if its start allows that.

Only the head of the plan is named, as far as the machines' lists reach. Beyond it the machines
take turns, so an arrival far ahead costs nothing here.
"""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from carlier._model import Job
from carlier._plan import Plan


class Naming(NamedTuple):
    machine_of: dict[int, str]
    """By serial, for the head of the plan."""
    lists: dict[str, list[tuple[int, Job]]]
    """Each machine's (start, job) to publish."""
    turns: list[str]
    """The order in which the machines take the slots beyond the head."""
    first_unlisted: int | None
    """The earliest start that is on no list."""

    def machine(self, slot: int, job: Job) -> str:
        head = len(self.machine_of)
        return (
            self.machine_of[job[1]] if slot < head else self.turns[(slot - head) % len(self.turns)]
        )


def name_machines(
    plan: Plan,
    free: dict[str, int],
    room: Mapping[str, int],
    previous: Mapping[int, str],
    floor: int,
) -> Naming:
    """Name slots until each machine has `room` tasks, and every start up to `floor` is listed."""
    starts, order, duration = plan.starts, plan.order, plan.duration
    lists: dict[str, list[tuple[int, Job]]] = {name: [] for name in free}
    machine_of: dict[int, str] = {}
    missing = sum(room.values())
    # Taking turns is valid only once every machine is back.
    needed_until = max(floor, max(free.values(), default=0) - duration)
    first_unlisted = None
    for slot, start in enumerate(starts):
        if missing <= 0 and start > needed_until:
            first_unlisted = start if first_unlisted is None else first_unlisted
            break
        job = order[slot]
        name = previous.get(job[1])
        if name is None or free.get(name, inf) > start:
            name = _least_missed(plan, slot, free, previous)
        machine_of[job[1]] = name
        free[name] = start + duration
        listed = lists[name]
        if len(listed) < room[name]:
            listed.append((start, job))
            missing -= 1
        elif start <= floor:
            listed.append((start, job))
        elif first_unlisted is None:
            first_unlisted = start
    return Naming(machine_of, lists, sorted(free, key=free.__getitem__), first_unlisted)


def _least_missed(plan: Plan, slot: int, free: dict[str, int], previous: Mapping[int, str]) -> str:
    """Choose the idle machine whose own next task needs it last; among equals, the longest idle."""
    start = plan.starts[slot]
    idle = [name for name, time in free.items() if time <= start]
    if len(idle) == 1:
        return idle[0]
    needed: dict[str | None, int] = {}
    for later in range(slot + 1, min(slot + len(free), len(plan.starts))):
        if plan.starts[later] >= start + plan.duration:
            break
        needed.setdefault(previous.get(plan.order[later][1]), later)
    return min(idle, key=lambda name: (-needed.get(name, inf), free[name]))
