"""Books an order into the schedule as it stands: every other order keeps its load and its machine.

It tops up loads of its recipe, and takes gaps for the rest. If that is not enough, later loads may
start later, as far as their own deadlines allow.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import inf

from carlier._loads.machines import Machines
from carlier._loads.schedule import (
    Contents,
    Pieces,
    Row,
    Schedule,
    end_if_begun,
    follow,
    gathered,
    is_on_time,
    latest_starts,
    quantity_of,
    release_of,
)


def book(machines: Machines, free: Sequence[int], old: Schedule, order: Pieces) -> Schedule | None:
    """`old` may have loads that wait. In the result, each starts as early as it can."""
    shown = old.lanes(len(free))
    lanes = [[*follow(machines, free, lane)] for lane in shown]
    starts = [[row[0] for row in lane] for lane in shown]
    return _book(machines, free, lanes, order, starts, pushes=False) or _book(
        machines, free, lanes, order, _latest(machines, lanes, order), pushes=True
    )


def _latest(machines: Machines, lanes: list[list[Row]], order: Pieces) -> list[list[int]]:
    return [
        latest_starts(
            machines, lane, end_if_begun(machines, lane, min(order.deadline, lane[-1][1]))
        )
        if lane and size
        else []
        for lane, size in zip(lanes, order.kind.sizes, strict=True)
    ]


def _book(
    machines: Machines,
    free: Sequence[int],
    lanes: list[list[Row]],
    order: Pieces,
    limits: list[list[int]],
    *,
    pushes: bool,
) -> Schedule | None:
    """`limits` holds how late each load may start, for this order's sake."""
    sizes, left = order.kind.sizes, order.quantity
    usable = [machine for machine, size in enumerate(sizes) if size]
    spare = sorted(chain(*(_spare(machines, lanes[m], limits[m], order) for m in usable)))[::-1]
    gaps = {
        m: _gaps(machines, m, free[m], lanes[m], limits[m] if pushes else None, order)
        for m in usable
    }
    offers = {m: gap for m in usable if (gap := next(gaps[m], None))}
    added: dict[tuple[int, int], list[Contents]] = {}
    topped: dict[tuple[int, int], Pieces] = {}
    while left:
        machine = min(offers, key=lambda m: _rank(offers[m], sizes[m], left, order), default=None)
        # Unless it may wait, it joins no load that starts later than a new one could.
        patience = inf if machine is None else max(offers[machine][0], order.wait_until or -inf)
        if spare and spare[-1][0] <= patience:
            _, machine, position, room = spare.pop()
            pieces = topped[machine, position] = order.times(min(left, room))
        elif machine is not None:
            pieces, position = order.times(min(left, sizes[machine])), offers.pop(machine)[2]
            added.setdefault((machine, position), []).append((pieces,))
            if gap := next(gaps[machine], None):
                offers[machine] = gap
        else:
            return None
        left -= pieces.quantity

    rows: list[Row] = []
    for machine, lane in enumerate(lanes):
        if any(machine == changed for changed, _ in chain(added, topped)):
            loads: list[Contents] = []
            for position, contents in enumerate([*(row[3] for row in lane), ()]):
                if more := topped.get((machine, position)):
                    contents = tuple(gathered([*contents, more]))
                loads += [*added.get((machine, position), ()), contents]
            lane = [*follow(machines, free, ((0, 0, machine, c) for c in loads if c))]
            if not is_on_time(lane):
                return None
        rows += lane
    return Schedule.of(rows)


def _rank(gap: tuple[int, int, int], size: int, left: int, order: Pieces) -> tuple[int, ...]:
    """Rank a gap for a new load. The lowest is the best."""
    loads = -(-left // size)
    return gap[1] + (loads - 1) * order.kind.duration, size


def _spare(
    machines: Machines, lane: list[Row], limits: list[int], order: Pieces
) -> Iterator[tuple[int, int, int, int]]:
    """Yield (start, machine, position, room) for each load that the order could join."""
    recipe, duration, sizes = order.kind
    for position, (start, _, machine, contents) in enumerate(lane if machines.share else ()):
        if contents[0].kind.recipe == recipe and order.release <= limits[position]:
            room = sizes[machine] - quantity_of(contents)
            if room >= (1 if order.split else order.quantity):
                start, end = machines.run(machine, max(start, order.release), duration)
                if end <= order.deadline:
                    yield start, machine, position, room


def _gaps(
    machines: Machines,
    machine: int,
    time: int,
    lane: list[Row],
    latest: list[int] | None,
    order: Pieces,
) -> Iterator[tuple[int, int, int]]:
    """Yield (start, end, position) for one new load after another, each as early as it can be."""
    position, duration = 0, order.kind.duration
    while True:
        start, end = machines.run(machine, max(time, order.release), duration)
        if end > order.deadline:
            return
        if position < len(lane):
            contents = lane[position][3]
            ready = max(time, release_of(contents))
            own_start, own_end = machines.run(machine, ready, contents[0].kind.duration)
            is_behind = own_end <= start or end > (latest[position] if latest else own_start)
            if is_behind:
                time, position = own_end, position + 1
                continue
        yield start, end, position
        time = end


def relieve(
    machines: Machines, free: Sequence[int], rows: list[tuple[Row, bool]], idle: int, spare: int
) -> Schedule | None:
    """Move to a machine with no loads those that it starts sooner, if there are any.

    Each row comes with whether it waits. Those stay, as do the first `spare` of each machine.
    """
    times, counts, moved = list(free), [0] * len(free), []
    for (_, _, machine, contents), waits in rows:
        release, duration = release_of(contents), contents[0].kind.duration
        run = machines.run(machine, max(times[machine], release), duration)
        fits = all(pieces.kind.sizes[idle] >= quantity_of(contents) for pieces in contents)
        if fits and counts[machine] >= spare and not waits:
            there = machines.run(idle, max(times[idle], release), duration)
            if there[1] < run[1]:
                run, machine = there, idle
        times[machine], counts[machine] = run[1], counts[machine] + 1
        moved.append((*run, machine, contents))
    return Schedule.of(moved) if counts[idle] else None
