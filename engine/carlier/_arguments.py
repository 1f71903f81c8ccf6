"""Checks of the public arguments. Each raises a ValueError that names the argument."""

from collections.abc import Iterable
from operator import index
from typing import Any

DEFAULT_BUDGET = 5_000_000
"""Units of work that one question may spend by default: a second or two."""


def integer(value: Any, name: str, least: int | None = None) -> int:
    try:
        number = index(value)
    except TypeError:
        raise ValueError(f"{name} must be an integer, not {value!r}") from None
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def choice(value: str, name: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def free_times(machines: Iterable[int]) -> list[int]:
    free = [integer(time, "a machine's free time") for time in machines]
    if not free:
        raise ValueError("machines must hold at least one free time")
    return free
