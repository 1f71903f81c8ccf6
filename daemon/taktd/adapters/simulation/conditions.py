"""How a simulated floor departs from the plan."""

import math
from dataclasses import dataclass
from random import Random

# With no length given, a stop costs a few cycles: enough to matter, whatever the line makes.
_CYCLES_A_STOP = 3


@dataclass(frozen=True, slots=True)
class Conditions:
    """Spans are means, in milliseconds of working time."""

    scatter: float = 0.0
    """The standard deviation of a cycle, as a share of its mean."""
    slow: float = 0.0
    """By what share the mean cycle is longer than the line's duration."""
    breakdown_every: int | None = None
    """How long one machine is up between two breakdowns. None is for ever."""
    breakdown_lasts: int | None = None

    def mean_cycle(self, duration: int) -> float:
        return duration * (1 + self.slow)

    def mean_stop(self, duration: int) -> int:
        return self.breakdown_lasts or _CYCLES_A_STOP * duration

    def time_a_task(self, duration: int) -> float:
        """Return about what a task costs a machine, with its share of stops and of lost work."""
        cycle, every = self.mean_cycle(duration), self.breakdown_every
        if not every:
            return cycle
        # A task that starts over after each breakdown meets e^(cycle / every) - 1 of them.
        return math.expm1(cycle / every) * (every + self.mean_stop(duration))

    def draw_cycle(self, duration: int, random: Random) -> int:
        variance = math.log1p(self.scatter**2)
        factor = random.lognormvariate(-variance / 2, math.sqrt(variance))
        return max(1, round(self.mean_cycle(duration) * factor))

    def draw_time_up(self, random: Random) -> int | None:
        return _draw_span(self.breakdown_every, random) if self.breakdown_every else None

    def draw_stop(self, duration: int, random: Random) -> int:
        return _draw_span(self.mean_stop(duration), random)


def _draw_span(mean: int, random: Random) -> int:
    return max(1, round(random.expovariate(1 / mean)))
