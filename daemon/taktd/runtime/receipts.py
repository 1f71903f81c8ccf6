"""Knows a message that the broker delivers again because our acknowledgement never reached it.

A repeat carries the DUP flag, but so does a message that was lost on its way here, and a machine
sends the same bytes in every cycle. The packet id settles less than it seems to: it is free again
once it is acknowledged, and some brokers give a repeat a new one. So a delivery is a repeat of an
earlier one with the same content if the acknowledgement of that one is *in doubt*: the broker has
not yet answered anything that we sent after it.

A broker that only ever counts its ids upwards tells more. The same id is then the same message,
even if its acknowledgement seemed to arrive; and the next id is a new message.
"""

from collections import OrderedDict
from collections.abc import Iterable
from hashlib import blake2b

from taktd.protocol.topics import Inbound
from taktd.runtime.batch import Receipt

_LAST_PACKET_ID = 65_535
# Fewer than there are ids, so that a broker that counts upwards never seems to use one twice.
_REMEMBERED = 60_000
# Once a broker has gone back, it must count upwards for this many deliveries to be trusted again.
_PROOF_OF_COUNTING = 1000


class Receipts:
    def __init__(self, stored: Iterable[Receipt]) -> None:
        self._by_packet: OrderedDict[int, Receipt] = OrderedDict()
        self._in_doubt: dict[int, Receipt] = {}
        """By number; acknowledged, or still to be, on this connection."""
        self._expected: dict[bytes, list[Receipt]] = {}
        """By digest; left in doubt by earlier connections."""
        self._changed: dict[int, Receipt] = {}
        self._counted_up = _PROOF_OF_COUNTING
        self._last_packet = self.last_number = self.forget_before = 0
        self.repeats_are_late = False
        """Whether this connection has had a first delivery, which repeats should come before."""
        for receipt in stored:
            self._add(receipt)

    def connected(self, *, resumed: bool) -> None:
        for receipt in self._in_doubt.values():
            self._expected.setdefault(receipt.digest, []).append(receipt)
        self._in_doubt.clear()
        self.repeats_are_late = False
        if not resumed:
            for known in (self._by_packet, self._expected, self._changed):
                known.clear()
            self.forget_before = self.last_number + 1

    def take(
        self, number: int, packet: int, message: Inbound, *, dup: bool
    ) -> tuple[Receipt, bool]:
        """Note a delivery. Return its receipt, and whether it is a repeat."""
        digest = blake2b(message.topic.encode() + b"\0" + message.payload, digest_size=8).digest()
        earlier = self._earlier(packet, digest) if dup else None
        self.repeats_are_late |= not dup
        if earlier and earlier.packet == packet:
            receipt = self._in_doubt[earlier.number] = earlier._replace(in_doubt=True)
        else:
            self._add(receipt := Receipt(number, packet, digest, in_doubt=True))
            if earlier:
                self.settle([earlier])
                self._counted_up = 0
        self._changed[receipt.number] = receipt
        return receipt, earlier is not None

    def settle(self, receipts: Iterable[Receipt]) -> None:
        """Note that the broker has these acknowledgements."""
        for number, packet, digest, _ in receipts:
            self._in_doubt.pop(number, None)
            self._changed[number] = Receipt(number, packet, digest, in_doubt=False)

    def expect_no_repeats(self) -> None:
        """The broker has had its time to repeat what earlier connections left in doubt."""
        self.settle(receipt for receipts in self._expected.values() for receipt in receipts)
        self._expected.clear()

    @property
    def know_a_session(self) -> bool:
        return bool(self._by_packet)

    @property
    def have_changed(self) -> bool:
        return bool(self._changed)

    def take_changes(self) -> list[Receipt]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def _earlier(self, packet: int, digest: bytes) -> Receipt | None:
        """Find the delivery that this one repeats. Each is repeated once on a connection."""
        expected = self._expected.get(digest, [])
        for receipt in expected:
            if receipt.packet == packet:
                expected.remove(receipt)
                return receipt
        counts_up, latest = self._counted_up >= _PROOF_OF_COUNTING, self._by_packet.get(packet)
        if latest and latest.digest == digest:
            # A broker that tires of waiting also repeats on the same connection.
            unanswered = latest.number in self._in_doubt and not expected
            if counts_up or unanswered:
                return latest
        is_next = packet == self._last_packet % _LAST_PACKET_ID + 1 and not self.repeats_are_late
        return expected.pop(0) if expected and not (counts_up and is_next) else None

    def _add(self, receipt: Receipt) -> None:
        reused = self._by_packet.pop(receipt.packet, None)
        step = (receipt.packet - self._last_packet) % _LAST_PACKET_ID
        went_back = self._by_packet and step > _LAST_PACKET_ID // 2
        self._counted_up = 0 if reused or went_back else self._counted_up + 1
        self._by_packet[receipt.packet] = receipt
        if receipt.in_doubt:
            self._in_doubt[receipt.number] = receipt
        self.last_number, self._last_packet = receipt.number, receipt.packet
        self.forget_before = max(self.forget_before, receipt.number - _REMEMBERED)
        while next(iter(self._by_packet.values())).number < self.forget_before:
            self._by_packet.popitem(last=False)
