"""One client's connection: its deadlines, and what happens when it hangs up."""

import asyncio
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias, cast

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

log = structlog.get_logger()

DropCause: TypeAlias = Literal["crowded", "malformed", "slow_headers", "slow_reader"]

_MOST_CONNECTIONS = 512
_HEAD_SECONDS = 5
_HEAD_BYTES = 1 << 17
_MOST_UNSENT_BYTES = 32 << 20
# Small reads keep each turn of the event loop short.
_READ_BYTES = 1 << 14
# aiohttp needs a few turns of the loop to bring a request that it has read to its handler.
_TURNS_TO_HANDLER = 8
_SECONDS_PER_DISCARD = 0.001


class Connections:
    """All of them, the one that was last served longest ago first."""

    def __init__(self, count_drop: Callable[[DropCause], None]) -> None:
        self.open: dict[Connection, None] = {}
        self.count_drop = count_drop
        self.buffer = memoryview(bytearray(_READ_BYTES))

    def make_room(self) -> None:
        """The old give way, so that no number of silent clients can keep a new one out."""
        if len(self.open) >= _MOST_CONNECTIONS:
            spare = (one for one in self.open if not one.has_whole_write)
            next(spare, next(iter(self.open))).drop("crowded")

    def limit_unsent(self, newest: "Connection") -> None:
        behind = [one for one in self.open if one.unsent_bytes and one is not newest]
        excess = sum(one.unsent_bytes for one in behind) - _MOST_UNSENT_BYTES
        for one in behind:
            if excess <= 0:
                return
            excess -= one.unsent_bytes
            one.drop("slow_reader")


class Connection(web.RequestHandler, asyncio.BufferedProtocol):
    def __init__(self, server: web.Server, peers: Connections) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            read_bufsize=_READ_BYTES,
        )
        self._peers = peers
        self._in_hand: web.Request | None = None
        self._is_write = self._hung_up = self._discards = False
        self._head_bytes = 0
        self._head_timer: asyncio.TimerHandle | None = None

    @property
    def has_whole_write(self) -> bool:
        return self._is_write and self._in_hand is not None and self._in_hand.content.is_eof()

    @property
    def unsent_bytes(self) -> int:
        return self._socket.get_write_buffer_size()

    @contextmanager
    def serving(self, request: web.Request, *, is_write: bool) -> Iterator[None]:
        """A write is seen through even if its client hangs up."""
        self._stop_head_timer()
        self._in_hand, self._is_write, self._head_bytes = request, is_write, 0
        if self in self._peers.open:
            self._peers.open[self] = self._peers.open.pop(self)
        try:
            yield
        finally:
            self._in_hand, self._discards = None, not request.content.is_eof()
            if self._hung_up:
                self._end_after(_TURNS_TO_HANDLER)

    def drop(self, cause: DropCause) -> None:
        self._peers.count_drop(cause)
        self._socket.abort()
        self._end()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._peers.make_room()
        self._peers.open[self] = None
        self._start_head_timer()
        super().connection_made(transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._peers.buffer

    def buffer_updated(self, nbytes: int) -> None:
        if not self._in_hand:
            self._start_head_timer()
        if self._discards:
            return self._discard_slowly()
        if not self._in_hand or self._in_hand.content.is_eof():
            self._head_bytes += nbytes
            if self._head_bytes > _HEAD_BYTES:
                return self.drop("malformed")
        return self.data_received(bytes(self._peers.buffer[:nbytes]))

    def pause_writing(self) -> None:
        super().pause_writing()
        self._peers.limit_unsent(self)

    def eof_received(self) -> bool:  # type: ignore[override]
        """Stay open: the client may have closed only its own half, and wait for the answer."""
        self._note_hang_up()
        return True

    def connection_lost(self, exc: BaseException | None) -> None:
        """aiohttp hears of it later, since it would throw away a body that it has read."""
        self._note_hang_up()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp would quote the faulty line, which may hold a token."""
        if status != web.HTTPBadRequest.status_code:
            return super().handle_error(request, status, exc)
        self._peers.count_drop("malformed")
        response = web.Response(status=status, text="This is not a well-formed HTTP request.\n")
        response.force_close()
        return response

    def log_exception(self, *args: Any, **kw: Any) -> None:
        """Log where it failed, but neither the error's text nor any variable."""
        error = kw.get("exc_info")
        if not isinstance(error, (HttpProcessingError, web.RequestPayloadError, ConnectionError)):
            where = "".join(traceback.format_tb(getattr(error, "__traceback__", None)))
            log.error("an HTTP request failed", error=type(error).__name__, where=where)

    def _discard_slowly(self) -> None:
        """A client looks for its refusal only once it has sent all of its body."""
        self._socket.pause_reading()
        delay = _SECONDS_PER_DISCARD * len(self._peers.open)
        self._loop.call_later(delay, self._socket.resume_reading)

    def _start_head_timer(self) -> None:
        if not self._head_timer:
            self._head_timer = self._loop.call_later(_HEAD_SECONDS, self.drop, "slow_headers")

    def _stop_head_timer(self) -> None:
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer = None

    def _note_hang_up(self) -> None:
        self._hung_up = True
        self._end_after(_TURNS_TO_HANDLER)

    def _end_after(self, turns: int) -> None:
        if turns:
            self._loop.call_soon(self._end_after, turns - 1)
        elif self._in_hand and self._in_hand.content.is_eof():
            return  # `serving` comes back here.
        elif self.unsent_bytes:
            self._socket.close()  # `connection_lost` follows once the answer is out.
        else:
            self._end()

    def _end(self) -> None:
        self._stop_head_timer()
        self._peers.open.pop(self, None)
        super().connection_lost(None)
