"""Quantities in a unit such as kg, with up to three decimals."""

import re
from decimal import Decimal

from taktd.errors import InputError
from taktd.formats.quoting import quote

_LARGEST = 10**9
_NUMBER = re.compile(r"\+?(\d{1,30})(?:[.,](\d{1,30}))?", re.ASCII)
# A sender's sum such as 0.1 + 0.2 is off by far less than this.
_ROUNDING = Decimal("1e-7")


def read_quantity(value: object) -> int | float:
    """Return a whole number as an int."""
    if isinstance(value, str) and (digits := _NUMBER.fullmatch(value.strip(" \0"))):
        whole, decimals = digits[1], digits[2] or ""
        if len(decimals) == 3 and len(whole) <= 3 and int(whole):
            raise InputError(
                f"{quote(value)} could be {int(whole)}.{decimals} or {int(whole)}{decimals}; "
                "send it as a number, not as text"
            )
        number = Decimal(f"{whole}.{decimals}")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = Decimal(value)
    else:
        raise InputError(f"{quote(value)} is not plainly a number")
    if not (number.is_finite() and 0 < number <= _LARGEST):
        raise InputError(f"{quote(value)} is not from 0.001 to {_LARGEST}")
    if not (rounded := round(number, 3)) or abs(rounded - number) > _ROUNDING:
        raise InputError(f"{quote(value)} has more than three decimals")
    return int(rounded) if rounded == int(rounded) else float(rounded)
