"""Puts the routes together behind their guards, and listens."""

import ipaddress
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from taktd.adapters.board.page import security_policy
from taktd.adapters.http.access import Access
from taktd.adapters.http.board import Board
from taktd.adapters.http.failures import RequestError
from taktd.adapters.http.metrics import Metrics
from taktd.adapters.http.writes import Writes
from taktd.config.model import HttpConfig
from taktd.errors import RunError
from taktd.runtime.clock import Clock
from taktd.runtime.service import Service

log = structlog.get_logger()

_OPEN_PATHS = ("/healthz", "/readyz")
_JSON_PATHS = ("/api/", "/hooks/")


class Site:
    def __init__(self, service: Service, config: HttpConfig, clock: Clock) -> None:
        self._service, self._clock = service, clock
        self._access, self._metrics = Access(config), Metrics(service)
        service.observers.append(self._metrics.observe)
        self.app = web.Application(middlewares=[self._guard])
        self.app.on_response_prepare.append(_add_headers)
        self.app.add_routes(
            [
                *Board(service, clock).routes,
                *Writes(service, self._access).routes,
                web.get("/metrics", self._prometheus),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
            ]
        )

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._access.check_host(request)
            if request.method == "POST" or request.path in _OPEN_PATHS:
                return await handler(request)
            self._access.check_reading(request)
            response = await handler(request)
        except RequestError as error:
            if request.path.startswith(_JSON_PATHS):
                return error.as_json("", self._clock().now)
            return error.as_text()
        self._access.remember_reader(request, response)
        return response

    async def _prometheus(self, request: web.Request) -> web.Response:
        body = generate_latest(self._metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        problem = self._service.problem
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ready'}\n")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(
        {
            "Content-Security-Policy": f"{security_policy(live=True)}; frame-ancestors 'self'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
        }
    )


@asynccontextmanager
async def serve_http(service: Service, config: HttpConfig, clock: Clock) -> AsyncIterator[None]:
    if not config.listen:
        yield
        return
    app = Site(service, config, clock).app
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, auto_decompress=False)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *config.address).start()
        except OSError as error:
            problem = f"http.listen: cannot listen on {config.listen}: {error.strerror}"
            if "listen" in config.model_fields_set:
                raise RunError(problem) from None
            # Nobody asked for this port, so its being taken must not stop the scheduling.
            log.error("no board, metrics or health checks", cause=problem)
        else:
            log.info("listening", address=f"http://{config.listen}/")
            exposed = not all(ipaddress.ip_address(a[0]).is_loopback for a in runner.addresses)
            if exposed and not config.read_token():
                log.warning("the board listens beyond loopback with no token; set http.token_file")
        yield
    finally:
        await runner.cleanup()
