"""The board's routes."""

import asyncio
from time import monotonic, thread_time

import orjson
from aiohttp import web

from taktd.adapters.board.chart import Past, line_chart
from taktd.adapters.board.page import render_page
from taktd.adapters.http.failures import RequestError
from taktd.core.line import Line
from taktd.runtime.clock import Clock
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service

_DONE_SHOWN = 500
# However many browsers ask, a line's chart takes at most a twentieth of the daemon's time.
_REST_PER_BUILD = 20
_LEAST_REST_SECONDS = 0.4


class Charts:
    """Builds each line's chart off the loop, from a snapshot, and shares it among all browsers."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self.pasts = {name: Past(_DONE_SHOWN) for name in service.plant.queues}
        self.versions = dict.fromkeys(self.pasts, 0)
        self._built: dict[str, tuple[int, bytes, float]] = {}
        self._building = asyncio.Lock()

    def observe(self, commit: Commit) -> None:
        for outcome, outgoing in commit.batch.outcomes:
            if outcome.line in self.pasts and (outgoing or outcome.step.machines):
                self.pasts[outcome.line].add(outcome)
                self.versions[outcome.line] += 1

    async def get(self, name: str) -> bytes | None:
        async with self._building:
            version, body, rest_until = self._built.get(name, (-1, None, 0.0))
            wanted = version != self.versions[name] and monotonic() > rest_until
            if wanted and self._service.is_settled(name):
                version, line = self.versions[name], self._service.plant.queues[name].endpoint.line
                body, cost = await asyncio.to_thread(
                    _build, name, version, line.snapshot(), self.pasts[name].copy()
                )
                rest = max(_LEAST_REST_SECONDS, cost * _REST_PER_BUILD)
                self._built[name] = (version, body, monotonic() + rest)
            return body


def _build(name: str, version: int, line: Line, past: Past) -> tuple[bytes, float]:
    began = thread_time()
    body = orjson.dumps(line_chart(name, line, past) | {"version": version})
    return body, thread_time() - began


class Board:
    def __init__(self, service: Service, clock: Clock) -> None:
        self._service, self._clock, self._charts = service, clock, Charts(service)
        service.observers.append(self._charts.observe)
        self.routes = [
            web.get("/", self._page),
            web.get("/board/status", self._status),
            web.get("/board/chart", self._chart),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=render_page(), content_type="text/html")

    async def _status(self, request: web.Request) -> web.Response:
        lines = [
            {
                "name": name,
                "version": self._charts.versions[name],
                "counts": summary.counts if summary else {},
                "frontier": summary and summary.frontier,
                "latest": self._charts.pasts[name].latest(),
            }
            for name, queue in self._service.plant.queues.items()
            for summary in [queue.endpoint.line.summary]
        ]
        status = {"now": self._clock().now, "problem": self._service.problem, "lines": lines}
        return web.Response(body=orjson.dumps(status), content_type="application/json")

    async def _chart(self, request: web.Request) -> web.Response:
        name = request.query.get("line", "")
        if name not in self._charts.pasts:
            raise RequestError("unknown_line", "No such line.")
        body = await self._charts.get(name)
        return web.Response(body=body or b"null", content_type="application/json")
