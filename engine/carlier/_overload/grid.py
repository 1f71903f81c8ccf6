"""A relaxation that knows closed times: cells, each of which holds one start at most.

Run a machine back to back, and cut its time at those starts. No schedule has two starts in one
cell, or ends a cell's task sooner than that run does. With the cells in order of their ends, a
window becomes a range of cells, and scheduling becomes counting. Nothing is lost by this when all
tasks are released together.
"""

from bisect import bisect_right
from collections.abc import Mapping
from heapq import heapify, heapreplace
from typing import NamedTuple

from carlier._overload.fleet import Fleet


class Grid(NamedTuple):
    ends: list[int]
    """The earliest end in each cell, ascending. There are as many cells as tasks."""
    first: dict[int, int]
    """By release: the first cell that a task could use."""


def cut_cells(fleet: Fleet, arrivals: Mapping[int, int]) -> Grid:
    """Return the cells for some tasks, given how many are released at each time."""
    run = fleet.run
    ends: list[int] = []
    first = {}
    coming: list[tuple[int, int, int]] = []
    # For each machine, the start and the number of each of its cells.
    starts: list[list[int]] = []
    numbers: list[list[int]] = []
    for release in sorted(arrivals):
        if not ends or release >= ends[-1]:
            # All earlier work could be done by now, so the cuts may begin afresh.
            runs = [run(m, max(free, release)) for m, free in enumerate(fleet.free)]
            coming = [(end, start, machine) for machine, (start, end) in enumerate(runs)]
            heapify(coming)
            starts, numbers = [[] for _ in runs], [[] for _ in runs]
        cell = len(ends)
        for _, uncut, machine in coming:
            if starts[machine] and release < uncut:
                start = run(machine, max(release, starts[machine][0]))[0]
                if start < uncut:
                    cell = min(cell, numbers[machine][bisect_right(starts[machine], start) - 1])
        first[release] = cell
        for _ in range(arrivals[release]):
            end, start, machine = coming[0]
            starts[machine].append(start)
            numbers[machine].append(len(ends))
            ends.append(end)
            start, end = run(machine, end)
            heapreplace(coming, (end, start, machine))
    return Grid(ends, first)
