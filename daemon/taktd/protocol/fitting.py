"""Cuts stored messages down to what a broker takes.

This is done as they are sent, since the limit can change while they wait. Sizes count the payload,
the topic and the correlation data.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import orjson

from taktd.protocol.topics import Outbound, kind_of

HEADER_BYTES = 16
"""What a PUBLISH packet needs besides: its fixed header, lengths and packet id."""

# What a part or a list needs besides its tasks and its present fields.
_SPARE_BYTES = 64
_LONGEST_QUOTATION = 1000
_PLAN_HEAD = re.compile(rb'\{"line":"(?:[^"\\]|\\.)*","seq":\d+,"at":"[^"]*","part":')


def size_of(message: Outbound) -> int:
    return len(message.payload) + len(message.topic.encode()) + len(message.correlation or b"")


def least_size(message: Outbound) -> int:
    """Return the room that a message needs, for its reader to lack nothing that it needs now."""
    if not _is_list(message):
        return 0 if _is_plan(message) else size_of(message)
    fields = _load(message.payload)
    now_needed = fields["tasks"][:1] + [_without_data(task) for task in fields["tasks"][1:]]
    shortest = orjson.dumps(fields | {"tasks": now_needed})
    return size_of(message._replace(payload=shortest)) + 2 * _SPARE_BYTES


def parts_to_come(message: Outbound) -> int:
    """Return how many more messages hold the plan of which this one is a part."""
    if not _is_plan(message):
        return 0
    head = orjson.loads(message.payload.partition(b',"tasks":[')[0] + b"}")
    return int(head["parts"] - head["part"])


def fit(messages: Sequence[Outbound], room: int) -> list[Outbound]:
    """Fit one message, or the parts of one plan. A long response topic can make that impossible."""
    first = messages[0]
    if all(size_of(message) <= room for message in messages):
        return list(messages)
    if len(first.correlation or b"") > room // 2:
        return fit([message._replace(correlation=None) for message in messages], room)
    room -= size_of(first._replace(payload=b""))
    if room <= 0:
        return list(messages)
    if _is_plan(first):
        payloads = _split_plan([_load(message.payload) for message in messages], room)
    elif _is_list(first):
        payloads = [_shorten_list(_load(first.payload), room)]
    else:
        payloads = [_shorten(_load(first.payload), room) if first.payload else b""]
    return [first._replace(payload=payload) for payload in payloads]


def subject_of(message: Outbound) -> str | None:
    """Return the task that a decision is about."""
    if kind_of(message.topic) != "decision":
        return None
    return str(orjson.loads(message.payload).get("id"))


def in_parts(tasks: Iterable[bytes], room: int) -> list[list[orjson.Fragment]]:
    """Share encoded tasks out among as few parts as have `room` for them. There is always one."""
    parts: list[list[orjson.Fragment]] = [[]]
    left = room
    for task in tasks:
        if len(task) >= left and parts[-1]:
            parts.append([])
            left = room
        parts[-1].append(orjson.Fragment(task))
        left -= len(task) + 1
    return parts


def _is_list(message: Outbound) -> bool:
    return bool(message.payload) and message.retain and kind_of(message.topic) == "assignments"


def _is_plan(message: Outbound) -> bool:
    # The topic does not tell, since a copy has the topic that its client chose.
    return _PLAN_HEAD.match(message.payload) is not None


def _split_plan(stored: list[dict[str, Any]], room: int) -> list[bytes]:
    head, sent_before = stored[0], stored[0]["part"] - 1
    tasks = (orjson.dumps(task) for part in stored for task in part["tasks"])
    parts = in_parts(tasks, room - len(orjson.dumps(head | {"tasks": []})) - _SPARE_BYTES)
    return [
        orjson.dumps(head | {"part": number, "parts": sent_before + len(parts), "tasks": part})
        for number, part in enumerate(parts, sent_before + 1)
    ]


def _shorten_list(fields: dict[str, Any], room: int) -> bytes:
    """The first task's data comes first, then as many tasks as fit, then the others' data."""
    tasks = fields["tasks"]
    room -= len(orjson.dumps(fields | {"tasks": []})) + _SPARE_BYTES
    kept: list[dict[str, Any]] = []
    for task, size in _shortest_forms(tasks, room):
        if size > room:
            fields["tasks_omitted"] = len(tasks) - len(kept)
            break
        kept.append(task)
        room -= size
    for position in range(1, len(kept)):
        room -= _size(tasks[position]) - _size(kept[position])
        if room < 0:
            break
        kept[position] = tasks[position]
    return orjson.dumps(fields | {"tasks": kept})


def _shortest_forms(tasks: list[dict[str, Any]], room: int) -> Iterator[tuple[dict[str, Any], int]]:
    for position, task in enumerate(tasks):
        form = task if position == 0 and _size(task) <= room else _without_data(task)
        yield form, _size(form)


def _without_data(task: dict[str, Any]) -> dict[str, Any]:
    if "orders" in task:
        return task | {"orders": list(map(_without_data, task["orders"]))}
    if "data" not in task:
        return task
    return {key: value for key, value in task.items() if key != "data"} | {"data_omitted": True}


def _shorten(fields: dict[str, Any], room: int) -> bytes:
    """A calendar or a preview ends early. An error quotes less."""
    for key in fields.keys() & {"entries", "decisions"}:
        room -= len(orjson.dumps(fields | {key: []})) + _SPARE_BYTES
        kept = in_parts(map(orjson.dumps, fields[key]), room)[0]
        fields |= {key: kept, f"{key}_omitted": len(fields[key]) - len(kept)}
    quotations = {
        key: fields[key][:_LONGEST_QUOTATION] for key in fields.keys() & {"message", "topic"}
    }
    return orjson.dumps(fields | quotations)


def _size(task: dict[str, Any]) -> int:
    return len(orjson.dumps(task)) + 1


def _load(payload: bytes) -> dict[str, Any]:
    """`data` is kept encoded: it may hold numbers and text that orjson would change or refuse."""
    fields: dict[str, Any] = json.loads(payload)
    for task in (one for load in fields.get("tasks", ()) for one in load.get("orders", [load])):
        if "data" in task:
            task["data"] = orjson.Fragment(json.dumps(task["data"], separators=(",", ":")))
    return fields
