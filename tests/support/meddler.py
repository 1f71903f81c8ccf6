"""A relay to a test's own broker that reads MQTT packets, and gives the broker bad habits."""

import socket
from contextlib import suppress

from paho.mqtt.properties import VariableByteIntegers

from support.relay import Relay

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ = 1, 2, 3, 4, 8, 9, 12


class Packet:
    def __init__(self, header, body):
        self.header, self.body, self.kind = header, body, header >> 4

    def __bytes__(self):
        return bytes([self.header]) + VariableByteIntegers.encode(len(self.body)) + self.body

    @property
    def topic(self):
        return self.body[2 : 2 + int.from_bytes(self.body[:2])] if self.kind == PUBLISH else b""

    @property
    def id(self):
        return self.body[2 + len(self.topic) :][:2] if self.kind == PUBLISH else self.body[:2]


def announcing(properties):
    """Return a habit that adds encoded properties to an MQTT 5 CONNACK, in place of its own."""

    def announce(packet, _reply):
        if packet.kind == CONNACK:
            packet.body = packet.body[:2] + bytes([len(properties)]) + properties
        return packet

    return announce


class Meddler(Relay):
    """A habit gets each packet, and a way to reply to its sender. It returns what to pass on.

    By raising `ConnectionError` it hangs up.
    """

    def __init__(self, target_port, to_broker=None, to_client=None):
        self.to_broker, self.to_client = to_broker, to_client
        self.connections = 0
        """Those with the daemon's session. A standby has one more, as a command does."""
        super().__init__(target_port)

    def _carry(self, source, sink):
        from_client = any(source is client for client, _ in self._sockets)
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                header, length, shift = stream.read(1)[0], 0, 0
                while (byte := stream.read(1)[0]) & 0x80:
                    length, shift = length | (byte & 0x7F) << shift, shift + 7
                packet = Packet(header, stream.read(length | byte << shift))
                self.connections += packet.kind == CONNECT and b"taktd-client-" not in packet.body
                if habit := self.to_broker if from_client else self.to_client:
                    packet = habit(packet, lambda reply: source.sendall(bytes(reply)))
                if packet:
                    sink.sendall(bytes(packet))
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
