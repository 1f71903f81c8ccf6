"""What `solve` returns."""

from dataclasses import dataclass
from typing import Literal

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
