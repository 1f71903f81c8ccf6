"""The words that the algorithms share."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

Job: TypeAlias = tuple[int, int, int]
"""(deadline, serial, release). Serials are distinct, so the smaller job is the more urgent."""

NextStart: TypeAlias = Callable[[int], int]
"""Maps a time to the first time, at or after it, at which a task may start."""


class Slots(NamedTuple):
    """A schedule without machine names: `order[k]` starts at `starts[k]`, and starts ascend."""

    starts: list[int]
    order: list[Job]
    stored: int = 0
    """The most partial schedules that Carlier's frontier held at once; 0 if it was not used."""
