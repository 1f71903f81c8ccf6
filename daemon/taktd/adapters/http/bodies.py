"""Reads a request's body, within limits of size, time and memory."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from taktd.adapters.http.failures import RequestError

_BODY_SECONDS = 10
_LARGEST_BODIES_HELD = 32
# An ordinary request is taken even while large ones fill the memory. The connections bound these.
_SMALL_BYTES = 1 << 14
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_MOST_GZIP_MEMBERS = 256


class Bodies:
    def __init__(self, payload_bytes: int) -> None:
        self._limit = payload_bytes
        self._room = _LARGEST_BODIES_HELD * payload_bytes

    @asynccontextmanager
    async def read(self, request: web.Request) -> AsyncIterator[bytes]:
        """A body that is over the limit is cut just past it, for the line to refuse."""
        encoding = request.headers.get("Content-Encoding", "").strip().lower() or "identity"
        if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
            raise RequestError("bad_encoding", "Content-Encoding must be gzip, deflate or absent")
        body, held = bytearray(), 0

        def hold(size: int) -> None:
            nonlocal held
            if size > _SMALL_BYTES and size - held > self._room:
                raise RequestError("busy", "too many large requests at once; send it again")
            self._room, held = self._room + held - size, size

        try:
            try:
                async with asyncio.timeout(_BODY_SECONDS):
                    while chunk := await request.content.read(self._limit + 1 - len(body)):
                        body += chunk
                        hold(len(body))
            except TimeoutError:
                message = f"the body did not arrive within {_BODY_SECONDS} s"
                raise RequestError("too_slow", message) from None
            except (OSError, HttpProcessingError, web.RequestPayloadError):
                raise RequestError("bad_request", "the body is broken or incomplete") from None
            payload = bytes(body)
            body.clear()
            if encoding != "identity" and len(payload) <= self._limit:
                payload = _inflate(payload, self._limit + 1)
                hold(len(payload))
            yield payload
        finally:
            self._room += held


def _inflate(packed: bytes, most: int) -> bytes:
    plain = b""
    for _ in range(_MOST_GZIP_MEMBERS):
        member = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            plain += member.decompress(packed, most - len(plain))
        except zlib.error:
            break
        packed = member.unused_data
        if len(plain) == most or (member.eof and not packed):
            return plain
    raise RequestError("bad_request", "the body is not what its Content-Encoding says, or is cut")
