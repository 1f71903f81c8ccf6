"""A short-lived client that asks a line, and asks again until it has its receipts."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from secrets import token_hex
from typing import Any, TypeAlias

import orjson

from taktd.adapters.mqtt.connection import Connection, connect
from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.protocol.topics import Inbound, Outbound, Topics

Json: TypeAlias = dict[str, Any]

_RETRY_SECONDS = 2.0
_MOST_PER_MESSAGE = 200


class NoAnswerError(RunError):
    def __init__(self, message: str, answers: list[Json]) -> None:
        super().__init__(message)
        self.answers = answers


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
        await self.connection.publish(Outbound(self.topics.into(line, kind), _encode(payload)))

    async def ask(self, line: str, kind: str, requests: list[Json], seconds: float) -> list[Json]:
        """Return one answer for each request, in order. An error is an answer too."""
        await self.connection.subscribe(
            [self.topics.out(line, rest) for rest in ("decision", "quote", "error")]
        )
        token = token_hex(4)
        numbered = [task | {"request_id": f"{token}-{n}"} for n, task in enumerate(requests)]
        answers: dict[str, Json] = {}
        for group in self._groups(numbered, whole=kind == "quote"):
            try:
                async with asyncio.timeout(seconds):
                    await self._insist(line, kind, group, answers)
            except TimeoutError:
                raise NoAnswerError(
                    self._silence(line, kind, seconds), [*answers.values()]
                ) from None
        return [answers[request["request_id"]] for request in numbered]

    async def _insist(
        self, line: str, kind: str, group: list[Json], answers: dict[str, Json]
    ) -> None:
        missing = {request["request_id"] for request in group}
        loop = asyncio.get_running_loop()
        while missing:
            await self.send(line, kind, group if len(group) > 1 else group[0])
            again = loop.time() + _RETRY_SECONDS
            while missing and (message := await self.receive(again - loop.time())):
                answer = read_json(message.payload)
                if (key := str(answer.get("request_id"))) in missing:
                    missing.remove(key)
                    answers[key] = answer

    def _groups(self, requests: list[Json], *, whole: bool) -> list[list[Json]]:
        """Split into messages within the limits. Quotes hold together only in one message."""
        limits = self._config.limits
        most = limits.array_length if whole else min(_MOST_PER_MESSAGE, limits.array_length)
        groups: list[list[Json]] = []
        room = 0
        for request in requests:
            size = len(_encode(request)) + 1
            if size > room or len(groups[-1]) == most:
                room = limits.payload_bytes - 1
                if size > room or (whole and groups):
                    raise InputError(
                        "too much for one message (limits.payload_bytes, array_length)"
                    )
                groups.append([])
            groups[-1].append(request)
            room -= size
        return groups

    def _silence(self, line: str, kind: str, seconds: float) -> str:
        later = "The broker may hold the request for it; sending it again is safe."
        return (
            f"no daemon answered on {self.topics.into(line, kind)} within {seconds:g} s. "
            f"Is `taktd run` running? {later if kind in ('submit', 'cancel') else ''}"
        ).strip()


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


def _encode(payload: object) -> bytes:
    # A file's numbers are read as exact decimals, and go on as they were written.
    return orjson.dumps(payload, default=lambda number: orjson.Fragment(str(number)))
