"""Moves paho's packets through its socket many at a time.

Left alone, paho reads a packet in three system calls and writes each in one of its own, two rounds
of the event loop after it was queued.
"""

import asyncio
from io import BytesIO
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

_CHUNK_BYTES = 1 << 16


class Wire:
    """Takes over the reading and writing of a client that has just been accepted by its broker."""

    def __init__(self, client: paho.Client) -> None:
        self._client, self._loop = client, asyncio.get_running_loop()
        self._unread, self._size = BytesIO(), 0
        self._may_receive = self._is_reading = self._is_blocked = False
        # These two are aiomqtt's, which wait until the socket takes more.
        self._watch: Any = client.on_socket_register_write
        self._unwatch: Any = client.on_socket_unregister_write
        client.on_socket_register_write = self._queued
        client.on_socket_unregister_write = self._emptied
        for name, own in (("loop_read", self._read), ("_sock_recv", self._receive)):
            setattr(client, name, own)

    def flush(self) -> None:
        """Write what is queued now, and not in the loop's next round."""
        client = self._client
        # paho cannot be entered from its own callbacks, and `_read` flushes after them.
        if self._is_reading or self._is_blocked or not client._registered_write:
            return
        self._join_packets()
        client.loop_write()
        if client.want_write() and (socket := client.socket()):
            self._is_blocked = True
            self._watch(client, None, socket)

    def _queued(self, *_: object) -> None:
        self._loop.call_soon(self.flush)

    def _emptied(self, *arguments: object) -> None:
        if self._is_blocked:
            self._is_blocked = False
            self._unwatch(*arguments)

    def _join_packets(self) -> None:
        """paho has nothing more to do for these once they are written, so they can go as one."""
        queue = self._client._out_packet
        if len(queue) < 2 or queue[0]["qos"] != 1:
            return
        first = queue.popleft()
        joined = bytearray(first["packet"])
        while queue and queue[0]["qos"] == 1 and len(joined) < _CHUNK_BYTES:
            joined += queue.popleft()["packet"]
        first["packet"], first["to_process"] = joined, len(joined) - first["pos"]
        queue.appendleft(first)

    def _read(self) -> MQTTErrorCode:
        """Handle all that one read gives, since nothing would wake the loop for the rest."""
        self._may_receive = self._is_reading = True
        try:
            while not (code := paho.Client.loop_read(self._client)):
                if self._unread.tell() == self._size:
                    break
        finally:
            self._is_reading = False
        self.flush()
        return code

    def _receive(self, most: int) -> bytes:
        if some := self._unread.read(most):
            return some
        if not self._may_receive:
            raise BlockingIOError
        self._may_receive = False
        chunk = paho.Client._sock_recv(self._client, _CHUNK_BYTES)
        self._unread, self._size = BytesIO(chunk), len(chunk)
        return self._unread.read(most)
