"""The simulation's broker, with the habits of real ones."""

from collections import deque
from itertools import count

from taktd.protocol.topics import Inbound


class HangUpError(Exception):
    pass


class ModelBroker:
    """`wire` is what it has sent on the present connection, and the daemon has yet to read."""

    def __init__(self, rng):
        self.rng, self.calm = rng, False
        # Mosquitto counts upwards, NATS takes the lowest free id, RabbitMQ numbers repeats afresh.
        self.ids = rng.choice(["counting", "counting", "lowest", "afresh"])
        self.repeats_late = self.ids != "counting" and rng.random() < 0.5
        self.limit = rng.choice([None, None, 20_000, 50_000])
        self.past_limit = rng.choice(["announced", "hang up", "drop"])
        self.refuses, self.loses_acknowledgements = (
            rng.choice([0, 0, 0.1]),
            rng.choice([0, 0, 0.02]),
        )
        self.queued, self.unacknowledged, self.overdue, self.wire = deque(), {}, deque(), deque()
        self.retained, self.received = {}, []
        self._counter, self.has_lost_something = count(1), False

    @property
    def announced_limit(self):
        return self.limit if self.past_limit == "announced" else None

    def connect(self):
        self.wire, self.has_lost_something = deque(), False
        if self.ids == "afresh":
            self._counter = count(1 if self.received else 3)
            self.overdue.extendleft((None, m) for m in reversed(self.unacknowledged.values()))
            self.unacknowledged = {}
        else:
            self.overdue = deque(self.unacknowledged.items())
        if not self.repeats_late:
            self.repeat()

    def repeat(self):
        while self.overdue:
            self._send(*self.overdue.popleft(), dup=True)

    def deliver(self):
        while self.queued:
            self._send(None, self.queued.popleft(), dup=False)

    def acknowledge(self, packet):
        # Past a broker that uses ids again, nothing could tell such a repeat from a new message.
        if not (self.ids == "counting" and self._loses()):
            self.unacknowledged.pop(packet, None)

    def publish(self, publication):
        message, refusal = publication.message, None
        size = len(message.payload) + len(message.topic) + len(message.correlation or b"") + 9
        too_large = self.limit and size > self.limit
        assert not (too_large and self.announced_limit), "the announced limit was ignored"
        if message.topic == "forbidden" or (too_large and self.past_limit == "hang up"):
            raise HangUpError
        if not self.calm and publication.sources and self.rng.random() < self.refuses:
            refusal = "Quota exceeded"
        elif not too_large:
            self._accept(message)
        # One confirmation that is lost takes the later ones with it, to keep them in order.
        if not (self.has_lost_something or self._loses()):
            self.wire.append(("answer", publication, refusal))

    def _accept(self, message):
        if message.topic.endswith("/in/probe"):
            self.queued.append(Inbound(message.topic, message.payload))
            return
        self.received.append(message)
        if message.retain:
            self.retained[message.topic] = message.payload

    def _send(self, packet, message, *, dup):
        if packet is None and self.ids == "lowest":
            packet = next(n for n in count(1) if n not in self.unacknowledged)
        packet = packet or next(self._counter)
        self.unacknowledged[packet] = message
        self.wire.append(("message", packet, message, dup))

    def _loses(self):
        lost = not self.calm and self.rng.random() < self.loses_acknowledgements
        self.has_lost_something |= lost
        return lost
