"""How much working time to keep in hand before a date.

Under `confidence` the margin is θ·√(lead·D), where the lead is the working time until the task's
planned end: small delays of independent cycles add up as a square root.

θ is learned. Each finished task whose date taktd chose gives a *score*: the θ that it would just
have needed. Of k scores, θ is the ⌈(k + 1)·confidence⌉-th smallest. That is a conformal quantile:
if the next task is like the last k, it keeps its date with at least that probability, whatever
the distribution. A task with a loose deadline nearly always keeps it, and would drive θ to 0, so
it gives no score.

θ and the scores are in thousandths, so that every computer rounds alike.
"""

from copy import copy
from math import ceil, isqrt

from taktd.core.records import Forecast, Task
from taktd.core.timekeeper import Timekeeper

_UNIT = 1000
# Until there are scores enough: what 95% takes on a floor whose cycles scatter by about 15%.
_FIRST_FACTOR = 300
# The scores kept hold about this many misses. Fewer would make θ jumpy, and more slow to follow.
_MISSES_KEPT = 15
_FEWEST_KEPT = 300


class Margins:
    def __init__(self, scores: tuple[int, ...], time: Timekeeper) -> None:
        self._time, self._changed = time, False
        self.scores = scores
        """Oldest first."""
        self._cached: tuple[float, int] | None = None

    def copy(self, time: Timekeeper) -> "Margins":
        twin = copy(self)
        twin._time = time
        return twin

    def forecast(self, task: Task, end: int) -> Forecast:
        """Describe an end that is planned now."""
        lead = self._time.worked(max(self._time.now, task.release or 0), end)
        return Forecast(end, max(lead, self._time.settings.duration))

    def after_end(self, forecast: Forecast) -> int:
        """Return the margin to add to a planned end."""
        settings = self._time.settings
        learned = self._factor() * isqrt(forecast.lead * settings.duration) // _UNIT
        return max(settings.margin, learned)

    def before_deadline(self, task: Task, asked_at: int) -> int:
        """Return the margin of the latest end that would still meet the deadline."""
        settings, factor = self._time.settings, self._factor()
        if not factor:
            return settings.margin
        span = max(0, self._time.worked(max(asked_at, task.release or 0), task.deadline))
        # The margin m solves m² = b·(span − m), with b = θ²·D.
        b = factor * factor * settings.duration // _UNIT**2
        learned = (isqrt(b * b + 4 * b * span) - b) // 2
        return max(settings.margin, learned, factor * settings.duration // _UNIT)

    def learn(self, task: Task, end: int) -> None:
        """Take in the real end of a task."""
        settings = self._time.settings
        if task.forecast and settings.confidence:
            delay = self._time.worked(task.forecast.end, end)
            score = -(-delay * _UNIT // isqrt(task.forecast.lead * settings.duration))
            kept = max(_FEWEST_KEPT, round(_MISSES_KEPT / (1 - settings.confidence)))
            self._set((*self.scores, score)[-kept:])

    def forget(self) -> None:
        """Start again, since the scores tell of a line that is no more."""
        self._set(())

    def take_changes(self) -> tuple[int, ...] | None:
        changed, self._changed = self._changed, False
        return self.scores if changed else None

    def _set(self, scores: tuple[int, ...]) -> None:
        self.scores, self._changed, self._cached = scores, True, None

    def _factor(self) -> int:
        confidence = self._time.settings.confidence
        if not confidence:
            return 0
        if not self._cached or self._cached[0] != confidence:
            self._cached = confidence, max(0, _quantile(self.scores, confidence))
        return self._cached[1]


def _quantile(scores: tuple[int, ...], confidence: float) -> int:
    rank = ceil((len(scores) + 1) * confidence)
    return sorted(scores)[rank - 1] if rank <= len(scores) else max((_FIRST_FACTOR, *scores))
