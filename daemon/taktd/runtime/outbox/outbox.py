"""The stored messages that the broker has yet to confirm."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice

import structlog

from taktd.protocol.fitting import fit, least_size, parts_to_come, size_of
from taktd.protocol.topics import Inbound, kind_of, quote_topic
from taktd.runtime.batch import OutboxMessage
from taktd.runtime.outbox.hang_ups import HangUps
from taktd.runtime.outbox.publication import Publication, Source
from taktd.runtime.outbox.refusals import Refusals
from taktd.runtime.outbox.size_limit import SizeLimit

log = structlog.get_logger()

# Past either, lines stop deciding until the broker has caught up.
_MOST_MESSAGES = 2000
_MOST_BYTES = 32 << 20
# Refused messages hold up no line until they would exhaust the memory.
_MOST_REFUSED_MESSAGES = 100_000
_MOST_REFUSED_BYTES = 256 << 20


class Outbox:
    """The driver sends what `take` returns, and gives the broker's word on each to `answered`."""

    def __init__(self, limit: SizeLimit, on_confirmed: Callable[[OutboxMessage], None]) -> None:
        self._limit, self._on_confirmed = limit, on_confirmed
        self._hang_ups, self._refusals = HangUps(), Refusals()
        self._stored: deque[OutboxMessage] = deque()
        self._bytes = 0
        self._fitted: deque[Publication] = deque()
        self._in_flight: list[Publication] = []

    def __len__(self) -> int:
        """How many messages are still to be sent for the first time."""
        return len(self._stored) + len(self._fitted)

    @property
    def refused(self) -> int:
        return self._refusals.count

    @property
    def full(self) -> bool:
        refusals = self._refusals
        return (
            len(self._stored) >= _MOST_MESSAGES
            or self._bytes >= _MOST_BYTES
            or refusals.count >= _MOST_REFUSED_MESSAGES
            or refusals.bytes >= _MOST_REFUSED_BYTES
        )

    @property
    def problem(self) -> str | None:
        return next((topic.cause for topic in self._refusals.topics.values()), None)

    def refused_list(self) -> tuple[str, float] | None:
        """Return why a machine's list was refused, and since when."""
        for name, topic in self._refusals.topics.items():
            if kind_of(name) == "assignments":
                return topic.cause, topic.since
        return None

    def connected(self, stored: Iterable[OutboxMessage], largest_packet: int | None) -> None:
        """Start again from what the store holds."""
        self._limit.connected(largest_packet)
        self._stored, self._bytes, self._fitted, self._in_flight = deque(), 0, deque(), []
        self._refusals = Refusals()
        for item in stored:
            # A controller would start an old next task. Each connect sends or clears them all anew.
            if item.message.payload and kind_of(item.message.topic) == "next":
                self._on_confirmed(item)
            else:
                self.extend([item])

    def disconnected(self, now: float, *, by_broker: bool) -> None:
        self._limit.disconnected(now)
        if by_broker:
            self._hang_ups.hung_up([p.message.topic for p in self._in_flight if p.sources], now)
        self._in_flight = []

    def extend(self, stored: Iterable[OutboxMessage]) -> None:
        for item in stored:
            self._stored.append(item)
            self._bytes += len(item.message.payload)

    def see_probe(self, message: Inbound, now: float) -> None:
        self._limit.see(message, now)

    def take(self, now: float) -> Publication | None:
        """Return what to send next, or None if nothing may be sent just now."""
        suspects = self._hang_ups.suspects
        while self._fitted or self._prepare(now):
            publication = self._fitted[0]
            if suspects and self._in_flight:
                beside = (publication, self._in_flight[-1])
                if any(one.message.topic in suspects for one in beside):
                    return None
            self._fitted.popleft()
            if not ((suspects or self._refusals.topics) and self._set_aside(publication, now)):
                self._in_flight.append(publication)
                return publication
        return None

    def answered(self, publication: Publication, refusal: str | None, now: float) -> None:
        self._in_flight.remove(publication)
        topic = publication.message.topic
        self._hang_ups.suspects.pop(topic, None)
        if not refusal:
            if publication.is_retry:
                self._refusals.confirmed(publication)
            self._confirm(publication)
        elif publication.sources:
            self._refuse(
                publication, f"the broker refused the topic {quote_topic(topic)}: {refusal}", now
            )

    def _prepare(self, now: float) -> bool:
        """Put the next publications in line. Tell whether there are any."""
        if self._limit.is_probing:
            if mark := self._limit.mark(now):
                self._fitted.append(Publication(mark, []))
        elif self._refusals.topics and (retry := self._refusals.next_retry(now)):
            self._fitted.append(retry)
        else:
            while self._stored and not self._fitted and self._knows_room(now):
                self._fit_next(now)
        return bool(self._fitted)

    def _knows_room(self, now: float) -> bool:
        """Tell whether there is no more to learn of the limit for the next message, or probe it."""
        limit, message = self._limit, self._stored[0].message
        if (size := size_of(message)) <= limit.room:
            return True
        # A probe travels alone, so that a hang-up can have no other cause.
        if self._in_flight:
            return False
        step = limit.next_step(size, now) or least_size(message)
        if limit.may_pass(step, now):
            self._fitted.append(Publication(limit.start_probe(step), []))
        return not limit.is_probing

    def _fit_next(self, now: float) -> None:
        stored = [self._stored.popleft()]
        first, room = stored[0].message, self._limit.room
        if more := parts_to_come(first):
            stored += islice((x for x in self._stored if x.message.topic == first.topic), more)
            for item in stored[1:]:
                self._stored.remove(item)
        elif size_of(first) <= room:
            self._bytes -= len(first.payload)
            self._fitted.append(Publication(first, [Source(stored, 1)]))
            return
        self._bytes -= sum(len(item.message.payload) for item in stored)
        messages = fit([item.message for item in stored], room)
        source = Source(stored, len(messages))
        for message in messages:
            publication = Publication(message, [source])
            if size_of(message) > room and not kind_of(first.topic):
                self._refuse(publication, "its topic leaves no room for it", now)
            else:
                self._fitted.append(publication)

    def _set_aside(self, publication: Publication, now: float) -> bool:
        """Tell whether a publication waits among the refused ones, or was given up."""
        if publication.is_retry or not publication.sources:
            return False
        topic, refusals = publication.message.topic, self._refusals
        barred_until = self._hang_ups.barred_until(topic)
        if publication.message.retain and refusals.replace(publication):
            return True
        if now < barred_until:
            cause = f"the broker hangs up on the topic {quote_topic(topic)}: check its ACL"
            self._refuse(publication, cause, now, barred_until)
            return True
        return refusals.holds_back(publication)

    def _refuse(self, refused: Publication, cause: str, now: float, not_before: float = 0) -> None:
        topic = refused.message.topic
        if not kind_of(topic):
            log.warning("a copy for a response topic was given up", cause=cause)
            return self._confirm(refused)
        if refused.message.retain:
            # Sent again after a newer one, it would stay on the broker in that one's place.
            for newer in self._in_flight:
                if newer.message.topic == topic:
                    newer.sources[:0] = refused.sources
                    return None
        return self._refusals.add(refused, cause, now, not_before)

    def _confirm(self, publication: Publication) -> None:
        for source in publication.sources:
            source.unconfirmed -= 1
            if not source.unconfirmed:
                for item in source.stored:
                    self._on_confirmed(item)
