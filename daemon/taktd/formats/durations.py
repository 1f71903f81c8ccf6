"""Lengths of time, as whole milliseconds."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from taktd.errors import InputError
from taktd.formats.quoting import quote

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
LONGEST_DURATION = 36_525 * DAY

_UNITS = {
    name: size
    for size, names in (
        (7 * DAY, "w wk week weeks"),
        (DAY, "d day days"),
        (HOUR, "h hr hrs hour hours"),
        (MINUTE, "m min mins minute minutes"),
        (SECOND, "s sec secs second seconds"),
        (1, "ms msec millisecond milliseconds"),
    )
    for name in names.split()
}
_AMOUNT = r"(?:[0-9]+(?:[.,][0-9]+)?|\.[0-9]+)"
_PART = re.compile(rf"({_AMOUNT})\s*([a-z]+)[\s_]*")
_BARE_NUMBER = re.compile(rf"{_AMOUNT}(?:e[+-]?[0-9]+)?")
_SHORT_NUMBER = re.compile(r"[0-9]{1,9}(?:\.[0-9]{1,3})?")
_GROUPED_OR_DECIMAL = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_MINUTES_OR_MONTHS = re.compile(rf"{_AMOUNT}\s*M")
_IEC_PREFIX = re.compile(r"^l?t(?:ime)?#")
_ISO = re.compile(rf"p((?:{_AMOUNT}[wd])*)(?:t((?:{_AMOUNT}[hms])+))?")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
_LONGEST_TEXT = 80
_EXAMPLES = "write it like 250ms, 90s, 1h30m or 2d"


def parse_duration(value: object) -> int:
    """Read `250ms`, `1h 30min`, `1.5h`, `01:30:00`, `PT90S` or `T#90s` as milliseconds."""
    try:
        return _milliseconds(value)
    except InputError as cause:
        raise InputError(f"{quote(value)} {cause}") from None


@lru_cache(maxsize=256)
def format_duration(ms: int) -> str:
    """Spell milliseconds as `1h30m`, for a program. People get `spelling.py`."""
    rest, parts = abs(ms), []
    for unit in ("d", "h", "m", "s", "ms"):
        count, rest = divmod(rest, _UNITS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return ("-" if ms < 0 else "") + ("".join(parts) or "0s")


def _milliseconds(value: object) -> int:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        value = quote(value)
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        raise InputError(f"is not a duration; {_EXAMPLES}")
    typed = value.strip().removeprefix("+").lstrip()
    if _MINUTES_OR_MONTHS.fullmatch(typed):
        raise InputError("may mean minutes or months; write m for minutes, and months as days")
    text = _IEC_PREFIX.sub("", typed.lower())
    if text.startswith("-"):
        raise InputError(f"is negative, which a duration cannot be; {_EXAMPLES}")
    if _BARE_NUMBER.fullmatch(text):
        if text.strip("0.,"):
            example = text if _SHORT_NUMBER.fullmatch(text) else "90"
            raise InputError(f"needs a unit (ms, s, m, h or d), as in {example}s")
        return 0
    total = _sum_of_parts(_with_unit_letters(text))
    if total.denominator != 1:
        raise InputError("is not a whole number of milliseconds; round it to one")
    if total > LONGEST_DURATION:
        raise InputError("is longer than 100 years; check its unit")
    return int(total)


def _with_unit_letters(text: str) -> str:
    if clock := _CLOCK.fullmatch(text):
        return "{}h{}m{}s".format(*clock.groups())
    if iso := _ISO.fullmatch(text):
        return iso[1] + (iso[2] or "")
    if re.match(r"p[0-9.,]+[ym]", text):
        raise InputError("counts months or years, which vary in length; use days, as in P30D")
    return text


@lru_cache(maxsize=1024)
def _sum_of_parts(text: str) -> Fraction:
    total, position, previous = Fraction(0), 0, LONGEST_DURATION
    while part := _PART.match(text, position):
        amount, unit = part.groups()
        if unit not in _UNITS:
            raise InputError(f"has the unknown unit {unit!r}; use ms, s, m, h, d or w")
        if _UNITS[unit] >= previous:
            raise InputError("must give each unit once, the largest first, as in 1h30m")
        if _GROUPED_OR_DECIMAL.fullmatch(amount):
            raise InputError("has a comma that may mark thousands or decimals; use a point or none")
        total += Fraction(amount.replace(",", ".")) * _UNITS[unit]
        position, previous = part.end(), _UNITS[unit]
    if not text or position < len(text):
        raise InputError(f"is not a duration; {_EXAMPLES}")
    return total
