"""Notices a connection that is alive and gets nothing done. The keep-alive does not."""

import asyncio
from collections.abc import Callable

from taktd.adapters.mqtt.connection import Connection
from taktd.protocol.probes import probe
from taktd.protocol.topics import Outbound, quote_topic

# Time is counted in ticks, so that a pause of this process is not held against the broker.
_TICK_SECONDS = 0.1
_LEAST_PATIENCE_SECONDS = 5
_SLOWEST_BYTES_A_SECOND = 20_000
_IDLE_PROBE_SECONDS = 60


class Watchdog:
    """Ends the connection if a publish stays unconfirmed, or a probe does not come back.

    A broker that missed our acknowledgements stops delivering, which looks like a quiet plant. So
    a probe is sent once requests have stopped, and now and then when there are none.
    """

    def __init__(self, connection: Connection, keepalive: float) -> None:
        self._connection = connection
        self._patience = max(_LEAST_PATIENCE_SECONDS, keepalive * 2 / 3)
        self.probe_topic: str | None = None
        """Set it once that topic is subscribed to."""
        self.doubt: str | None = None
        """What seems to be wrong, once half the patience is used up."""
        self._oldest: Outbound | None = None
        self._read = (0, 0)
        self._deliveries_at_probe = -1
        self._unconfirmed_for = self._quiet_for = 0.0
        self._probed_for: float | None = None

    async def run(self, on_tick: Callable[[], None] = lambda: None) -> None:
        while not self._connection.lost.done():
            await asyncio.sleep(_TICK_SECONDS)
            waited, cause = max(self._watch_publishes(), self._watch_deliveries())
            self.doubt = f"no progress: {cause}" if waited > self._patience / 2 else None
            if self.doubt and waited > self._patience:
                self._connection.abort(f"{self.doubt} for {self._patience:.0f} s")
            on_tick()

    def _watch_publishes(self) -> tuple[float, str]:
        oldest = self._connection.oldest_in_flight
        if oldest is not self._oldest:
            self._oldest, self._unconfirmed_for = oldest, 0
        if not oldest:
            return 0, ""
        self._unconfirmed_for += _TICK_SECONDS
        waited = self._unconfirmed_for - len(oldest.payload) / _SLOWEST_BYTES_A_SECOND
        return waited, f"the broker has not confirmed a message on {quote_topic(oldest.topic)}"

    def _watch_deliveries(self) -> tuple[float, str]:
        connection = self._connection
        read = connection.progress
        # While we owe acknowledgements, the broker is right to wait.
        if read != self._read or connection.unacknowledged or not self.probe_topic:
            self._read, self._quiet_for, self._probed_for = read, 0, None
        elif self._probed_for is None:
            self._quiet_for += _TICK_SECONDS
            idle = connection.deliveries == self._deliveries_at_probe + 1
            if self._quiet_for > (_IDLE_PROBE_SECONDS if idle else self._patience / 2):
                connection.send(Outbound(self.probe_topic, probe("alive")), self._probe_sent)
                self._deliveries_at_probe, self._probed_for = connection.deliveries, -1
        elif self._probed_for >= 0:
            self._probed_for += _TICK_SECONDS
        return self._probed_for or 0, "the broker has delivered nothing, not even our own probe"

    def _probe_sent(self, refusal: str | None) -> None:
        """Its time counts from here: it may have waited behind a large message."""
        if self._probed_for is not None:
            self._probed_for = None if refusal else 0
            self._quiet_for = 0
