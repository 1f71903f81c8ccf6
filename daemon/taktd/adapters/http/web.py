"""Puts the routes together behind their guards."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from taktd.adapters.board.page import security_policy
from taktd.adapters.http.access import Access
from taktd.adapters.http.board import Board
from taktd.adapters.http.connection import Connections
from taktd.adapters.http.group_metrics import GroupMetrics
from taktd.adapters.http.guard import Guard
from taktd.adapters.http.metrics import Metrics
from taktd.adapters.http.pacing import Pace
from taktd.adapters.http.reads import Reads
from taktd.adapters.http.writes import Writes
from taktd.config.model import HttpConfig
from taktd.runtime.clock import Clock
from taktd.runtime.group import Member
from taktd.runtime.service import Service

_SCRAPE_PATIENCE_SECONDS = 2


class Site:
    def __init__(
        self, service: Service, config: HttpConfig, clock: Clock, member: Member | None = None
    ) -> None:
        self._service, self._member, self._metrics = service, member, Metrics(service)
        if member:
            self._metrics.registry.register(GroupMetrics(member))
        self._scrapes = Pace(share=0.02, burst=0.25)
        service.observers.append(self._metrics.observe)
        access = Access(config)
        writes = Writes(service, access)
        board = Board(service, access, clock)
        guard = Guard(
            access, self._metrics, clock, [route.handler for route in writes.routes], board
        )
        self.connections = Connections(lambda cause: self._metrics.http_dropped.labels(cause).inc())
        self.app = web.Application(middlewares=[guard.admit])
        self.app.on_response_prepare.append(add_headers)
        self.app.on_cleanup.append(writes.close)
        self.app.add_routes(
            [
                *board.routes,
                *Reads(service, clock).routes,
                *writes.routes,
                web.get("/metrics", self._prometheus),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
            ]
        )

    async def _prometheus(self, request: web.Request) -> web.Response:
        async with self._scrapes.turn(_SCRAPE_PATIENCE_SECONDS):
            with self._scrapes.charging():
                body = generate_latest(self._metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        problem = self._service.problem
        if not problem and self._member and not self._member.is_active:
            problem = "the database has not confirmed that this daemon is still the active one"
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ready'}\n")


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(
        {
            "Content-Security-Policy": f"{security_policy(live=True)}; frame-ancestors 'self'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
        }
    )
