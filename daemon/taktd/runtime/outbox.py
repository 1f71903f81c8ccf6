"""The stored messages that the broker has yet to confirm."""

from collections import deque
from collections.abc import Iterable, Mapping
from datetime import datetime

import orjson

from taktd.formats.times import to_milliseconds
from taktd.runtime.batch import OutboxMessage

# Past either, lines stop deciding until the broker has caught up.
_MOST_MESSAGES = 2000
_MOST_BYTES = 32 << 20

ConfirmedLists = dict[str, tuple[tuple[str, int], ...]]


class Outbox:
    def __init__(self, outgoing: Iterable[OutboxMessage] = ()) -> None:
        self._unsent: deque[OutboxMessage] = deque()
        self._bytes = 0
        self.extend(outgoing)

    def __len__(self) -> int:
        return len(self._unsent)

    @property
    def full(self) -> bool:
        return len(self._unsent) >= _MOST_MESSAGES or self._bytes >= _MOST_BYTES

    def extend(self, outgoing: Iterable[OutboxMessage]) -> None:
        for item in outgoing:
            self._unsent.append(item)
            self._bytes += len(item.message.payload)

    def take(self) -> OutboxMessage:
        item = self._unsent.popleft()
        self._bytes -= len(item.message.payload)
        return item


def lists_confirmed(
    unconfirmed: list[OutboxMessage], confirmed: Mapping[str, bytes], retained: Mapping[str, bytes]
) -> ConfirmedLists:
    """For each machine of one line whose latest list never got out, return the last that did.

    A list got out if the broker confirmed it, or if the broker now holds it as retained.
    """
    reached = dict(confirmed)
    latest = {}
    for _, _, machine, message in unconfirmed:
        assert machine is not None
        latest[machine] = message.payload
        if retained.get(message.topic) == message.payload:
            reached[machine] = message.payload
    return {
        machine: _starts(reached[machine]) if machine in reached else ()
        for machine, payload in latest.items()
        if reached.get(machine) != payload
    }


def _starts(payload: bytes) -> tuple[tuple[str, int], ...]:
    tasks = orjson.loads(payload)["tasks"]
    return tuple(
        (task["id"], to_milliseconds(datetime.fromisoformat(task["start"]))) for task in tasks
    )
