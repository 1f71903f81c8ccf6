"""What a line has forgotten and a chart still shows: done work, stops and decisions."""

from collections import deque
from collections.abc import Iterator
from heapq import nlargest
from itertools import groupby
from typing import Any, NamedTuple

from taktd.adapters.recordings.history import Bookings, MadePart, made_parts, unmade_parts
from taktd.core.events import Decision
from taktd.core.floor.logbook import Attempt, StateChange
from taktd.core.records import Order, State
from taktd.runtime.batch import Outcome
from taktd.runtime.stoppages import Stoppage, stoppages
from taktd.runtime.store import Archive

# A stop has a beginning and an end.
_CHANGES_A_STOP = 2


class StoredPast(NamedTuple):
    """Each part is in order of time."""

    done: list[MadePart]
    ended: list[Order]
    stops: list[Stoppage]


class Past:
    def __init__(self, most_done: int) -> None:
        self.done: deque[MadePart] = deque(maxlen=most_done)
        self.ended: deque[Order] = deque(maxlen=most_done)
        """Cancelled orders and those with a quantity, as they stood in the end."""
        self.news: deque[tuple[int, Decision]] = deque(maxlen=30)
        self.bookings = Bookings()
        self.is_restored = False
        """Whether it also holds what happened before the daemon started."""
        self._changes: deque[StateChange] = deque(maxlen=_CHANGES_A_STOP * most_done)
        self._last_change: dict[str, StateChange] = {}
        self._unmade: deque[tuple[str, int]] = deque(maxlen=most_done)

    def add(self, outcome: Outcome) -> None:
        if unmade := unmade_parts(outcome.step):
            kept = (made for made in self.done if (made.order.id, made.number) not in unmade)
            self.done = deque(kept, self.done.maxlen)
            self._unmade += unmade
        self.done += made_parts(outcome.step)
        self.bookings.follow(outcome)
        for event in outcome.step.events:
            if isinstance(event, Decision) and event.is_news:
                self._add_decision(event, outcome.at)
        for change in outcome.step.logbook.changes if outcome.step.logbook else ():
            # A controller that repeats its state each second must not push the older stops out.
            last = self._last_change.get(change.machine)
            if not (last and last.at <= change.at and change == last._replace(at=change.at)):
                self._changes.append(change)
                self._last_change[change.machine] = change

    def restore(self, stored: StoredPast) -> None:
        """What was added while the store was being read is newer, and stands."""
        known = {(made.order.id, made.number) for made in self.done}.union(self._unmade)
        older = (made for made in stored.done if (made.order.id, made.number) not in known)
        self.done = deque([*older, *self.done], self.done.maxlen)
        ended = {(order.id, order.arrived): order for order in (*stored.ended, *self.ended)}
        self.ended = deque(ended.values(), self.ended.maxlen)
        changes = (StateChange(s.machine, s.start, s.kind, s.end) for s in stored.stops)
        self._changes = deque([*changes, *self._changes], self._changes.maxlen)
        self.is_restored = True

    def copy(self) -> "Past":
        twin = Past(0)
        twin.done, twin.ended = self.done.copy(), self.ended.copy()
        twin._changes, twin.bookings.old = self._changes.copy(), self.bookings.old.copy()
        return twin

    def stops(self, now: int) -> Iterator[tuple[str, int, int, str]]:
        """Yield (machine, start, end, kind) of those that are over."""
        in_order = sorted(self._changes, key=lambda change: (change.machine, change.at))
        for _, changes in groupby(in_order, key=lambda change: change.machine):
            for stop in stoppages(changes):
                if stop.end and stop.end <= now:
                    yield stop.machine, stop.start, stop.end, stop.kind

    def latest(self) -> list[dict[str, Any]]:
        return [
            {
                "at": at,
                "id": decision.order.id,
                "status": decision.order.status,
                "cause": decision.cause,
                "date": decision.order.earliest or promise_of(decision.order),
            }
            for at, decision in self.news
        ]

    def _add_decision(self, decision: Decision, at: int) -> None:
        order = decision.order
        if order.status == "cancelled" or (order.lot and order.ran):
            self.ended.append(order)
        if not order.ran:
            self.news.appendleft((at, decision))
        elif not order.lot:
            self.done.append(MadePart(order, 1, 0, order.ran))


def read_past(archive: Archive, line: str, state: State, most: int) -> StoredPast:
    """Return the latest `most` of each kind."""
    oldest = state.now - state.settings.keep
    stops = deque(archive.stoppages(line, oldest, state.now + 1), most)
    made = _latest_made(archive, line, state, most)
    # With fewer, the store may know orders from before it had a logbook.
    closed = archive.ended_orders(line, made[0].end if len(made) == most else oldest)
    latest = nlargest(most, (c for c in closed if c[1].status != "rejected"), key=lambda c: c[0])
    ended = [order for _, order in reversed(latest)]
    tasks = {order.id: order for order in (*ended, *state.orders)}
    done = [MadePart(order, 1, 0, order.ran) for order in ended if order.ran and not order.lot]
    done += [
        MadePart.of(order, one)
        for one in made
        if one.pieces and (order := tasks.get(one.order)) and order.arrived <= one.end
    ]
    done.sort(key=lambda part: part.ran.end)
    return StoredPast(done, [order for order in ended if order.lot or not order.ran], list(stops))


def _latest_made(archive: Archive, line: str, state: State, most: int) -> deque[Attempt]:
    """Look further back only as needed: a busy line has a great many."""
    settings = state.settings
    span = settings.duration * most // len(settings.machines) + 1
    while True:
        attempts = archive.attempts(line, state.now - min(span, settings.keep), state.now + 1)
        made = deque((attempt for attempt in attempts if attempt.result == "made"), most)
        if len(made) == most or span >= settings.keep:
            return made
        span *= 4


def promise_of(order: Order) -> int | None:
    return order.promised if order.status != "waiting" else None
