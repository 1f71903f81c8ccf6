"""Tidying single cells."""

import re
from datetime import date, time, timedelta
from decimal import Decimal

from taktd.errors import InputError
from taktd.formats.quoting import quote

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


def tidy(cell: object) -> object:
    """Trim text, and turn empty text into None."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip().strip(_INVISIBLE).strip()
    if text.startswith('="') and (kept := _KEPT_AS_TEXT.fullmatch(text)):
        text = kept[1]
    return text or None


def show(cell: object) -> str:
    """Quote a cell for a message."""
    return str(cell) if isinstance(cell, date | time | timedelta) else quote(cell)


def read_id(cell: object, *, may_be_guarded: bool) -> str:
    """A guard is the apostrophe that keeps a spreadsheet from running the cell as a formula."""
    match cell:
        case None:
            raise InputError("is empty; give the order an id")
        case str() if not cell.isascii() and re.search("[\ud800-\udfff]", cell):
            raise InputError(f"{quote(cell)} holds half of a Unicode character; retype it")
        case str():
            guarded = cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS)
            return cell[1:] if guarded and may_be_guarded else cell
        case Decimal() if cell.is_finite() and abs(cell.adjusted()) < 100:
            return str(int(cell)) if cell == int(cell) else f"{cell:f}"
    raise InputError(f"{show(cell)} is not an id; use text or a number")
