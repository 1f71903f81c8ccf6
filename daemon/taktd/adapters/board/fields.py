"""An order's `data`, which is any JSON, as fields with a label and a text."""

import json
from collections.abc import Iterator
from typing import Any, TypeAlias

Field: TypeAlias = tuple[str, str]

_NO_LABEL = "data"
_DEEPEST = 5


def labelled(data: str | None) -> list[Field]:
    """`{"customer": {"name": "Müller"}}` is `customer.name`, and `Müller`."""
    if not data:
        return []
    found = _flatten(json.loads(data), ())
    return [(_encodable(".".join(path) or _NO_LABEL), _encodable(text)) for path, text in found]


def shortened(fields: list[Field], room: int) -> list[Field]:
    """Return the first `room` characters, with an ellipsis where they end."""
    kept: list[Field] = []
    for label, text in fields:
        if (room := room - len(label)) < len(text):
            return [*kept, (label[:40], text[: max(room, 0)] + "…")]
        kept.append((label, text))
        room -= len(text)
    return kept


def editable(data: str | None) -> list[tuple[str, str]] | None:
    """Return each key with its value as JSON text, or None if the data is no object.

    A browser would round long numbers and reorder keys if it parsed the whole.
    """
    document = json.loads(data or "{}")
    if not isinstance(document, dict) or any(key != _encodable(key) for key in document):
        return None
    return [(key, _encodable(_as_json(value))) for key, value in document.items()]


def _flatten(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    if not isinstance(value, (dict, list)) or len(path) >= _DEEPEST:
        yield path, _text(value)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, (*path, key))
    elif any(isinstance(inner, (dict, list)) for inner in value):
        for number, inner in enumerate(value, 1):
            yield from _flatten(inner, (*path, str(number)))
    else:
        yield path, ", ".join(map(_text, value))


def _text(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else _as_json(value)


def _as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _encodable(text: str) -> str:
    """JSON can spell half a surrogate pair, which no encoding can carry."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
