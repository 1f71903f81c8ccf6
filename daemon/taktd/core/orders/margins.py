"""How much working time to keep in hand before a date.

Under `confidence` the margin is δ·lead + θ·√(lead·D), where the lead is the working time until
the order's planned end. A floor that is slower than its plan falls behind in proportion to the
lead, and the small delays of independent cycles add up as its square root.

δ is the mean excess of the time from one finish to the next, on machines that have work waiting.
Every cycle teaches it, so it is known long before the first date of a deep backlog falls due.

θ is learned. Each finished order whose date taktd chose gives a *score*: the θ that it would just
have needed. Of k scores, θ is the ⌈(k + 1)·confidence⌉-th smallest. That is a conformal quantile:
if the next order is like the last k, it keeps its date with at least that probability, whatever
the distribution. But misses come in runs, so the scores say less than their number suggests, and
the confidence is raised by one standard error: at 0.95, by 2 points with 100 scores, and by 0.6
with 1,200. An order with a loose deadline nearly always keeps it, and would drive θ to 0, so it
gives no score.

A line that is seldom full gives few scores. Until it has enough, θ comes from its reported cycles:
each is the score that the order would have given on an idle line.

δ, θ and the scores are in thousandths, so that every computer rounds alike.
"""

from copy import copy
from math import ceil, isqrt, sqrt

from taktd.core.records import Forecast, Learned, Order
from taktd.core.time.timekeeper import Timekeeper

_UNIT = 1000
# Until there are cycles enough: what 95% takes on a floor whose cycles scatter by about 15%.
_FIRST_FACTOR = 300
# In a queue, θ is up to half as much again as on an idle line: a late cycle holds up the next one,
# and an early one does not always help it.
_IN_A_QUEUE = 1.5
# The scores kept hold about this many misses. One breakdown makes a dozen in a row, and among
# fewer it would triple the margin for all that follow.
_MISSES_KEPT = 60
# The floor has got worse if each of the last four blocks of scores has twice the misses that it
# should. A breakdown spoils one or two. A block is at least 50 scores, and expects 1.5 misses.
_BLOCKS, _LEAST_BLOCK, _MISSES_A_BLOCK, _TOO_MANY = 4, 50, 1.5, 2
# It has got better if there was no miss in a run that should have had this many.
_MISSES_ABSENT = 20
# δ is a mean over about the last 1,000 cycles, which hold several breakdowns. It begins as if 20
# had been on time, so that the first few do not swing it.
_PACE_KEPT, _PACE_ASSUMED = 1000, 20
# One stop counts for at most this many cycles. A longer one is an event, and not the usual pace.
_LONGEST_CYCLE = 10


