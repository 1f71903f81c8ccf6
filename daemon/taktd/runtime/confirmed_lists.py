"""Which lists reached the machines before a connection ended."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from taktd.core.lots import Part
from taktd.core.records import Told
from taktd.formats.times import to_milliseconds
from taktd.runtime.batch import OutboxMessage


def lists_confirmed(
    unconfirmed: list[OutboxMessage], confirmed: Mapping[str, bytes], retained: Mapping[str, bytes]
) -> dict[str, tuple[Told, ...]]:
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
        machine: tuple(map(_told, json.loads(reached[machine])["tasks"]))
        if machine in reached
        else ()
        for machine, payload in latest.items()
        if reached.get(machine) != payload
    }


def _head(payload: bytes) -> bytes:
    """A list's `seq` and time name it. Its tasks may have been shortened for the broker."""
    return payload.partition(b',"tasks":[')[0]


def _told(entry: dict[str, Any]) -> Told:
    start = to_milliseconds(datetime.fromisoformat(entry["start"]))
    if "orders" in entry:
        # A list does not say which part of its order a share of a load is.
        return Told(
            entry["id"], start, tuple(Part(o["id"], 0, o["quantity"]) for o in entry["orders"])
        )
    part = Part(entry["id"], entry.get("part", 1), entry.get("quantity", 1))
    return Told(part.own_load, start, (part,))
