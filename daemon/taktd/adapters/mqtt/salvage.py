"""Reads a PUBLISH packet that paho refuses, such as one with U+FEFF in a user property.

Unread, it could not be acknowledged, and the broker would send it again on every connection.
"""

from contextlib import suppress

from paho.mqtt.properties import VariableByteIntegers

from taktd.protocol.topics import Inbound

_RESPONSE_TOPIC, _CORRELATION_DATA = 0x08, 0x09
_FIXED_BYTES = {0x01: 1, 0x02: 4, 0x23: 2}
_STRINGS = {0x03: 1, _RESPONSE_TOPIC: 1, _CORRELATION_DATA: 1, 0x26: 2}


def salvage(header: int, packet: bytes, *, version5: bool) -> tuple[Inbound, int | None]:
    """Return the message and its packet id. What cannot be made out is left empty."""
    topic, rest = _string(packet)
    packet_id = None
    if header & 0b110:
        packet_id, rest = int.from_bytes(rest[:2]), rest[2:]
    found: dict[int, bytes] = {}
    if version5:
        try:
            length, skip = VariableByteIntegers.decode(rest)  # type: ignore[no-untyped-call]
        except Exception:  # paho has no public name for what it raises.
            length, skip = len(rest), 0
        found, rest = _strings_of(rest[skip : skip + length]), rest[skip + length :]
    reply_to = found.get(_RESPONSE_TOPIC)
    message = Inbound(
        topic_text(topic),
        rest,
        bool(header & 1),
        reply_to.decode(errors="replace") if reply_to else None,
        found.get(_CORRELATION_DATA),
    )
    return message, packet_id


def topic_text(topic: bytes) -> str:
    """Some brokers pass on a topic that is not UTF-8. Spelt out, it is refused by name."""
    return topic.decode(errors="backslashreplace")


def _strings_of(properties: bytes) -> dict[int, bytes]:
    found = {}
    # Past a property that is unknown, there is no telling where the next begins.
    with suppress(KeyError):
        while properties:
            kind, properties = properties[0], properties[1:]
            if kind in _FIXED_BYTES:
                properties = properties[_FIXED_BYTES[kind] :]
            else:
                for _ in range(_STRINGS[kind]):
                    found[kind], properties = _string(properties)
    return found


def _string(data: bytes) -> tuple[bytes, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]
