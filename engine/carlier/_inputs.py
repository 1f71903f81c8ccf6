"""Reads the lists that `solve` is given. Each raises a ValueError that names what is wrong."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from operator import index
from typing import TypeVar

from carlier._arguments import free_times, integer
from carlier._loads.machines import Machines

Entry = TypeVar("Entry")


def read_windows(tasks: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    windows = []
    for position, task in enumerate(tasks):
        try:
            release, deadline = task
            windows.append((index(release), index(deadline)))
        except (TypeError, ValueError):
            raise ValueError(
                f"task {position} must be a (release, deadline) pair of integers, not {task!r}"
            ) from None
    return windows


def read_machines(
    machines: int | Sequence[int],
    closed: Machines | None,
    windows: list[tuple[int, int]],
    more_tasks: int = 0,
) -> list[int]:
    """Return each machine's free time."""
    if isinstance(machines, Iterable):
        free = free_times(machines)
    else:
        count = integer(machines, "machines", least=1)
        # Machines that are alike are of no use beyond one for each task.
        count = count if closed else min(count, len(windows) + more_tasks)
        free = [min(windows)[0] if windows else 0] * count
    if closed:
        closed.check(free)
    return free


def read_priorities(priorities: Iterable[int] | None, count: int) -> list[int] | None:
    if priorities is None:
        return None
    return [integer(entry, "a priority") for entry in _per_task(priorities, "priorities", count)]


def read_labels(
    orders: Iterable[Hashable] | None, windows: list[tuple[int, int]], priorities: list[int] | None
) -> list[int] | None:
    """Return, for each task, the first task of its order."""
    if orders is None:
        return None
    firsts: dict[Hashable, int] = {}
    labels = []
    for task, label in enumerate(_per_task(orders, "orders", len(windows))):
        try:
            first = firsts.setdefault(label, task)
        except TypeError:
            raise ValueError(f"the order of task {task} must be hashable, not {label!r}") from None
        for name, values in ("window", windows), ("priority", priorities):
            if values and values[task] != values[first]:
                raise ValueError(
                    f"tasks {first} and {task} are parts of order {label!r} and must have the "
                    f"same {name}, not {values[first]} and {values[task]}"
                )
        labels.append(first)
    return labels


def read_hint(
    hint: Iterable[tuple[int, int]], tasks: int, machines: int
) -> dict[int, tuple[int, int]]:
    """Return each task's turn and machine. A hint may be old, so what is gone is passed over."""
    if not isinstance(hint, Iterable):
        raise ValueError(f"hint must hold (task, machine) pairs, not {hint!r}")
    turns: dict[int, tuple[int, int]] = {}
    for entry in hint:
        try:
            task, machine = map(index, entry)
        except (TypeError, ValueError):
            raise ValueError(
                f"hint must hold (task, machine) pairs of integers, not {entry!r}"
            ) from None
        if 0 <= task < tasks and 0 <= machine < machines:
            turns.setdefault(task, (len(turns), machine))
    return turns


def _per_task(values: Iterable[Entry], name: str, count: int) -> list[Entry]:
    if not isinstance(values, Iterable) or isinstance(values, Mapping | Set):
        raise ValueError(f"{name} must be a sequence with one entry for each task, not {values!r}")
    entries = list(values)
    if len(entries) != count:
        raise ValueError(f"{name} has {len(entries)} entries, but there are {count} tasks")
    return entries
