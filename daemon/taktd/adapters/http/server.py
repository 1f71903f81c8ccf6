"""Holds the port for as long as the process lives, and serves one site at a time on it."""

import asyncio
import ipaddress
import socket
from contextlib import suppress
from typing import Protocol

import structlog
from aiohttp import web, web_app

from taktd.adapters.http.connection import Connections
from taktd.adapters.http.listener import Listener, listen_on
from taktd.config.model import HttpConfig
from taktd.errors import RunError

log = structlog.get_logger()

_RETRY_SECONDS = 1.0


class AnySite(Protocol):
    app: web.Application
    connections: Connections


class HttpServer:
    def __init__(self, config: HttpConfig, *, waits_for_port: bool) -> None:
        """With `waits_for_port`, one that is taken is no reason to stop, and is tried again."""
        self._config, self._waits_for_port = config, waits_for_port
        self._sockets: list[socket.socket] = []
        self._runner: web.AppRunner | None = None
        self._waiting: asyncio.Task[None] | None = None

    async def serve(self, site: AnySite) -> None:
        await self._end_site()
        runner = self._runner = web.AppRunner(site.app, shutdown_timeout=0.5)
        await runner.setup()
        try:
            await self._listen(runner, site)
        except OSError as error:
            problem = f"http.listen: cannot listen on {self._config.listen}: {error.strerror}"
            if not self._waits_for_port:
                raise RunError(problem) from None
            log.error("no board, metrics or health checks", cause=problem)
            self._waiting = asyncio.create_task(self._listen_later(runner, site))

    async def aclose(self) -> None:
        await self._end_site()
        for listening in self._sockets:
            listening.close()

    async def _end_site(self) -> None:
        if self._waiting:
            self._waiting.cancel()
        runner, self._runner, self._waiting = self._runner, None, None
        if runner:
            await runner.cleanup()
            # This cache of aiohttp's would keep the site, and with it every task of every line.
            web_app._cached_build_middleware.cache_clear()

    async def _listen(self, runner: web.AppRunner, site: AnySite) -> None:
        config = self._config
        if not self._sockets:
            self._sockets = await listen_on(config.address)
            log.info("listening", address=f"http://{config.listen}/")
            addresses = [ipaddress.ip_address(one.getsockname()[0]) for one in self._sockets]
            if not (all(one.is_loopback for one in addresses) or config.token or config.token_file):
                log.warning("the board listens beyond loopback with no token; set http.token_file")
        await Listener(runner, self._sockets, site.connections).start()

    async def _listen_later(self, runner: web.AppRunner, site: AnySite) -> None:
        while not self._sockets:
            await asyncio.sleep(_RETRY_SECONDS)
            with suppress(OSError):
                await self._listen(runner, site)
