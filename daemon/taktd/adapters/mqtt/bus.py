"""A short-lived client that asks a line, and asks again until it has its receipts."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from secrets import token_hex
from time import monotonic

import orjson

from taktd.adapters.mqtt.connection import BrokerError, Connection, connect
from taktd.adapters.mqtt.exchange import Exchange
from taktd.adapters.mqtt.exchange import Json as Json
from taktd.adapters.mqtt.packing import encode, size_hint
from taktd.config.model import Config
from taktd.errors import RunError
from taktd.protocol.topics import Inbound, Outbound, Topics

_LOOK_SECONDS = 0.5
_TRAILER_SECONDS = 5.0


class Bus:
    def __init__(
        self, config: Config, connection: Connection, inbox: "asyncio.Queue[Inbound]"
    ) -> None:
        self._config, self.connection, self._inbox = config, connection, inbox
        self.topics = Topics(config.broker.prefix)

    async def receive(self, seconds: float | None = None) -> Inbound | None:
        """Return the next message, or None if none comes in time."""
        if not self._inbox.empty():
            return self._inbox.get_nowait()
        getting = asyncio.ensure_future(self._inbox.get())
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.connection.wait(getting)
        return getting.result() if getting.done() and not getting.cancelled() else None

    async def send(self, line: str, kind: str, payload: object) -> None:
        await self.connection.publish(Outbound(self.topics.into(line, kind), encode(payload)))

    async def ask(self, line: str, kind: str, requests: list[Json], seconds: float) -> list[Json]:
        """Return one answer for each request, in order. An error is an answer too."""
        exchange = Exchange(self._config, line, kind, requests, seconds)
        await self.carry(exchange)
        return [*exchange.answers.values()]

    async def carry(self, exchange: Exchange, on_turn: Callable[[], None] = lambda: None) -> None:
        """Run an exchange to its end. However that fails, the exchange knows how far it got."""
        await self.connection.subscribe(exchange.answer_topics)
        # Signs of life only lengthen the wait, so a login may lack the right to read them.
        with suppress(BrokerError):
            await self.connection.subscribe(exchange.life_topics)
        patience = exchange.patience
        patience.begin(monotonic())
        while not exchange.complete:
            now = monotonic()
            if not self._inbox.empty():
                message: Inbound | None = self._inbox.get_nowait()
            elif outbound := exchange.take_message(now):
                await self._publish(outbound, patience.seconds)
                continue
            elif now >= patience.ends:
                raise RunError(exchange.describe_timeout(now))
            else:
                on_turn()
                message = await self.receive(min(patience.ends - now, _LOOK_SECONDS))
            if message:
                exchange.hear(message, read_json(message.payload), monotonic())

    async def settle(self, exchange: Exchange) -> bool:
        """Hear out what a complete exchange caused. Return whether that is known to be all."""
        if not (trailer := exchange.trailer()):
            return True
        seconds = min(exchange.patience.seconds, _TRAILER_SECONDS)
        ends = monotonic() + seconds
        with suppress(BrokerError):
            await self._publish(trailer, seconds)
            while not exchange.is_settled and (message := await self.receive(ends - monotonic())):
                exchange.hear(message, read_json(message.payload), monotonic())
                if monotonic() > ends and self._inbox.empty():
                    break
        return exchange.is_settled

    async def _publish(self, message: Outbound, seconds: float) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self.connection.publish(message)
        except BrokerError as error:
            raise BrokerError(f"{error}.{size_hint(message)}") from None


@asynccontextmanager
async def open_bus(config: Config) -> AsyncIterator[Bus]:
    inbox: asyncio.Queue[Inbound] = asyncio.Queue()
    async with connect(config.broker, client_id(), lambda d: inbox.put_nowait(d.message)) as link:
        yield Bus(config, link, inbox)


def client_id() -> str:
    """Never the daemon's: the broker would evict it."""
    return f"taktd-client-{token_hex(4)}"


def read_json(payload: bytes) -> Json:
    """Return a message of taktd's, or nothing if it is something else."""
    with suppress(orjson.JSONDecodeError):
        if isinstance(fields := orjson.loads(payload), dict):
            return fields
    return {}
