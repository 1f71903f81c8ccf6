"""A TCP relay to a test's own broker, which can fall silent without closing anything."""

import socket
import threading
from contextlib import suppress

from support.processes import free_port


class Relay:
    def __init__(self, target_port):
        self.port, self._target_port, self._sockets = free_port(), target_port, []
        self._muted = set()
        self._server = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def mute(self, *, towards_client=True):
        """Swallow what the present connections send to the broker and, by default, get from it."""
        self._muted |= {s for pair in self._sockets for s in pair[: 1 + towards_client]}

    def close(self):
        for sock in (self._server, *(s for pair in self._sockets for s in pair)):
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                broker = socket.create_connection(("127.0.0.1", self._target_port))
                self._sockets.append((client, broker))
                for ends in ((client, broker), (broker, client)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if source not in self._muted:
                    sink.sendall(data)
            if source not in self._muted:
                sink.shutdown(socket.SHUT_WR)
