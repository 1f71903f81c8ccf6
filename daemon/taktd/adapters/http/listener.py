"""Accepts connections at a steady pace. The rest wait in the system's queue, at no cost."""

import asyncio
import socket
from functools import partial

from aiohttp import web

from taktd.adapters.http.connection import Connection, Connections
from taktd.adapters.http.pacing import Pace

_BACKLOG = 1024
_SECONDS_PER_ACCEPT = 0.0001
_SEND_BUFFER_BYTES = 1 << 17
_RETRY_SECONDS = 0.05


class Listener(web.BaseSite):
    def __init__(self, runner: web.AppRunner, address: tuple[str, int], peers: Connections) -> None:
        super().__init__(runner)
        assert runner.server
        self._address, self._connect = address, partial(Connection, runner.server, peers)
        self._pace = Pace(share=0.1, burst=0.01)
        self._accepting: list[asyncio.Task[None]] = []

    @property
    def name(self) -> str:
        return "http://{}:{}".format(*self._address)

    async def start(self) -> None:
        await super().start()
        loop = asyncio.get_running_loop()
        # asyncio binds, but does not serve: it would accept a whole backlog in one turn.
        self._server = await loop.create_server(self._connect, *self._address, start_serving=False)
        for bound in self._server.sockets:
            listening = bound.dup()
            listening.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            listening.listen(_BACKLOG)
            accepting = asyncio.create_task(self._accept(listening))
            accepting.add_done_callback(partial(_close, listening))
            self._accepting.append(accepting)

    async def stop(self) -> None:
        for accepting in self._accepting:
            accepting.cancel()
        await asyncio.gather(*self._accepting, return_exceptions=True)
        await super().stop()

    async def _accept(self, listening: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        while True:
            async with self._pace.turn():
                self._pace.charge(_SECONDS_PER_ACCEPT)
            try:
                client, _ = await loop.sock_accept(listening)
                await loop.connect_accepted_socket(self._connect, client)
            except OSError:  # The client is gone already, or the process has no files to spare.
                await asyncio.sleep(_RETRY_SECONDS)


def _close(listening: socket.socket, _: object) -> None:
    listening.close()
