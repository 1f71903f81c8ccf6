"""Holds the port for as long as the process lives, and serves one site at a time on it."""

import ipaddress
import socket
from typing import Protocol

import structlog
from aiohttp import web, web_app

from taktd.adapters.http.connection import Connections
from taktd.adapters.http.listener import Listener, listen_on
from taktd.config.model import HttpConfig
from taktd.errors import RunError

log = structlog.get_logger()


class AnySite(Protocol):
    app: web.Application
    connections: Connections


class HttpServer:
    def __init__(self, config: HttpConfig, *, needs_port: bool) -> None:
        """Without `needs_port`, a port that is taken is tried again with the next site."""
        self._config, self._needs_port = config, needs_port
        self._sockets: list[socket.socket] = []
        self._runner: web.AppRunner | None = None

    async def serve(self, site: AnySite) -> None:
        await self._end_site()
        self._sockets = self._sockets or await self._listen()
        if self._sockets:
            self._runner = web.AppRunner(site.app, shutdown_timeout=0.5)
            await self._runner.setup()
            await Listener(self._runner, self._sockets, site.connections).start()

    async def aclose(self) -> None:
        await self._end_site()
        for listening in self._sockets:
            listening.close()

    async def _end_site(self) -> None:
        runner, self._runner = self._runner, None
        if runner:
            await runner.cleanup()
            # This cache of aiohttp's would keep the site, and with it every task of every line.
            web_app._cached_build_middleware.cache_clear()

    async def _listen(self) -> list[socket.socket]:
        config = self._config
        try:
            sockets = await listen_on(config.address)
        except OSError as error:
            problem = f"http.listen: cannot listen on {config.listen}: {error.strerror}"
            if self._needs_port:
                raise RunError(problem) from None
            log.error("no board, metrics or health checks", cause=problem)
            return []
        log.info("listening", address=f"http://{config.listen}/")
        local = all(ipaddress.ip_address(one.getsockname()[0]).is_loopback for one in sockets)
        if not (local or config.read_token()):
            log.warning("the board listens beyond loopback with no token; set http.token_file")
        return sockets
