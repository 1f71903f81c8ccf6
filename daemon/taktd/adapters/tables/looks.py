"""What a column seems to hold, judged by a sample of its cells."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice

from taktd.adapters.tables import digits, numbers
from taktd.formats.times import is_relative

_MONTH = (
    "(?:jan|ene|f[eé][bv]|m[aä][ryei]|mrz|a[pvb]r|ju[nli]|aug|ao[uû]|ago|sep|o[ck]t|nov|d[eéi][cz])"
)
# Wider than what can be read: a date that is spelled oddly must be mentioned too.
_SPELLED = re.compile(
    rf"""(?:[a-z]{{2,10}}\.?,?[ ]|[a-z_]+\#)?
    (?: \d{{4}} [-/.年년] [ ]? \d\d? [-/.月월] [ ]? \d\d? (?!\d)
      | \d\d? ([-/.]) [ ]? \d\d? \1 [ ]? (?:\d{{4}}|\d\d) (?![\d.]\d)
      | (?:\d{{4}}|\d\d?) (?:st|nd|rd|th|er|\.)? (?:[ ]of[ ]|[ ]de[ ]|[-/ ])?
        {_MONTH} \D{{0,12}} \d
      | {_MONTH} [a-z]* \.? [-/ ]? \d\d? [a-z]{{0,2}} [-/, ]+ \d\d
      | (?:19|20)\d{{6}} [t ] \d
      | /date\( )""",
    re.IGNORECASE | re.VERBOSE,
)
_DATE_WORD = re.compile(
    r"(?i)(?<!up)(?<!vali)(?<!candi)date|datum|termin(?!al)|timestamp|[ _](?:at|on|am)$"
)
_NO_DATE = {
    "false",
    "null",
    "none",
    "0",
    "00000000",
    "00.00.0000",
    "00/00/0000",
    "0000-00-00",
    "0000-00-00 00:00:00",
}


def is_no_date(cell: object) -> bool:
    """Tell the ways in which order systems write that a date is not set."""
    return not isinstance(cell, dict | list) and str(cell).lower() in _NO_DATE


def holds_dates(header: str, sample: Sequence[object], *, counts_numbers: bool = False) -> bool:
    """Bare numbers that could be dates count under a date's header, or with `counts_numbers`."""
    if any(map(_is_date, sample)):
        return True
    texts = [
        str(cell) for cell in sample if isinstance(cell, str | Decimal) and not is_no_date(cell)
    ]
    if texts and all(map(digits.is_year_first, texts)):
        return True
    if _DATE_WORD.search(header[:200]):
        return any(re.search(r"\d\d", text[:100]) for text in texts)
    return counts_numbers and any(digits.may_be_date(text) or is_relative(text) for text in texts)


def holds_numbers(sample: Iterable[object]) -> bool:
    return any(
        isinstance(cell, Decimal) or (isinstance(cell, str) and numbers.readings(cell))
        for cell in sample
    )


def _is_date(cell: object, depth: int = 0) -> bool:
    if isinstance(cell, dict | list):
        inner = cell.values() if isinstance(cell, dict) else cell
        return depth < 3 and any(_is_date(item, depth + 1) for item in islice(inner, 30))
    if isinstance(cell, date):
        return cell.year >= 1905
    return isinstance(cell, str) and len(cell) < 80 and _SPELLED.match(cell) is not None
