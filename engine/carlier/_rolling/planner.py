"""What a `RollingPlan` asks of the planner behind it, with closed times or without."""

from collections.abc import Iterable, Set
from typing import Protocol, Self, TypeAlias

from carlier._model import Job, Run
from carlier._result import Blocked

Hint: TypeAlias = Iterable[tuple[Job, int]]
"""(job, machine) in order of start."""


class Planner(Protocol):
    """Keeps every job on time. A change that is refused changes nothing.

    `parts` are jobs with one window, ascending, and at least one.
    """

    @property
    def starts(self) -> list[int]: ...

    @property
    def proved(self) -> bool: ...

    @property
    def frontier(self) -> tuple[int, int]: ...

    def copy(self) -> Self: ...

    def jobs(self, first: int = 0, stop: int | None = None) -> list[Job]: ...

    def index(self, job: Job) -> int: ...

    def runs(self, first: int, stop: int) -> list[Run]: ...

    def snapshot(self, count: int) -> object: ...

    def obstacle(self, release: int, deadline: int) -> Blocked | None: ...

    def earliest_end(self, release: int, count: int, missed: int) -> int:
        """`missed` is a deadline that was refused."""

    def room(self, release: int, deadline: int, most: int) -> int: ...

    def load(self, jobs: list[Job], hint: Hint) -> bool:
        """`jobs` includes those that it holds."""

    def insert(self, parts: list[Job]) -> Blocked | None: ...

    def remove(self, jobs: list[Job]) -> None: ...

    def tighten(self, old: list[Job], parts: list[Job]) -> Blocked | None: ...

    def advance(self, free: list[int], started: Set[Job], arriving: list[Job]) -> bool: ...
