"""`values = { "6" = "started", "180000-229999" = "down" }`: what a plant's values stand for."""

import re
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from taktd.errors import InputError
from taktd.formats.quoting import quote

_NUMBER = r"[+-]?[0-9]{1,30}(?:\.[0-9]{1,30})?"
_as_number = re.compile(_NUMBER).fullmatch
_as_range = re.compile(rf"({_NUMBER})\s*(?:-|–|\.\.)\s*({_NUMBER})").fullmatch


class _Range(NamedTuple):
    least: Decimal
    most: Decimal
    key: str


class ValueTable:
    """6, 6.0 and "06" are one value, and so are true and 1. Text is compared in any case."""

    def __init__(self, table: object) -> None:
        if not isinstance(table, dict) or not table:
            raise InputError('write a table, as in { "6" = "started", "10-19" = "down" }')
        self._table: dict[str, Any] = table
        self._keys: dict[str | Decimal, str] = {}
        self._ranges: list[_Range] = []
        for key in table:
            if (twin := self._keys.setdefault(_plain(key), key)) != key:
                raise InputError(f"{quote(twin)} and {quote(key)} are the same value")
            if ends := _as_range(key.strip()):
                self._ranges.append(_Range(Decimal(ends[1]), Decimal(ends[2]), key))
                if self._ranges[-1].least > self._ranges[-1].most:
                    raise InputError(f"the range {quote(key)} ends before it begins")
        for first, second in pairwise(sorted(self._ranges)):
            if first.most >= second.least:
                raise InputError(f"the ranges {quote(first.key)} and {quote(second.key)} overlap")

    @property
    def results(self) -> list[Any]:
        return list(self._table.values())

    def look_up(self, value: object) -> Any:
        """Return what the value stands for, or None. A single value wins over a range."""
        if isinstance(value, (list, dict)):
            raise InputError(f"it is {quote(value)}, which cannot be looked up in values")
        plain = _plain(value)
        key = self._keys.get(plain)
        if key is None and isinstance(plain, Decimal):
            key = next((one.key for one in self._ranges if one.least <= plain <= one.most), None)
        return None if key is None else self._table[key]


def _plain(value: object) -> str | Decimal:
    text = str(value).strip(" \t\r\n\0").casefold()
    text = {"true": "1", "false": "0"}.get(text, text)
    return Decimal(text) if _as_number(text) else text
