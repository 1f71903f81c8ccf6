"""The deadlines of the released jobs that a partial schedule has yet to run, ascending.

Every stored schedule has such a list, and they differ little. So a list is never changed: it is cut
into blocks, and a new list shares every block with the old one but the block that differs.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter, le
from typing import TypeAlias

_Block: TypeAlias = tuple[int, ...]
Waiting: TypeAlias = tuple[int, int, _Block, tuple[_Block, ...]]
"""How many they are, their sum, the first block, and the others. Only an empty list has an empty
block. It is a bare tuple because the sweep makes one at every step."""

NOTHING: Waiting = (0, 0, (), ())
# Deadlines in a new block: about the square root of a long backlog, which makes the least to copy.
_BLOCK = 64
_first = itemgetter(0)


def joined(waiting: Waiting, deadlines: Sequence[int]) -> Waiting:
    if len(deadlines) > _BLOCK:
        merged = sorted(chain(_each(waiting), deadlines))
        blocks = [tuple(merged[at : at + _BLOCK]) for at in range(0, len(merged), _BLOCK)]
        return len(merged), sum(merged), blocks[0], tuple(blocks[1:])
    count, total, head, rest = waiting
    for deadline in deadlines:
        count, total = count + 1, total + deadline
        if rest and (index := bisect_left(rest, deadline, key=_first)):
            block = tuple(sorted((*rest[index - 1], deadline)))
            halves = (block[:_BLOCK], block[_BLOCK:]) if len(block) > 2 * _BLOCK else (block,)
            rest = rest[: index - 1] + halves + rest[index:]
        else:
            at = bisect_right(head, deadline)
            head = (*head[:at], deadline, *head[at:])
            if len(head) > 2 * _BLOCK:
                head, rest = head[:_BLOCK], (head[_BLOCK:], *rest)
    return count, total, head, rest


def without(waiting: Waiting, deadlines: Iterable[int]) -> Waiting:
    count, total, head, rest = waiting
    blocks = [head, *rest]
    for deadline in deadlines:
        count, total = count - 1, total - deadline
        block = blocks[index := bisect_right(blocks, deadline, key=_first) - 1]
        at = bisect_left(block, deadline)
        blocks[index : index + 1] = [block[:at] + block[at + 1 :]] if len(block) > 1 else []
    return (count, total, blocks[0], tuple(blocks[1:])) if count else NOTHING


def without_first(waiting: Waiting, number: int) -> Waiting:
    count, total, head, rest = waiting
    count, used = count - number, 0
    while number >= len(head) and used < len(rest):
        number, total, head, used = number - len(head), total - sum(head), rest[used], used + 1
    return count, total - sum(head[:number]), head[number:], rest[used:]


def are_equal(first: Waiting, second: Waiting) -> bool:
    return first[1] == second[1] and (first == second or [*_each(first)] == [*_each(second)])


def are_met(waiting: Waiting, ends: Sequence[int]) -> bool:
    """Tell whether each of these ends meets the deadline at the same position."""
    first, count = 0, len(ends)
    for block in (waiting[2], *waiting[3]):
        if first >= count:
            break
        stop = min(count, first + len(block))
        if ends[stop - 1] > block[0] and not all(map(le, ends[first:stop], block)):
            return False
        first = stop
    return True


def _each(waiting: Waiting) -> Iterable[int]:
    return chain(waiting[2], *waiting[3])
