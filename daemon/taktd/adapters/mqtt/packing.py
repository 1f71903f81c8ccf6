"""Packs a client's requests into messages that the daemon and a small broker both take."""

from collections.abc import Sequence

import orjson

from taktd.config.model import Limits
from taktd.errors import InputError
from taktd.protocol.documents import read_document
from taktd.protocol.topics import Outbound

_MOST_REQUESTS = 200
# Some brokers hang up at 128 KB, and under MQTT 3.1.1 none says so beforehand.
_MOST_BYTES = 96_000
_ANY_BROKER_TAKES = 512


class UnsendableError(InputError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(f"cannot be sent: {cause}")
        self.index = index


def encode(payload: object) -> bytes:
    # A file's numbers are read as exact decimals, and go on as they were written.
    return orjson.dumps(payload, default=lambda number: orjson.Fragment(str(number)))


def pack(requests: Sequence[object], limits: Limits, *, whole: bool) -> list[range]:
    """Return the requests of each message, by index. `whole` allows only one message."""
    sizes = []
    for index, request in enumerate(requests):
        # The daemon refuses a message past its limits as a whole, and names no request in it.
        try:
            payload = encode(request)
            read_document(b"[%b]" % payload if len(requests) > 1 else payload, limits)
        except (orjson.JSONEncodeError, InputError) as error:
            raise UnsendableError(index, str(error)) from None
        sizes.append(len(payload) + len(","))
    if whole:
        if len(sizes) > limits.array_length or sum(sizes) >= limits.payload_bytes:
            raise InputError(
                f"{len(sizes):,} orders are too much for one message (limits.payload_bytes, "
                "array_length), and the answers of a quote or a dry run hold together only in one"
            )
        return [range(len(sizes))]
    most, capacity = (
        min(_MOST_REQUESTS, limits.array_length),
        min(_MOST_BYTES, limits.payload_bytes),
    )
    groups, first, used = [], 0, 0
    for index, size in enumerate(sizes):
        if index > first and (used + size >= capacity or index - first == most):
            groups.append(range(first, index))
            first, used = index, 0
        used += size
    return [*groups, range(first, len(sizes))]


def size_hint(message: Outbound) -> str:
    """Return a sentence to add when a message came to nothing, unless it was too small to blame."""
    if len(message.payload) <= _ANY_BROKER_TAKES:
        return ""
    return (
        f" The message's size ({len(message.payload):,} bytes) may be the cause: raise the "
        "broker's limit, or set limits.payload_bytes below it."
    )
