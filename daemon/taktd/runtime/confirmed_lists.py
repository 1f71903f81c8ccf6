"""Which lists reached the machines before a connection ended."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import TypeAlias

from taktd.core.lots import part_id
from taktd.formats.times import to_milliseconds
from taktd.runtime.batch import OutboxMessage

Starts: TypeAlias = tuple[tuple[str, int], ...]


def lists_confirmed(
    unconfirmed: list[OutboxMessage], confirmed: Mapping[str, bytes], retained: Mapping[str, bytes]
) -> dict[str, Starts]:
    """For each machine of one line whose latest list never got out, return the last that did.

    A list got out if the broker confirmed it, or if the broker now holds it as retained.
    """
    reached = dict(confirmed)
    latest = {}
    for _, _, machine, message in unconfirmed:
        assert machine is not None
        latest[machine] = message.payload
        if _head(retained.get(message.topic, b"")) == _head(message.payload):
            reached[machine] = message.payload
    return {
        machine: _starts(reached[machine]) if machine in reached else ()
        for machine, payload in latest.items()
        if reached.get(machine) != payload
    }


def _head(payload: bytes) -> bytes:
    """A list's `seq` and time name it. Its tasks may have been shortened for the broker."""
    return payload.partition(b',"tasks":[')[0]


def _starts(payload: bytes) -> Starts:
    tasks = json.loads(payload)["tasks"]
    return tuple(
        (
            part_id(task["id"], task.get("part", 1)),
            to_milliseconds(datetime.fromisoformat(task["start"])),
        )
        for task in tasks
    )
