"""What every request passes on its way to its route: the pace, the tokens, and the count."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from math import inf
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from taktd.adapters.http.access import Access
from taktd.adapters.http.board import Board
from taktd.adapters.http.bodies import SMALL_BYTES
from taktd.adapters.http.connection import Connection
from taktd.adapters.http.failures import RequestError
from taktd.adapters.http.metrics import Metrics
from taktd.adapters.http.pacing import Pace
from taktd.runtime.clock import Clock

_OPEN_PATHS = ("/healthz", "/readyz")
_PATIENCE_SECONDS = 2
# About what aiohttp and the system spend on a request, and on a byte of its body or answer.
_SECONDS_PER_REQUEST = 0.0002
_SECONDS_PER_BYTE = 2e-9
_LARGEST_KEPT_ANSWER = 1 << 16
_WRITERS = ("write_token", "report_token")


class Guard:
    def __init__(
        self,
        access: Access,
        metrics: Metrics,
        clock: Clock,
        writes: Collection[object],
        board: Board,
    ) -> None:
        """`writes` check their own tokens, and so do the board's routes."""
        self._board, self._boards = board, {route.handler for route in board.routes}
        self._access, self._metrics, self._clock, self._writes = access, metrics, clock, writes
        # Each kind of client has a pace of its own, so that a flood holds up only its own kind.
        self._paces: dict[tuple[object, ...], Pace] = defaultdict(partial(Pace, 0.1, 0.02))

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        kind = "write" if request.match_info.handler in self._writes else "read"
        kind = "health" if request.path in _OPEN_PATHS else kind
        token = self._access.presented(request)
        is_write = kind == "write" and token in _WRITERS
        is_large = request.body_exists and (request.content_length or inf) > SMALL_BYTES
        pace = self._paces[kind, token, is_large]
        with cast(Connection, request.protocol).serving(request, is_write=is_write):
            try:
                # A writer is refused at once or not at all, since it may not stay to hear it.
                async with pace.turn(None if is_write else _PATIENCE_SECONDS):
                    pace.charge(_SECONDS_PER_REQUEST)
                response = await self._check_and_handle(request, handler, kind)
            except RequestError as error:
                if kind == "write":
                    self._board.note_refusal(request, error)
                response = error.response_to(request, self._clock().now)
        size = response.content_length or 0
        # A refused flood has to connect again, and so waits outside. And aiohttp holds on to a
        # connection's last answer for as long as that stays open.
        is_refused = response.status == web.HTTPTooManyRequests.status_code
        if is_refused or size > _LARGEST_KEPT_ANSWER or not request.content.is_eof():
            response.force_close()
        pace.charge(_SECONDS_PER_BYTE * (request.content.total_bytes + size))
        self._metrics.http_requests.labels(kind, response.status).inc()
        return response

    async def _check_and_handle(
        self, request: web.Request, handler: Handler, kind: str
    ) -> web.StreamResponse:
        self._access.check_host(request)
        if kind == "read" and request.match_info.handler not in self._boards:
            self._access.check_reading(request)
        try:
            response = await handler(request)
        except web.HTTPNotFound:
            raise RequestError("unknown_path", "no such path; see /api/v1/openapi.json") from None
        except web.HTTPMethodNotAllowed as error:
            allowed = error.headers["Allow"]
            message = f"this path takes only {allowed}"
            raise RequestError("bad_method", message, headers={"Allow": allowed}) from None
        if kind == "read":
            self._access.remember_reader(request, response)
        return response
