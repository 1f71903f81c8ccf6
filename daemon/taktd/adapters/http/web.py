"""HTTP: the board, the metrics and the health checks. Nothing here changes anything."""

import asyncio
import hmac
import ipaddress
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from time import monotonic, thread_time

import orjson
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from taktd.adapters.board.chart import Past, line_chart
from taktd.adapters.board.page import render_page, security_policy
from taktd.adapters.http.metrics import Metrics
from taktd.config.model import HttpConfig
from taktd.core.line import Line
from taktd.errors import RunError
from taktd.runtime.clock import Clock
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service

log = structlog.get_logger()

_OPEN_PATHS = ("/healthz", "/readyz")
_COOKIE = "taktd_token"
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


class Site:
    def __init__(self, service: Service, config: HttpConfig, clock: Clock) -> None:
        self._service, self._clock = service, clock
        self._token = config.read_token()
        self._hosts = {host.lower() for host in ("localhost", config.address[0], *config.hosts)}
        self._metrics, self._charts = Metrics(service), Charts(service)
        service.observers += [self._metrics.observe, self._charts.observe]
        self.app = web.Application(middlewares=[self._guard], client_max_size=1024)
        self.app.on_response_prepare.append(_add_headers)
        self.app.add_routes(
            [
                web.get("/", self._page),
                web.get("/board/status", self._status),
                web.get("/board/chart", self._chart),
                web.get("/metrics", self._prometheus),
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
            ]
        )

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._knows(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="Unknown Host header. Add the name to http.hosts.\n")
        if not self._token or request.path in _OPEN_PATHS:
            return await handler(request)
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        in_address = request.query.get("token")
        given = (in_address or bearer or request.cookies.get(_COOKIE, "")).encode(errors="replace")
        if not hmac.compare_digest(given, self._token.encode()):
            text = "A token is needed: open /?token=… or send it as a Bearer token.\n"
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
        response = await handler(request)
        if in_address:
            response.set_cookie(
                _COOKIE, in_address, httponly=True, samesite="Strict", max_age=365 * 86400
            )
        return response

    def _knows(self, header: str) -> bool:
        """A page elsewhere can point a name of its own at this port, but not an address."""
        host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        with suppress(ValueError):
            return bool(ipaddress.ip_address(host))
        return host.lower().rstrip(".") in self._hosts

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
            raise web.HTTPNotFound(text="No such line.\n")
        body = await self._charts.get(name)
        return web.Response(body=body or b"null", content_type="application/json")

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
    runner = web.AppRunner(Site(service, config, clock).app, access_log=None, shutdown_timeout=0.5)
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
