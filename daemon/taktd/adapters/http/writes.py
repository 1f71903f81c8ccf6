"""Requests and hooks: each is handed to a line, and answered once that is on disk."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic

import orjson
from aiohttp import web

from taktd.adapters.http.access import Access
from taktd.adapters.http.bodies import Bodies
from taktd.adapters.http.failures import RequestError, busy, refusal
from taktd.adapters.http.paths import line_of, request_of
from taktd.protocol.topics import Outbound, kind_of
from taktd.runtime.service import Service

# A request from the bus never finds more than this many from HTTP ahead of it.
_QUEUED_PER_LINE = 8
_MOST_TAKEN = 256
_ANSWER_SECONDS = 30
_LOOK_SECONDS = 0.1

_Send = Callable[[bytes], Awaitable[list[Outbound]]]


class _Queue:
    """The requests for one line, or one hook, that are read and not yet decided."""

    def __init__(self) -> None:
        self.taken: set[asyncio.Task[list[Outbound]]] = set()
        self.places = asyncio.Semaphore(_QUEUED_PER_LINE)


class Writes:
    def __init__(self, service: Service, access: Access) -> None:
        self._service, self._access, self._config = service, access, service.plant.config
        self._bodies = Bodies(self._config.limits.payload_bytes)
        self._lines = {name: _Queue() for name in self._config.lines}
        self._hooks: dict[str, _Queue] = defaultdict(_Queue)
        self.routes = [
            web.post("/api/v1/lines/{line:[^/]+}/{request:.+}", self._request),
            web.post("/hooks/{name:[^/]+}", self._hook),
        ]

    async def close(self, _: web.Application) -> None:
        """The service has stopped, and will answer no more."""
        for queue in (*self._lines.values(), *self._hooks.values()):
            for answering in queue.taken:
                answering.cancel()

    async def _request(self, request: web.Request) -> web.Response:
        is_report = request.match_info["request"].startswith("report/")
        self._access.check_writing(request, is_report=is_report, is_hook=False)
        line, kind = line_of(request, self._config), request_of(request)
        return await self._pass_on(
            request, self._lines[line], partial(self._service.ask, line, kind)
        )

    async def _hook(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        inputs = [one for one in self._config.inputs if one.hook == name]
        is_report = bool(inputs) and all(one.is_report for one in inputs)
        self._access.check_writing(request, is_report=is_report, is_hook=True)
        if not inputs:
            raise RequestError("unknown_hook", "no [[inputs]] has a hook of this name")
        return await self._pass_on(request, self._hooks[name], partial(self._service.hook, name))

    async def _pass_on(self, request: web.Request, queue: _Queue, send: _Send) -> web.Response:
        self._check_room(queue)
        payload = await self._bodies.read(request)
        try:
            self._check_room(queue)
        except RequestError:
            self._bodies.release(payload)
            raise
        # From here on it is never refused for load: its sender may have stopped listening.
        answering = asyncio.create_task(self._send_in_turn(queue, send, payload))
        queue.taken.add(answering)
        answering.add_done_callback(queue.taken.discard)
        answers = await self._wait_for(answering)
        if answers and all(kind_of(answer.topic) == "error" for answer in answers):
            errors = [orjson.loads(answer.payload) for answer in answers]
            # The repeat of a report gets a 200, so that one who tries until then comes to an end.
            if not all(error.get("duplicate") for error in errors):
                return refusal(errors)
        body = b'{"answers":[%b]}' % b",".join(answer.payload for answer in answers)
        return web.Response(body=body, content_type="application/json")

    def _check_room(self, queue: _Queue) -> None:
        if obstacle := self._service.obstacle():
            message = f"{obstacle.message}. The request was not taken; send it again"
            raise RequestError(obstacle.code, message)
        if len(queue.taken) >= _MOST_TAKEN:
            raise busy()

    async def _send_in_turn(self, queue: _Queue, send: _Send, payload: bytes) -> list[Outbound]:
        try:
            async with queue.places:
                return await send(payload)
        finally:
            self._bodies.release(payload)

    async def _wait_for(self, answering: "asyncio.Future[list[Outbound]]") -> list[Outbound]:
        until = monotonic() + _ANSWER_SECONDS
        doubt = "The request may still take effect; send it again to learn its answer"
        while True:
            await asyncio.wait([answering], timeout=_LOOK_SECONDS)
            if answering.done():
                return answering.result()
            if obstacle := self._service.obstacle():
                raise RequestError(obstacle.code, f"{obstacle.message}. {doubt}", pending=True)
            if monotonic() > until:
                message = f"there is no answer after {_ANSWER_SECONDS} s. {doubt}"
                raise RequestError("no_answer_yet", message, pending=True)
