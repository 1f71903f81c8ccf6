"""A task's `data`: the column of that name and, on request, the columns that have no other use."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal

from taktd.errors import InputError
from taktd.formats.quoting import quote


def plain_json(cell: object) -> object:
    """Turn a cell into the types that any JSON writer takes."""
    try:
        return _plain(cell)
    except RecursionError:
        raise InputError("is nested too deeply") from None


def merge_data(data: object, cells: Iterable[tuple[str, object]]) -> object:
    """Add cells to `data` under their headers. A name that is taken gets a number."""
    filled = [(name, cell) for name, cell in cells if cell is not None]
    if not filled:
        return data
    merged = dict(data) if isinstance(data, Mapping) else {} if data is None else {"data": data}
    copies: dict[str, int] = {}
    for name, cell in filled:
        key = name
        while key in merged:
            copies[name] = copies.get(name, 1) + 1
            key = f"{name} ({copies[name]})"
        merged[key] = cell
    return merged


def _plain(value: object) -> object:
    match value:
        case dict():
            return {_plain(key): _plain(item) for key, item in value.items()}
        case list():
            return [_plain(item) for item in value]
        case Decimal() if not (value.is_finite() and math.isfinite(value)):
            raise InputError(f"{quote(value)} is not a number that JSON can carry")
        case Decimal():
            if value.as_tuple().exponent != 0:
                return float(value)
            return int(value) if -(2**63) <= value < 2**64 else str(value)  # to keep its digits
        case str() if re.search("[\ud800-\udfff]", value):
            raise InputError(f"{quote(value)} holds half of a Unicode character; retype it")
        case None | str() | bool():
            return value
        case date() | time():
            return value.isoformat()
    return str(value)
