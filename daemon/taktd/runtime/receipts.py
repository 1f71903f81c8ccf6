"""Knows a message that the broker delivers again because our acknowledgement never reached it."""

from collections import OrderedDict
from collections.abc import Iterable
from hashlib import blake2b

from taktd.protocol.topics import Inbound

# Packet ids wrap at 65,535. Forgetting sooner keeps a new message from matching an old one.
_REMEMBERED = 60_000


class Receipts:
    """A repeat carries the DUP flag, and the packet id and content of the first delivery."""

    def __init__(self, stored: Iterable[tuple[int, int, bytes]]) -> None:
        self._known: OrderedDict[int, tuple[int, bytes]] = OrderedDict()
        self.last_number = self.forget_before = 0
        for number, packet, digest in stored:
            self._add(number, packet, digest)

    def is_repeat(self, packet: int, message: Inbound) -> bool:
        return packet in self._known and self._known[packet][1] == _digest(message)

    def add(self, number: int, packet: int, message: Inbound) -> tuple[int, int, bytes]:
        receipt = (number, packet, _digest(message))
        self._add(*receipt)
        return receipt

    def clear(self) -> None:
        """A new session numbers its packets afresh."""
        self._known.clear()
        self.forget_before = self.last_number + 1

    def _add(self, number: int, packet: int, digest: bytes) -> None:
        self._known[packet] = (number, digest)
        self._known.move_to_end(packet)
        self.last_number = number
        self.forget_before = max(self.forget_before, number - _REMEMBERED)
        while next(iter(self._known.values()))[0] < self.forget_before:
            self._known.popitem(last=False)


def _digest(message: Inbound) -> bytes:
    return blake2b(message.topic.encode() + b"\0" + message.payload, digest_size=8).digest()
