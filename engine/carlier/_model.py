"""The words that the algorithms share."""

from collections.abc import Callable
from typing import Any, Final, NamedTuple, TypeAlias

Job: TypeAlias = tuple[int, Any, int]
"""(deadline, key, release). Keys are distinct and ordered, so the smaller job is the more urgent.

The key is the task's index in `solve`, and the caller's own in a `RollingPlan`. A job is a bare
tuple because heaps and sorts compare it millions of times; read it with the names below. Only the
innermost loops, in `barriers` and `layers`, use the digits.
"""
DEADLINE: Final = 0
KEY: Final = 1
RELEASE: Final = 2


class _First:
    """The key of a trial job. It goes first among equal deadlines, which ends it soonest."""

    def __lt__(self, other: object) -> bool:
        return True

    def __gt__(self, other: object) -> bool:
        return False


class _Last:
    """As `_First`, but it goes last, which moves the least."""

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return True


FIRST: Final = _First()
LAST: Final = _Last()

Run: TypeAlias = tuple[int, int, int, Job]
"""(start, end, machine, job)."""

NextStart: TypeAlias = Callable[[int], int]
"""Maps a time to the first time, at or after it, at which a task may start."""


class Slots(NamedTuple):
    """A schedule without machine names: `order[k]` starts at `starts[k]`, and starts ascend."""

    starts: list[int]
    order: list[Job]
    stored: int = 0
    """The most partial schedules that Carlier's frontier held at once; 0 if it was not used."""
