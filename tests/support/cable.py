"""A TCP link to a test's own server that can be cut. As on a network, nobody is told."""

import socket
import threading
from contextlib import suppress

from support.processes import free_port


class Cable:
    """What is sent while it is cut arrives once it is mended, however stale that is by then."""

    def __init__(self, target_port):
        self.port, self._target_port, self._sockets = free_port(), target_port, []
        self._whole, self._trap = threading.Event(), None
        self._whole.set()
        self._server = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def is_cut(self):
        return not self._whole.is_set()

    def cut(self):
        self._whole.clear()

    def cut_at(self, marker, *, halfway=False):
        """Cut it as the client sends these bytes: after its message, or in the middle of that."""
        self._trap = marker, halfway

    def mend(self):
        self._whole.set()

    def hang_up(self):
        """End the present connections. New ones can still be made."""
        for sock in [*self._sockets]:
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def close(self):
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self.hang_up()
        for sock in (self._server, *self._sockets):
            sock.close()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                threading.Thread(target=self._join, args=[client], daemon=True).start()

    def _join(self, client):
        self._whole.wait()
        with client, suppress(OSError), socket.socket() as server:
            server.connect(("127.0.0.1", self._target_port))
            self._sockets += client, server
            back = threading.Thread(target=self._carry, args=(server, client), daemon=True)
            back.start()
            self._carry(client, server, may_trap=True)
            back.join()
            self._sockets.remove(client)
            self._sockets.remove(server)

    def _carry(self, source, sink, *, may_trap=False):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                self._whole.wait()
                if may_trap and self._trap and self._trap[0] in data:
                    through = len(data) // 2 if self._trap[1] else len(data)
                    self._trap = None
                    self.cut()
                    sink.sendall(data[:through])
                    self._whole.wait()
                    data = data[through:]
                sink.sendall(data)
        self._whole.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
