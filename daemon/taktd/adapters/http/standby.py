"""What a standby serves: its health, its metrics, and 503 for everything else."""

from collections.abc import Iterator
from typing import cast

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from taktd.adapters.http.access import Access
from taktd.adapters.http.connection import Connection, Connections
from taktd.adapters.http.failures import RequestError
from taktd.adapters.http.group_metrics import GroupMetrics
from taktd.adapters.http.web import add_headers
from taktd.adapters.mqtt.reach import Reach
from taktd.config.model import HttpConfig
from taktd.runtime.clock import Clock
from taktd.runtime.group import Member


class StandbySite(Collector):
    def __init__(self, member: Member, reach: Reach, config: HttpConfig, clock: Clock) -> None:
        self._member, self._reach, self._clock = member, reach, clock
        self._access, self._registry = Access(config), CollectorRegistry()
        ProcessCollector(namespace="taktd", registry=self._registry)
        for collector in (self, GroupMetrics(member)):
            self._registry.register(collector)
        self.connections = Connections(lambda _: None)
        self.app = web.Application()
        self.app.on_response_prepare.append(add_headers)
        self.app.router.add_route("*", "/{path:.*}", self._answer)

    def collect(self) -> Iterator[Metric]:
        """The active daemon's names, so that one alert covers both."""
        writable, connected = not self._member.store_problem, self._reach.connected
        yield GaugeMetricFamily("taktd_store_writable", "1 while it is reached.", writable)
        yield GaugeMetricFamily("taktd_broker_connected", "1 while it is reached.", connected)

    async def _answer(self, request: web.Request) -> web.Response:
        with cast(Connection, request.protocol).serving(request, is_write=False):
            try:
                return self._route(request)
            except RequestError as error:
                response = error.response_to(request, self._clock().now)
                response.force_close()
                return response

    def _route(self, request: web.Request) -> web.Response:
        self._access.check_host(request)
        no_store = self._member.store_problem
        if request.path == "/healthz":
            return web.Response(text="ok\n")
        if request.path == "/readyz":
            standing = f"standby: {self._reach.problem}" if self._reach.problem else "standby"
            return web.Response(status=503, text=f"{no_store or standing}\n")
        if request.path == "/metrics":
            self._access.check_reading(request)
            body = generate_latest(self._registry)
            return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})
        if no_store:
            raise RequestError("store_unavailable", f"{no_store}. The request was not taken")
        raise RequestError("standby", "this taktd is a standby; ask the active one of its group")
