"""A live line's queue, and the choice of what it does next."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from taktd.line.events import Assignments
from taktd.line.requests import Resume
from taktd.plant.clock import LEAST_STEP, Clock, Reading
from taktd.plant.station import Station
from taktd.store.batch import Outcome
from taktd.store.store import StoreError
from taktd.wire.topics import Inbound

# How late a tick may be: past the end of a machine's list, and at all. Later, it is an outage.
_LIST_TOLERANCE = 1000
_TICK_TOLERANCE = 60_000
_CHECKPOINTS_PER_KEEP = 4


@dataclass(slots=True)
class Ticket:
    """A delivered request on its way to a decision."""

    number: int
    message: Inbound
    received: float
    parked: bool = False
    decided: bool = False
    failed: bool = False


class Desk:
    """`work` may run on another thread, which then owns the station until it returns."""

    def __init__(self, station: Station, clock: Clock, checkpoint_at: int | None) -> None:
        self.station = station
        self.queue: deque[Ticket] = deque()
        self.done: deque[tuple[Outcome, Ticket | None]] = deque()
        self.pending_resume: Resume | None = None
        self.unconfirmed: deque[float] = deque()
        """For each list that the broker has yet to confirm, when its first task would end."""
        self._clock, self._stepped = clock, clock().stepped
        self._checkpoint_at = checkpoint_at

    def has_work(self) -> bool:
        return self._next(self._clock()) is not None

    def work(self, go_on: Callable[[], bool]) -> None:
        """Do one thing, and more for as long as there is more and `go_on` agrees."""
        while action := self._next(self._clock()):
            action()
            if not go_on():
                return

    def _next(self, reading: Reading) -> Callable[[], None] | None:
        line, now = self.station.line, reading.now
        if self.pending_resume:
            return partial(self._resume, reading)
        # A task must not end by the clock while it is unsure that its machine was ever told.
        hold = min(self.unconfirmed, default=inf)
        wake, lists_end = line.wake or inf, line.lists_last_until or inf
        late = now > min(wake + _TICK_TOLERANCE, lists_end + _LIST_TOLERANCE)
        if late or self._clock_step(reading):
            return None if self.unconfirmed else partial(self._resume, reading)
        if wake <= now:
            return self._tick if wake < hold else None
        if now >= hold:
            return None
        if self._checkpoint_due(now):
            return partial(self._resume, reading)
        return partial(self._decide, now) if self.queue else None

    def _clock_step(self, reading: Reading) -> int:
        if step := reading.stepped - self._stepped:
            return step
        behind = reading.now - self.station.line.now
        return behind if behind <= -LEAST_STEP else 0

    def _checkpoint_due(self, now: int) -> bool:
        period = self.station.line.settings.keep // _CHECKPOINTS_PER_KEEP
        return self._checkpoint_at is None or abs(now - self._checkpoint_at) >= period

    def _resume(self, reading: Reading) -> None:
        request = replace(self.pending_resume or Resume(), clock_step=self._clock_step(reading))
        checkpoint = self._checkpoint_due(reading.now)
        outcome = self.station.resume(request, reading.now, checkpoint=checkpoint)
        if checkpoint:
            keep, previous = self.station.line.settings.keep, self._checkpoint_at or 0
            # Counting from the last checkpoint, one wild reading of the clock erases nothing.
            trusted = min(reading.now, previous + keep // _CHECKPOINTS_PER_KEEP)
            outcome.forget_before, self._checkpoint_at = trusted - keep, reading.now
        self.pending_resume, self._stepped = None, reading.stepped
        self._finish(outcome)

    def _tick(self) -> None:
        self._finish(self.station.tick())

    def _decide(self, now: int) -> None:
        ticket = self.queue[0]
        if ticket.failed:
            outcome = self.station.apologise(ticket.message, now)
        else:
            try:
                outcome = self.station.receive(ticket.message, now)
            except Exception as error:
                # Unless the store was at fault, a second try would fail in the same way.
                ticket.failed = not isinstance(error, StoreError)
                raise
        self.queue.popleft()
        self._finish(outcome, ticket)

    def _finish(self, outcome: Outcome, ticket: Ticket | None = None) -> None:
        by_clock = self.station.line.settings.tracking == "clock"
        for event in outcome.step.events:
            if isinstance(event, Assignments):
                self.unconfirmed.append(event.tasks[0].end if event.tasks and by_clock else inf)
        self.done.append((outcome, ticket))
