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
from taktd.adapters.http.failures import RequestError, refusal
from taktd.adapters.http.paths import line_of, request_of
from taktd.protocol.topics import Outbound, kind_of
from taktd.runtime.service import Service

# A request from the bus never finds more than this many from HTTP ahead of it.
_QUEUED_PER_LINE = 8
_TURN_SECONDS = 2
_ANSWER_SECONDS = 30
_LOOK_SECONDS = 0.1

_Send = Callable[[bytes], Awaitable[list[Outbound]]]


class Writes:
    def __init__(self, service: Service, access: Access) -> None:
        self._service, self._access, self._config = service, access, service.plant.config
        self._bodies = Bodies(self._config.limits.payload_bytes)
        self._places: dict[str, asyncio.Semaphore] = defaultdict(
            partial(asyncio.Semaphore, _QUEUED_PER_LINE)
        )
        self.routes = [
            web.post("/api/v1/lines/{line:[^/]+}/{request:.+}", self._request),
            web.post("/hooks/{name:[^/]+}", self._hook),
        ]

    async def _request(self, request: web.Request) -> web.Response:
        is_report = request.match_info["request"].startswith("report/")
        self._access.check_writing(request, is_report=is_report, is_hook=False)
        line, kind = line_of(request, self._config), request_of(request)
        return await self._pass_on(request, line, partial(self._service.ask, line, kind))

    async def _hook(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        self._access.check_writing(request, is_report=False, is_hook=True)
        if name not in self._config.hooks:
            raise RequestError("unknown_hook", "no [[inputs]] has a hook of this name")
        return await self._pass_on(request, f"hooks/{name}", partial(self._service.hook, name))

    async def _pass_on(self, request: web.Request, queue: str, send: _Send) -> web.Response:
        async with self._bodies.read(request) as payload:
            places = self._places[queue]
            await self._take_place(places)
            # The place is held until the line is done, even if nobody waits for that any more.
            answering = asyncio.ensure_future(send(payload))
            answering.add_done_callback(lambda _: places.release())
        answers = await self._wait_for(answering)
        if answers and all(kind_of(answer.topic) == "error" for answer in answers):
            return refusal([orjson.loads(answer.payload) for answer in answers])
        body = b'{"answers":[%b]}' % b",".join(answer.payload for answer in answers)
        return web.Response(body=body, content_type="application/json")

    async def _take_place(self, places: asyncio.Semaphore) -> None:
        self._check_available()
        try:
            async with asyncio.timeout(_TURN_SECONDS):
                await places.acquire()
        except TimeoutError:
            self._check_available()
            raise RequestError("busy", "too many requests at once; send it again") from None
        try:
            self._check_available()
        except RequestError:
            places.release()
            raise

    def _check_available(self) -> None:
        if obstacle := self._service.obstacle():
            message = f"{obstacle.message}. The request was not taken; send it again"
            raise RequestError(obstacle.code, message)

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
