"""The engine knows a part by one integer, which sorts by order of arrival and then by part."""

from collections.abc import Iterable
from typing import TypeAlias

from taktd.core.planning.demands import Demand

Window: TypeAlias = tuple[int, int, int]
"""(key, release, due)."""
Place: TypeAlias = tuple[int, str, int, int]
"""(key, machine, start, end)."""

_PART_BITS = 24

serial_of = _PART_BITS.__rrshift__
"""Of a key. It is called for every part in a plan, and this way runs no Python."""


def key_of(serial: int, number: int) -> int:
    return serial << _PART_BITS | number - 1


def number_of(key: int) -> int:
    return (key & (1 << _PART_BITS) - 1) + 1


def keys_of(demand: Demand | None) -> list[int]:
    if not demand:
        return []
    before_first = (demand.serial << _PART_BITS) - 1
    return [before_first + number for number in demand.parts]


def windows_of(demands: Iterable[Demand]) -> list[Window]:
    return [
        (serial << _PART_BITS | number - 1, release, due)
        for serial, release, due, parts, _, _ in demands
        for number in parts
    ]
