"""What `solve` returns, and what a plan says of a task that does not fit."""

from collections.abc import Hashable
from dataclasses import dataclass
from operator import itemgetter
from typing import Generic, Literal, NamedTuple, TypeVar

from carlier._model import KEY, RELEASE, Job

Key = TypeVar("Key", bound=Hashable)
_key_of = itemgetter(KEY)

Objective = Literal["late-count", "feasible", "tardiness", "max-lateness"]


@dataclass(frozen=True, slots=True)
class Conflict:
    """Tasks that cannot all be on time."""

    tasks: tuple[int, ...]
    """Their indexes in the input, ascending."""
    minimal: bool
    """They can be on time without any one of them. False if the budget ran out before the proof."""


@dataclass(frozen=True, slots=True)
class Result:
    """A schedule, its value, and what is proved about it."""

    objective: Objective
    feasible: bool
    """All tasks can be on time. This is exact whatever the budget, unless times are closed."""
    value: int
    """The objective's value for this schedule. For "feasible" it is 0 for yes and 1 for no."""
    bound: int
    """The best schedule has no lower value."""
    optimal: bool
    """The value equals the bound."""
    starts: tuple[int, ...]
    """Each task's start, in input order. Empty when the objective "feasible" fails."""
    machines: tuple[int, ...]
    """Each task's machine, from 0, in input order. Empty when `starts` is."""
    conflict: Conflict | None = None
    """Why the objective "feasible" failed; None in every other case."""
    stored_schedules: int = 0
    """The most partial schedules that Carlier's method held, if it produced the schedule."""
    ends: tuple[int, ...] = ()
    """Each task's end, as `starts`."""
    feasible_proved: bool = True
    """False if closed times left "not feasible" without a proof."""


class Blocked(NamedTuple):
    """Why a task does not fit: these jobs alone, planned from `start` to `end`, shut it out."""

    jobs: list[Job]
    start: int
    end: int
    release: int | None = None
    """A time before which none of them is released, where the jobs are too many to look through."""


class Obstacle(Generic[Key]):
    """The proof that a task does not fit: `tasks` alone shut it out, in whatever order they run.

    They are planned from `start` to `end`. With no tasks, the machines' free times or its own
    window shut it out, and all three times are 0.
    """

    def __init__(self, blocked: Blocked) -> None:
        self._jobs, self.start, self.end, self._release = blocked

    @property
    def tasks(self) -> list[Key]:
        """Their keys, in the order of the plan."""
        return list(map(_key_of, self._jobs))

    @property
    def size(self) -> int:
        """How many they are."""
        return len(self._jobs)

    def first_tasks(self, count: int) -> list[Key]:
        """Return the first so many of `tasks`, with no look at the others."""
        return list(map(_key_of, self._jobs[:count]))

    @property
    def release(self) -> int:
        """None of them is released before this."""
        if self._release is not None:
            return self._release
        first: int = min(map(itemgetter(RELEASE), self._jobs), default=0)
        return first

    def __repr__(self) -> str:
        return f"Obstacle(tasks={self.tasks}, start={self.start}, end={self.end})"
