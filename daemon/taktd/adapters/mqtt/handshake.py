"""What the daemon checks on each connect before it decides anything."""

import asyncio
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager
from secrets import token_hex

from taktd.adapters.mqtt.connection import BrokerError, Connection
from taktd.adapters.mqtt.terms import NO_QOS_1, NO_RETAIN
from taktd.config.model import Config
from taktd.protocol.probes import probe
from taktd.protocol.topics import PROBE, Inbound, Outbound, Topics, quote_topic

_PATIENCE_SECONDS = 0.5
_ATTEMPTS = 6
_every_broker_takes = re.compile(r"[A-Za-z0-9_-]+").fullmatch
_RENAME = "Rename it, with letters, digits, - and _ only"


class Handshake:
    """Subscribes, proves that messages flow both ways, and reads back the retained lists.

    An ACL can drop a publish or a delivery while every acknowledgement says success, so a probe
    goes round each line's `in/` and `out/`. It also marks the end of the retained messages.
    """

    def __init__(self, config: Config) -> None:
        topics = self._topics = Topics(config.broker.prefix)
        self._lines, self._token = list(config.lines), token_hex(8)
        machines = [(name, m) for name, line in config.lines.items() for m in line.machines]
        self._filters = config.filters
        self._lists = [topics.out(line, f"assignments/{machine}") for line, machine in machines]
        self._name_probes = {
            topics.out(line, f"{PROBE}/{machine}"): (line, machine)
            for line, machine in machines
            if not _every_broker_takes(machine)
        }
        self._missing = {
            name(line, PROBE) for line in self._lines for name in (topics.into, topics.out)
        }
        self._sent_on: dict[bytes, str] = {}
        self._complete: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._changed_name: str | None = None
        self._retained: dict[str, bytes] = {}

    def see(self, message: Inbound) -> None:
        if self._complete.done():
            return
        if topic := self._sent_on.get(message.payload):
            if message.topic != topic:
                self._changed_name = (
                    f"the broker turns the topic {quote_topic(topic)} into "
                    f"{quote_topic(message.topic)}, so it does not take the name of that prefix, "
                    f"line or machine. {_RENAME}"
                )
            self._missing.discard(topic)
            if not self._missing:
                self._complete.set_result(None)
        elif message.retained:
            self._retained[message.topic] = message.payload

    async def run(
        self, connection: Connection, retired: Iterable[str] = (), former: Iterable[str] = ()
    ) -> dict[str, bytes]:
        """Return the retained lists by topic. `retired` are lines, and `former` inputs' filters."""
        if obstacle := connection.terms.obstacle:
            raise BrokerError(obstacle)
        topics = self._topics
        await connection.subscribe([topics.into(line, "#") for line in self._lines])
        if former := [*former]:
            await connection.unsubscribe(former)
        if self._filters:
            await connection.subscribe(self._filters)
        odd = {line for line, _ in self._name_probes.values()}
        probes = [topics.out(n, f"{PROBE}/#" if n in odd else PROBE) for n in self._lines]
        await connection.subscribe(probes)
        await self._try_names(connection)
        # Some brokers send no retained messages to a wildcard.
        await connection.subscribe(self._lists, qos=0)
        await self._go_round(connection)
        if self._changed_name:
            raise BrokerError(self._changed_name)
        await connection.unsubscribe(probes + self._lists + [topics.into(n, "#") for n in retired])
        return self._retained

    async def _try_names(self, connection: Connection) -> None:
        """Only a hang-up or a changed name tells anything: an ACL need not allow these probes."""
        for topic, (line, machine) in self._name_probes.items():
            try:
                await connection.publish(self._probe(topic))
            except BrokerError as error:
                if connection.hung_up:
                    raise BrokerError(
                        f"lines.{line}.machines: the broker hangs up on a topic with the name "
                        f"{machine!r}. {_RENAME} ({error})"
                    ) from None

    async def _go_round(self, connection: Connection) -> None:
        for _ in range(_ATTEMPTS):
            for topic in sorted(self._missing):
                try:
                    await connection.publish(self._probe(topic))
                except BrokerError as error:
                    if not connection.hung_up:
                        raise
                    raise BrokerError(
                        f"{error}. If that happens every time, the broker refuses that topic: "
                        "check its ACL, and that it takes every character of that name"
                    ) from None
            # A probe queues behind the backlog, so wait for as long as that keeps coming.
            read = None
            while read != connection.progress and not self._complete.done():
                read = connection.progress
                await asyncio.wait([self._complete], timeout=_PATIENCE_SECONDS)
            if self._complete.done():
                return
        raise BrokerError(
            f"the broker refused the topic {quote_topic(min(self._missing))}: a probe sent there "
            f"never came back. Its ACL must let this login read and write {self._topics.prefix}/#"
        )

    def _probe(self, topic: str) -> Outbound:
        payload = probe(f"{self._token}-{len(self._sent_on)}")
        self._sent_on[payload] = topic
        return Outbound(topic, payload)


async def explain_turning_away(
    connect_with: Callable[[Outbound | None], AbstractAsyncContextManager[Connection]],
    will: Outbound,
) -> str | None:
    """MQTT 3.1.1 cannot say what is wrong with a will, so try with less of it."""

    async def is_taken(lesser: Outbound | None) -> bool:
        try:
            async with connect_with(lesser):
                return True
        except BrokerError:
            return False

    if not await is_taken(None) or await is_taken(will):
        return None
    if await is_taken(will._replace(retain=False)):
        return NO_RETAIN
    return (
        f"the broker refused a will on {quote_topic(will.topic)}: check its ACL. Or else {NO_QOS_1}"
    )
