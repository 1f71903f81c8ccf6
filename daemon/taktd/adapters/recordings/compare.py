"""Holds a replay's messages against an earlier run's."""

import json
from collections.abc import Iterable
from typing import Any

from taktd.adapters.recordings.format import Record
from taktd.formats.quoting import printable
from taktd.formats.times import format_time

_MOST_SHOWN = 5
_WIDEST = 200


class Comparison:
    def __init__(self, expected: Iterable[Record]) -> None:
        self._expected = (record for record in expected if "/out/" in record.topic)
        self.compared = self.different = 0
        self.shown: list[str] = []

    def add(self, actual: Record) -> None:
        self._compare(next(self._expected, None), actual)

    def finish(self) -> None:
        for expected in self._expected:
            self._compare(expected, None)

    def _compare(self, old: Record | None, new: Record | None) -> None:
        self.compared += 1
        if old and new and old[:3] == new[:3]:
            return
        before, after = _fields(old), _fields(new)
        if before == after:
            return
        self.different += 1
        if len(self.shown) < _MOST_SHOWN:
            self.shown.append(f"message {self.compared}: {_name(after or before)}")
            if before.get("topic") != after.get("topic"):
                before, after = {"message": _name(before)}, {"message": _name(after)}
            self.shown[-1] += "".join(
                f"\n  {printable(str(key))}: "
                f"expected {_show(before.get(key))}, got {_show(after.get(key))}"
                for key in before | after
                if before.get(key) != after.get(key)
            )


def _fields(record: Record | None) -> dict[str, Any]:
    if not record:
        return {}
    try:
        payload = dict(json.loads(record.payload, object_hook=_without_words))
    except (ValueError, TypeError, RecursionError):
        payload = {"payload": record.payload.decode(errors="replace")}
    for key in ("tasks", "decisions", "entries"):
        if isinstance(payload.get(key), list):
            payload |= {f"{key}[{index}]": one for index, one in enumerate(payload.pop(key))}
    if "topic" in payload:
        payload["request's topic"] = payload["topic"]
    return payload | {"topic": record.topic, "sent": format_time(record.at)}


def _without_words(fields: dict[str, Any]) -> dict[str, Any]:
    """A later release may word the same reason or error better. That is no other decision."""
    if fields.keys() >= {"code", "topic", "at"}:
        return fields | {"message": None}
    if fields.keys() >= {"cause", "status"} and isinstance(reason := fields.get("reason"), dict):
        facts = {key: value for key, value in reason.items() if key not in ("message", "detail")}
        return fields | {"reason": facts}
    return fields


def _name(fields: dict[str, Any]) -> str:
    if not fields:
        return "nothing"
    return printable(f"{fields['topic']} at {fields['sent']} {fields.get('id', '')}".strip())


def _show(value: object) -> str:
    text = "nothing" if value is None else printable(json.dumps(value, ensure_ascii=False))
    return text if len(text) <= _WIDEST else f"{text[:_WIDEST]}…"
