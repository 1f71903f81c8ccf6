"""Messages published at QoS 1, until the broker has answered them.

paho's own account of them is made for threads and for sending again after a reconnect. Neither is
wanted here, and it costs several times what the packets do.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from taktd.adapters.mqtt.terms import IN_FLIGHT
from taktd.protocol.topics import Outbound

FAILURES = range(0x80, 0x100)


class Sent(NamedTuple):
    message: Outbound
    properties: Properties | None
    done: Callable[[str | None], None]
    """Gets None once the broker has it, or the broker's refusal."""
    on_arrival: list[Callable[[], None]]
    """For the acknowledgements that went before it."""


class Outgoing:
    def __init__(self, client: paho.Client) -> None:
        self._client = client
        self.window = IN_FLIGHT
        """How many the broker may have unanswered. The rest are held back."""
        self._by_packet: dict[int, Sent] = {}
        self._held: deque[Sent] = deque()

    def __len__(self) -> int:
        return len(self._by_packet) + len(self._held)

    @property
    def oldest(self) -> Outbound | None:
        return next((sent.message for sent in self._by_packet.values()), None)

    def add(self, sent: Sent) -> None:
        self._client._raise_for_invalid_topic(sent.message.topic.encode())
        self._held.append(sent)
        self._fill_window()

    def answered(self, puback: bytes | bytearray) -> None:
        """`puback` is the packet's id and then, under MQTT 5, perhaps a reason code."""
        if sent := self._by_packet.pop(int.from_bytes(puback[:2]), None):
            self._fill_window()
            for on_arrival in sent.on_arrival:
                on_arrival()
            sent.done(_refusal(puback[2]) if len(puback) > 2 else None)

    def _fill_window(self) -> None:
        while self._held and len(self._by_packet) < self.window:
            if (packet := self._client._mid_generate()) not in self._by_packet:
                sent = self._by_packet[packet] = self._held.popleft()
                topic, payload, retain, _ = sent.message
                self._client._send_publish(
                    packet, topic.encode(), payload, 1, retain, properties=sent.properties
                )


def _refusal(code: int) -> str | None:
    if code not in FAILURES:
        return None
    try:
        return str(ReasonCode(PacketTypes.PUBACK, identifier=code))
    except (KeyError, ValueError):
        return f"reason code {code:#x}"
