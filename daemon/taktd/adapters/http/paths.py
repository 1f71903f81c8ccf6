"""Reads the names in a path. A path reaches a request's topic, and no other."""

import re

from aiohttp import web

from taktd.adapters.http.failures import RequestError
from taktd.config.model import Config
from taktd.protocol.parse import KINDS

_REPORT = re.compile(r"report/[^/+#]{1,200}")


def line_of(request: web.Request, config: Config) -> str:
    if (name := request.match_info["line"]) not in config.lines:
        raise RequestError("unknown_line", f"this daemon runs {', '.join(config.lines)}")
    return name


def request_of(request: web.Request) -> str:
    """Return what follows `in/` in the topic."""
    kind = request.match_info["request"]
    hides_slash = "%2f" in request.rel_url.raw_path.lower()
    if kind in KINDS or (_REPORT.fullmatch(kind) and kind.isprintable() and not hides_slash):
        return kind
    message = f"no such request; there are {', '.join(KINDS)} and report/{{machine}}"
    raise RequestError("unknown_topic", message)
