"""Accepts connections at a steady pace. The rest wait in the system's queue, at no cost."""

import asyncio
import socket
from contextlib import ExitStack, closing
from functools import partial

from aiohttp import web

from taktd.adapters.http.connection import Connection, Connections
from taktd.adapters.http.pacing import Pace

_BACKLOG = 1024
_SECONDS_PER_ACCEPT = 0.0001
_SEND_BUFFER_BYTES = 1 << 17
_RETRY_SECONDS = 0.05


async def listen_on(address: tuple[str, int]) -> list[socket.socket]:
    """The caller closes the sockets. Between two listeners, connections wait in their queue."""
    loop = asyncio.get_running_loop()
    # asyncio binds, but does not serve: it would accept a whole backlog in one turn.
    server = await loop.create_server(asyncio.Protocol, *address, start_serving=False)
    with closing(server), ExitStack() as on_failure:
        sockets = [on_failure.enter_context(bound.dup()) for bound in server.sockets]
        for listening in sockets:
            listening.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            listening.listen(_BACKLOG)
        on_failure.pop_all()
    return sockets


class Listener(web.BaseSite):
    def __init__(
        self, runner: web.AppRunner, sockets: list[socket.socket], peers: Connections
    ) -> None:
        super().__init__(runner)
        assert runner.server
        self._sockets, self._connect = sockets, partial(Connection, runner.server, peers)
        self._pace = Pace(share=0.1, burst=0.01)
        self._accepting: list[asyncio.Task[None]] = []

    @property
    def name(self) -> str:
        return "http://{}:{}".format(*self._sockets[0].getsockname())

    async def start(self) -> None:
        await super().start()
        self._accepting = [asyncio.create_task(self._accept(one)) for one in self._sockets]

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
            # Not `sock_accept`: cancelled, it can leave a client accepted and never answered.
            await _readable(listening)
            try:
                await loop.connect_accepted_socket(self._connect, listening.accept()[0])
            except OSError:  # The client is gone already, or the process has no files to spare.
                await asyncio.sleep(_RETRY_SECONDS)


async def _readable(listening: socket.socket) -> None:
    loop, has_client = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listening, has_client.set)
    try:
        await has_client.wait()
    finally:
        loop.remove_reader(listening)
