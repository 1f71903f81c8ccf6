"""How large a message the broker takes.

Only MQTT 5 announces a limit, and Mosquitto has a second one that it never announces. Past it, a
broker hangs up, or confirms the message and drops it. So no large message is sent on a connection
until a probe as large has come back. Probes double in size, so at most one of them is too large.
"""

from secrets import token_hex

import structlog

from taktd.protocol.fitting import HEADER_BYTES
from taktd.protocol.probes import probe
from taktd.protocol.topics import Inbound, Outbound

log = structlog.get_logger()

_ANY_BROKER_TAKES = 15_000
# Each is a little under a limit that people set: 128 KB, 1 MB.
_STEPS = [31_000, 63_000, 127_000, 255_000, 511_000, *((1 << n) * 999_000 for n in range(9))]
# A link that fails under a probe looks like a limit, and a real limit may be raised.
_FORGET_SECONDS = 3600
_MARK_AGAIN_SECONDS = 5


class SizeLimit:
    def __init__(self, topic: str, configured: int) -> None:
        """Probes go round `topic`."""
        self._topic, self._steps = topic, [*_STEPS, configured]
        self.room = _ANY_BROKER_TAKES
        """The size that is known to pass."""
        self._announced: int | None = None
        self._too_large: int | None = None
        self._too_large_until = 0.0
        self._probe = self._mark = b""
        self._mark_at = 0.0

    @property
    def is_probing(self) -> bool:
        return bool(self._probe)

    def connected(self, largest_packet: int | None) -> None:
        self._announced = largest_packet and largest_packet - HEADER_BYTES - len(
            self._topic.encode()
        )
        self.room = min(_ANY_BROKER_TAKES, self._announced or _ANY_BROKER_TAKES)

    def disconnected(self, now: float) -> None:
        if self._probe:
            self._failed(now)

    def next_step(self, size: int, now: float) -> int | None:
        """Return the size to probe on the way up to `size`, unless the limit is known."""
        steps = [*self._steps, self._announced or 0]
        step = min((step for step in steps if step > self.room), default=size)
        return step if self.may_pass(step, now) else None

    def may_pass(self, size: int, now: float) -> bool:
        if self._too_large and size >= self._too_large and now < self._too_large_until:
            return False
        return self.room < size <= (self._announced or size)

    def start_probe(self, size: int) -> Outbound:
        self._probe, self._mark = probe(token_hex(8), size), probe(token_hex(8))
        self._mark_at = 0
        return Outbound(self._topic, self._probe)

    def mark(self, now: float) -> Outbound | None:
        """A small message follows each probe. If it comes back alone, the probe was dropped."""
        if now < self._mark_at:
            return None
        self._mark_at = now + _MARK_AGAIN_SECONDS
        return Outbound(self._topic, self._mark)

    def see(self, message: Inbound, now: float) -> None:
        if self._probe and message.payload == self._probe:
            self.room, self._probe = len(self._probe), b""
        elif self._probe and message.payload == self._mark:
            self._failed(now)

    def _failed(self, now: float) -> None:
        self._too_large, self._too_large_until = len(self._probe), now + _FORGET_SECONDS
        self._probe = b""
        log.warning(
            "the broker limits the size of messages, so large ones are split or shortened",
            takes_bytes=self.room,
            refuses_bytes=self._too_large,
            hint="to spare this test after each start, set limits.outgoing_bytes to takes_bytes",
        )
