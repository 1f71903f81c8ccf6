"""Digests of what a request says, however it is spelt. "+2h" is the same whenever it is sent.

Stores hold these, so the recipes must not change.
"""

import json
from hashlib import blake2b
from typing import Any

from taktd.formats.times import is_relative
from taktd.protocol.payloads import Payload, QuotePayload

# Each time's key in a message, by its name in the payload's model.
_TIMES = {name: name for name in ("deadline", "release", "until")} | {"start": "from", "end": "to"}
_LATER_KEYS = ("quantity", "priority", "rush", "part", "recipe", "split", "machines")
"""These count only when they are given."""
_SORTED = json.JSONEncoder(sort_keys=True)


def fingerprint(payload: Payload, fields: dict[str, Any], now: int, keys: tuple[str, ...]) -> str:
    """Digest the JSON text `[[the values of keys], data]`."""
    values, content = vars(payload), []
    for key in keys:
        value = values[key]
        if value and key in _TIMES and is_relative(fields.get(_TIMES[key])):
            content.append(f'["+", {value - now}]')
        else:
            content.append(_json(value))
    for key in _LATER_KEYS:
        if key in fields and values[key] is not None:
            content.append(f'["{key}", {_json(values[key])}]')
    text = f"[[{', '.join(content)}], {_json(fields.get('data'))}]"
    return blake2b(text.encode(), digest_size=12).hexdigest()


def _json(value: object) -> str:
    """The encoder takes longer to set itself up than to spell a number."""
    return "null" if value is None else str(value) if type(value) is int else _SORTED.encode(value)


def floating(task: QuotePayload, fields: dict[str, Any], now: int) -> str:
    """Spell an order's dates. Empty if neither counts from now."""
    relative = is_relative(fields.get("deadline")), is_relative(fields.get("release"))
    if not (any(relative) or task.deadline == "asap"):
        return ""
    return " ".join(
        f"+{date - now}" if from_now and isinstance(date, int) else str(date)
        for date, from_now in zip((task.deadline, task.release), relative, strict=True)
    )


def once(
    kind: str, payload: Payload, fields: dict[str, Any], now: int, keys: tuple[str, ...]
) -> str | None:
    """Name a request that has a `request_id`, so that a retry has no second effect."""
    if payload.request_id is None:
        return None
    return f"{kind}:{fingerprint(payload, fields, now, (*keys, 'request_id'))}"
