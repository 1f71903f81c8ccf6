"""What the daemon checks on each connect before it decides anything."""

import asyncio
from collections.abc import Iterable
from secrets import token_hex

import orjson

from taktd.adapters.mqtt.connection import BrokerError, Connection
from taktd.protocol.topics import PROBE, Inbound, Outbound, Topics

_PATIENCE_SECONDS = 0.5
_ATTEMPTS = 6


class Handshake:
    """Subscribes, proves that messages flow both ways, and reads back the retained lists.

    An ACL can drop a publish or a delivery while every acknowledgement says success, so a probe
    goes round each line's `in/` and `out/`. It also marks the end of the retained messages.
    """

    def __init__(self, topics: Topics, lines: Iterable[str]) -> None:
        self._topics, self._lines = topics, list(lines)
        self._payload = orjson.dumps({"probe": token_hex(8)})
        self._missing = {
            name(line, PROBE) for line in self._lines for name in (topics.into, topics.out)
        }
        self._complete: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._retained: dict[str, bytes] = {}

    def see(self, message: Inbound) -> None:
        if self._complete.done():
            return
        if message.payload == self._payload:
            self._missing.discard(message.topic)
            if not self._missing:
                self._complete.set_result(None)
        elif message.retained:
            self._retained[message.topic] = message.payload

    async def run(self, connection: Connection, retired: Iterable[str]) -> dict[str, bytes]:
        """Return the retained payloads by topic."""
        topics = self._topics
        ours = [topics.out(n, rest) for n in self._lines for rest in ("assignments/+", PROBE)]
        await connection.subscribe([topics.into(line, "#") for line in self._lines] + ours)
        for _ in range(_ATTEMPTS):
            for topic in sorted(self._missing):
                await connection.publish(Outbound(topic, self._payload))
            # A probe queues behind the backlog, so wait for as long as that keeps coming.
            read = -1
            while read != connection.packets_read and not self._complete.done():
                read = connection.packets_read
                await asyncio.wait([self._complete], timeout=_PATIENCE_SECONDS)
            if self._complete.done():
                connection.unsubscribe(ours + [topics.into(line, "#") for line in retired])
                return self._retained
        raise BrokerError(
            f"the broker refused the topic {min(self._missing)}: a probe sent there never came "
            f"back. Its ACL must let this login read and write {topics.prefix}/#"
        )
