"""The order in which one machine runs its loads. Each keeps its machine and its contents.

Urgent loads go first, and so do full ones: a half-empty load that goes later has longer to fill.
Two neighbours change places only if both stay on time, and the machine is done with them as soon.
"""

from carlier._loads.machines import Machines
from carlier._loads.schedule import Row, is_on_time, quantity_of, release_of

# A full load counts as more urgent than an empty one by this many durations.
_WORTH_OF_FILL = 16


def in_turn(machines: Machines, free: int, lane: list[Row]) -> list[Row]:
    """Return one machine's loads in their best order, each as early as it can be."""
    turns: list[Row] = []
    coming = lane[::-1]
    while coming:
        row = _run(machines, turns[-1][1] if turns else free, coming.pop())
        if turns and _rank(machines, row) < _rank(machines, turns[-1]):
            first = _run(machines, turns[-2][1] if len(turns) > 1 else free, row)
            second = _run(machines, first[1], turns[-1])
            if second[1] <= row[1] and is_on_time([second]) and not _waits_too_long(second, first):
                coming += [turns.pop(), row]
                continue
        turns.append(row)
    return turns


def _run(machines: Machines, free: int, row: Row) -> Row:
    _, _, machine, contents = row
    start, end = machines.run(machine, max(free, release_of(contents)), contents[0].kind.duration)
    return start, end, machine, contents


def _rank(machines: Machines, row: Row) -> int:
    _, _, machine, contents = row
    _, duration, sizes = contents[0].kind
    fill = _WORTH_OF_FILL * duration * quantity_of(contents) // sizes[machine]
    return contents[0].deadline - duration - machines.share * fill


def _waits_too_long(passed: Row, passing: Row) -> bool:
    """Being fuller is no reason to keep another load waiting past its limit."""
    limits = (pieces.wait_until for pieces in passed[3] if pieces.wait_until is not None)
    is_less_urgent = passing[3][0].deadline >= passed[3][0].deadline
    return is_less_urgent and passed[0] > min(limits, default=passed[0])