class Margins:
    def __init__(self, learned: Learned, time: Timekeeper) -> None:
        self._time, self._changed = time, False
        self.learned = learned
        self._cached: tuple[float, int] | None = None

    def copy(self, time: Timekeeper) -> "Margins":
        twin = copy(self)
        twin._time = time
        return twin

    def forecast(self, order: Order, end: int) -> Forecast:
        """Describe an end that is planned now."""
        lead = self._time.worked(max(self._time.now, order.release or 0), end)
        lead = max(lead, self._time.settings.duration_of(order.recipe))
        return Forecast(end, lead, self._drift() * lead // _UNIT)

    def after_end(self, forecast: Forecast) -> int:
        """Return the margin to add to a planned end."""
        settings = self._time.settings
        learned = self._factor() * isqrt(forecast.lead * settings.duration) // _UNIT
        return max(settings.margin, forecast.drift + learned)

    def before_deadline(self, order: Order, asked_at: int) -> int:
        """Return the margin of the latest end that would still meet the deadline."""
        settings, factor = self._time.settings, self._factor()
        if not settings.confidence:
            return settings.margin
        span = max(0, self._time.worked(max(asked_at, order.release or 0), order.deadline))
        # lead + margin = span is a quadratic in √lead.
        drift, duration = self._drift(), settings.duration
        a, b = 1 + drift / _UNIT, factor / _UNIT * sqrt(duration)
        root = (sqrt(b * b + 4 * a * span) - b) / (2 * a)
        least = (drift + factor) * duration // _UNIT
        return max(settings.margin, span - ceil(root * root), least)

    def learn(self, orders: list[Order], end: int, duration: int, delay: int | None) -> None:
        """Take in the real end of a load, and of these orders. `delay` is its own, if known."""
        time, confidence = self._time, self._time.settings.confidence
        assert confidence
        usual, (scores, cycles, pace) = time.settings.duration, self.learned
        for forecast in filter(None, (order.forecast for order in orders)):
            score = _score(time.worked(forecast.end, end) - forecast.drift, forecast.lead, usual)
            scores = _still_true((*scores, score), self._factor(), 1 - confidence)
        if _are_enough(scores, confidence):
            cycles = ()
        elif delay is not None:
            cycles = (*cycles, _score(delay, duration, usual))
            cycles = cycles[-round(_MISSES_ABSENT / (1 - confidence)) :]
        if (scores, cycles, pace) != self.learned:
            self._set(Learned(scores, cycles, pace))

    def learn_pace(self, span: int, duration: int) -> None:
        """Take in the working time from one finish of a busy machine to that of its next load."""
        usual, (count, excess) = self._time.settings.duration, self.learned.pace or (0, 0)
        if count == _PACE_KEPT:
            count, excess = count - 1, excess - excess // count
        excess += min(span * usual // duration, _LONGEST_CYCLE * usual) - usual
        self._set(self.learned._replace(pace=(count + 1, excess)))

    def forget(self) -> None:
        """Start again, since the scores tell of a line that is no more."""
        self._set(Learned())

    def take_changes(self) -> Learned | None:
        changed, self._changed = self._changed, False
        return self.learned if changed else None

    def _set(self, learned: Learned) -> None:
        self.learned, self._changed, self._cached = learned, True, None

    def _drift(self) -> int:
        settings, (count, excess) = self._time.settings, self.learned.pace or (0, 0)
        if not settings.confidence:
            return 0
        return max(0, excess * _UNIT // ((count + _PACE_ASSUMED) * settings.duration))

    def _factor(self) -> int:
        confidence = self._time.settings.confidence
        if not confidence:
            return 0
        if not self._cached or self._cached[0] != confidence:
            self._cached = confidence, max(0, _learned_factor(self.learned, confidence))
        return self._cached[1]


def _score(delay: int, lead: int, duration: int) -> int:
    return -(-delay * _UNIT // isqrt(lead * duration))


def _learned_factor(learned: Learned, confidence: float) -> int:
    scores, cycles, _ = learned
    if _are_enough(scores, confidence):
        return _quantile(scores, confidence)
    if _are_enough(cycles, confidence):
        return max((ceil(_IN_A_QUEUE * _quantile(cycles, confidence)), *scores))
    return max((_FIRST_FACTOR, *scores, *cycles))


def _are_enough(scores: tuple[int, ...], confidence: float) -> bool:
    """Tell whether the greatest of them would hold with that confidence."""
    return len(scores) / (len(scores) + 1) >= confidence


def _quantile(scores: tuple[int, ...], confidence: float) -> int:
    count = len(scores)
    error = sqrt(confidence * (1 - confidence) / (count + 1))
    return sorted(scores)[min(count, ceil((count + 1) * (confidence + error))) - 1]


def _still_true(scores: tuple[int, ...], factor: int, misses: float) -> tuple[int, ...]:
    """Return the scores that tell of the floor as it is now. `misses` is the share to expect."""
    size = max(_LEAST_BLOCK, round(_MISSES_A_BLOCK / misses))
    recent = scores[-_BLOCKS * size :]
    blocks = (recent[first : first + size] for first in range(0, _BLOCKS * size, size))
    if all(sum(s > factor for s in block) >= _TOO_MANY * misses * size for block in blocks):
        return recent
    if max(calm := scores[-round(_MISSES_ABSENT / misses) :]) <= factor:
        return calm
    return scores[-round(_MISSES_KEPT / misses) :]
