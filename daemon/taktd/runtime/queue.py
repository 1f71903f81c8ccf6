"""A live line's queue, and the choice of what it does next."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import TypeAlias

from taktd.core.events import Assignments
from taktd.core.requests import Resume
from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime.batch import Outcome
from taktd.runtime.clock import LEAST_STEP, Clock, Reading
from taktd.runtime.endpoint import Endpoint
from taktd.runtime.store import StoreError

# How late a tick may be: past the end of a machine's list, and at all. Later, it is an outage.
_LIST_TOLERANCE = 1000
_TICK_TOLERANCE = 60_000
# The journal is cut only at a checkpoint, so it holds at most a quarter more than `store.keep`.
_CHECKPOINTS_PER_KEEP = 4

OnAnswer: TypeAlias = Callable[[list[Outbound]], None]


@dataclass(slots=True)
class QueuedRequest:
    """A delivered request on its way to a decision."""

    number: int
    message: Inbound
    received: float
    on_answer: OnAnswer | None = None
    """Called once the decision is stored. The bus is told in any case."""
    parked: bool = False
    decided: bool = False
    failed: bool = False


class LineQueue:
    """`work` may run on another thread, which then owns the endpoint until it returns."""

    def __init__(self, endpoint: Endpoint, clock: Clock, checkpoint_at: int | None) -> None:
        self.endpoint = endpoint
        self.requests: deque[QueuedRequest] = deque()
        self.done: deque[tuple[Outcome, QueuedRequest | None]] = deque()
        self.pending_resume: Resume | None = None
        self.unconfirmed: deque[tuple[float, str]] = deque()
        """For each list that the broker has yet to confirm: its first task's end, its machine."""
        self._clock, self._stepped = clock, clock().stepped
        self._checkpoint_at = checkpoint_at
        self._reports_ahead = 0
        """How many reports from a gap are still to be taken in before the line resumes."""

    def has_work(self) -> bool:
        return self._next(self._clock()) is not None

    def list_confirmed(self, machine: str) -> None:
        # A copy, since the line's thread may be appending.
        self.unconfirmed.remove(next(one for one in tuple(self.unconfirmed) if one[1] == machine))

    def waits_for_lists(self) -> bool:
        """Tell whether the line stands still because a machine may not have its list."""
        now = self._clock().now
        return bool(self.unconfirmed) and (now >= self._hold() or self._is_behind(now))

    def work(self, go_on: Callable[[], bool]) -> None:
        """Do one thing, and more for as long as there is more and `go_on` agrees."""
        while action := self._next(self._clock()):
            action()
            if not go_on():
                return

    def _next(self, reading: Reading) -> Callable[[], None] | None:
        line, now = self.endpoint.line, reading.now
        if self._reports_ahead:
            return partial(self._decide, now)
        if self.pending_resume:
            return partial(self._resume, reading)
        hold, wake = self._hold(), line.wake or inf
        if self._is_behind(now) or self._clock_step(reading):
            return None if self.unconfirmed else partial(self._resume, reading)
        if wake <= now:
            return self._tick if wake < hold else None
        if now >= hold:
            return None
        if self._checkpoint_due(now):
            return partial(self._resume, reading)
        return partial(self._decide, now) if self.requests else None

    def _hold(self) -> float:
        """A task must not end by the clock while it is unsure that its machine was ever told."""
        return min(self.unconfirmed, default=(inf, ""))[0]

    def _is_behind(self, now: int) -> bool:
        wake, lists_end = self.endpoint.line.wake or inf, self.endpoint.line.lists_last_until or inf
        return now > min(wake + _TICK_TOLERANCE, lists_end + _LIST_TOLERANCE)

    def _clock_step(self, reading: Reading) -> int:
        if step := reading.stepped - self._stepped:
            return step
        behind = reading.now - self.endpoint.line.now
        return behind if behind <= -LEAST_STEP else 0

    def _checkpoint_due(self, now: int) -> bool:
        period = self.endpoint.line.settings.keep // _CHECKPOINTS_PER_KEEP
        return self._checkpoint_at is None or abs(now - self._checkpoint_at) >= period

    def _resume(self, reading: Reading) -> None:
        request = replace(self.pending_resume or Resume(), clock_step=self._clock_step(reading))
        line = self.endpoint.line
        if line.open_orders and not (line.awaits_reports or request.clock_step):
            self._reports_ahead = self._move_reports_ahead(reading.now)
        if self._reports_ahead:
            first = Resume(confirmed_lists=request.confirmed_lists, reports_follow=True)
            self.pending_resume = replace(request, confirmed_lists={})
            outcome = self.endpoint.resume(first, reading.now)
            # Only a new connection has settled which lists got out.
            outcome.replaces_lists = request.connected
            self._finish(outcome)
            return
        checkpoint = self._checkpoint_due(reading.now)
        outcome = self.endpoint.resume(request, reading.now, checkpoint=checkpoint)
        if checkpoint:
            keep, previous = self.endpoint.line.settings.keep, self._checkpoint_at or 0
            # Counting from the last checkpoint, one wild reading of the clock erases nothing.
            trusted = min(reading.now, previous + keep // _CHECKPOINTS_PER_KEEP)
            outcome.forget_before, self._checkpoint_at = trusted - keep, reading.now
        self.pending_resume, self._stepped = None, reading.stepped
        self._finish(outcome)

    def _move_reports_ahead(self, now: int) -> int:
        """What the floor did during a gap must be known before any promise is given or broken."""
        # Another thread may append meanwhile, so only the left end is touched.
        waiting = [self.requests.popleft() for _ in range(len(self.requests))]
        ahead: set[int] = set()
        try:
            for queued in waiting:
                if self.endpoint.is_report(queued.message):
                    if queued.failed or not self.endpoint.may_go_first(queued.message, now):
                        break
                    ahead.add(queued.number)
        finally:
            waiting.sort(key=lambda queued: queued.number not in ahead)
            self.requests.extendleft(reversed(waiting))
        return len(ahead)

    def _tick(self) -> None:
        self._finish(self.endpoint.tick())

    def _decide(self, now: int) -> None:
        queued = self.requests[0]
        if queued.failed:
            outcome = self.endpoint.answer_failure(queued.message, now)
        else:
            try:
                outcome = self.endpoint.receive(queued.message, now)
            except Exception as error:
                # Unless the store was at fault, a second try would fail in the same way.
                queued.failed = not isinstance(error, StoreError)
                raise
        self.requests.popleft()
        self._reports_ahead = max(0, self._reports_ahead - 1)
        self._finish(outcome, queued)

    def _finish(self, outcome: Outcome, queued: QueuedRequest | None = None) -> None:
        by_clock = self.endpoint.line.settings.tracking == "clock"
        for event in outcome.step.events:
            if isinstance(event, Assignments):
                end = event.loads[0].end if event.loads and by_clock else inf
                self.unconfirmed.append((end, event.machine))
        self.done.append((outcome, queued))
