"""What the server says when it does not say 200."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
from aiohttp import web

from taktd.formats.times import format_time
from taktd.protocol.http_answers import STATUSES, FailureCode

_JSON_PATHS = ("/api/", "/hooks/")
_RETRY = {"Retry-After": "1"}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}


class RequestError(Exception):
    """The server's own refusal, as opposed to a line's."""

    def __init__(
        self,
        code: FailureCode,
        message: str,
        *,
        pending: bool = False,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        """`pending` says that the request was taken, and may yet be acted on."""
        self.code, self.pending = code, pending
        # A message may quote half a surrogate pair, which no encoding can carry.
        self.message = message.encode(errors="backslashreplace").decode()
        self._headers = headers or _HEADERS.get(STATUSES[code])

    def response_to(self, request: web.Request, now: int) -> web.Response:
        """In the API it has the shape of an error on the bus, though no topic has carried it."""
        if not request.path.startswith(_JSON_PATHS):
            status = STATUSES[self.code]
            return web.Response(status=status, text=f"{self.message}\n", headers=self._headers)
        error = {"code": self.code, "message": self.message, "topic": "", "at": format_time(now)}
        return refusal([error | {"pending": True} if self.pending else error], self._headers)


def busy() -> RequestError:
    return RequestError("busy", "taktd is too busy, and did not take this request; send it again")


def refusal(
    errors: Sequence[dict[str, Any]], headers: Mapping[str, str] | None = None
) -> web.Response:
    """The first error gives the status, and is also the top of the body."""
    status, body = STATUSES.get(errors[0]["code"], 400), errors[0] | {"answers": errors}
    return web.Response(
        status=status, body=orjson.dumps(body), content_type="application/json", headers=headers
    )
