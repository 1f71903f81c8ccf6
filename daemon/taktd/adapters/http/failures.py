"""What the API says when it does not say 200."""

from collections.abc import Sequence
from typing import Any

import orjson
from aiohttp import web

from taktd.formats.times import format_time
from taktd.protocol.http_answers import STATUSES, FailureCode

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


class RequestError(Exception):
    """The server's own refusal, as opposed to a line's."""

    def __init__(self, code: FailureCode, message: str, *, pending: bool = False) -> None:
        """`pending` says that a line has the request, and may yet act on it."""
        self.code, self.message, self.pending = code, message, pending

    def as_json(self, topic: str, now: int) -> web.Response:
        message = self.message.encode(errors="backslashreplace").decode()
        error = {"code": self.code, "message": message, "topic": topic, "at": format_time(now)}
        return refusal([error | {"pending": True} if self.pending else error])

    def as_text(self) -> web.Response:
        status = STATUSES[self.code]
        return web.Response(status=status, text=f"{self.message}\n", headers=_HEADERS.get(status))


def refusal(errors: Sequence[dict[str, Any]]) -> web.Response:
    """The first error gives the status, and is also the top of the body."""
    status = STATUSES.get(errors[0]["code"], 400)
    body = orjson.dumps(errors[0] | {"answers": errors})
    return web.Response(
        status=status, body=body, content_type="application/json", headers=_HEADERS.get(status)
    )
