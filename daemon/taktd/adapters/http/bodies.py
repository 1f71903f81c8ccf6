"""Reads a request's body, within limits of size, time and memory."""

import asyncio
import zlib

from aiohttp import web
from aiohttp.http import HttpProcessingError

from taktd.adapters.http.failures import RequestError, busy

_BODY_SECONDS = 10
_LARGEST_BODIES_HELD = 32
# An ordinary request is taken even while large ones fill the memory. The connections bound these.
SMALL_BYTES = 1 << 14
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_MOST_GZIP_MEMBERS = 256


class Bodies:
    def __init__(self, payload_bytes: int) -> None:
        # One byte over the limit is enough for the line to refuse it, as it does on the bus.
        self._most = payload_bytes + 1
        self._room = _LARGEST_BODIES_HELD * payload_bytes

    async def read(self, request: web.Request) -> bytes:
        """Return the body, which takes up room until it is given to `release`."""
        encoding = request.headers.get("Content-Encoding", "").strip().lower() or "identity"
        if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
            raise RequestError("bad_encoding", "Content-Encoding must be gzip, deflate or absent")
        body = await self._receive(request)
        if encoding != "identity" and len(body) < self._most:
            body = _inflate(body, self._most)
        self._hold(len(body), len(body))
        return body

    def release(self, body: bytes) -> None:
        self._room += len(body)

    async def _receive(self, request: web.Request) -> bytes:
        body = bytearray()
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while chunk := await request.content.read(self._most - len(body)):
                    self._hold(len(chunk), len(body) + len(chunk))
                    body += chunk
        except TimeoutError:
            message = f"the body did not arrive within {_BODY_SECONDS} s"
            raise RequestError("too_slow", message) from None
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise RequestError("bad_request", "the body is broken or incomplete") from None
        else:
            return bytes(body)
        finally:
            self._room += len(body)
            body.clear()  # An error's traceback would keep it until the next collection.

    def _hold(self, more: int, total: int) -> None:
        if total > SMALL_BYTES and more > self._room:
            raise busy()
        self._room -= more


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
