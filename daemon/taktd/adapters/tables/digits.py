"""Dates that are written as digits alone, such as 20270301 or 040327.

The same digits can be a spreadsheet's day number or epoch seconds, so the whole column decides.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from taktd.adapters.tables.model import UndecidedError
from taktd.errors import InputError
from taktd.formats.dates import DateOrder
from taktd.formats.quoting import quote
from taktd.formats.times import EARLIEST, LATEST

DAY_NUMBERS = range(36_526, 73_416)  # the years 2000 to 2100

_DIGITS = re.compile(r"[0-9]{5,14}")
_CLOCK = r"(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}"
_YEAR_FIRST = re.compile(rf"((?:19|2[01])\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])({_CLOCK})?")
_LONG_YEAR = r"(?P<year>20\d\d)"
_SHORT_YEAR = r"(?P<year>\d\d)"
_DAY, _MONTH = r"(?P<day>\d\d)", r"(?P<month>\d\d)"
_LAYOUTS = [
    (order, re.compile(f"{layout}(?P<clock>{_CLOCK})?"))
    for order, layout in (
        (DateOrder.DMY, _DAY + _MONTH + _LONG_YEAR),
        (DateOrder.MDY, _MONTH + _DAY + _LONG_YEAR),
        (DateOrder.DMY, _DAY + _MONTH + _SHORT_YEAR + r"(?!\d\d$)"),
        (DateOrder.MDY, _MONTH + _DAY + _SHORT_YEAR + r"(?!\d\d$)"),
        (DateOrder.YMD, _SHORT_YEAR + _MONTH + _DAY + r"(?!\d\d$)"),
    )
]
# Digits of these lengths are also day numbers or epoch seconds. Only near years rival that.
_RIVALS = {5: "a spreadsheet's day number", 10: "epoch seconds"}
_NEAR_YEARS = range(2020, 2050)


def is_year_first(text: str) -> bool:
    return _YEAR_FIRST.fullmatch(text) is not None


def may_be_date(text: str) -> bool:
    whole = re.split("[.,]", text[:40])[0]
    if not _DIGITS.fullmatch(whole):
        return False
    number = int(whole)
    is_epoch = EARLIEST <= number <= LATEST or EARLIEST <= number * 1000 <= LATEST
    return is_epoch or number in DAY_NUMBERS or is_year_first(whole) or any(_readings(whole))


class PackedDates:
    """Spells out the cells of one column whose digits are a day, a month and a year."""

    def __init__(
        self, cells: Iterable[object], order: DateOrder | None, flag: str, *, is_named: bool
    ) -> None:
        """`is_named` says that the user chose the column with `flag`."""
        self._order, self._flag = order, flag
        texts = (str(cell) for cell in cells if isinstance(cell, (str, Decimal)))
        lengths: dict[int, set[str]] = {}
        for text in filter(_DIGITS.fullmatch, texts):
            lengths.setdefault(len(text), set()).add(text)
        tens = lengths.get(10, set())
        self._has_hours = 2 * sum(map(is_year_first, tens)) >= len(tens)
        self._packed_lengths = {6, 7, 8, 9, 11, 12, 14}
        for length, sibling in ((5, 6), (10, 9)):  # a number loses its leading zero
            own = lengths.get(length, set())
            is_certain = any(any(_readings(text)) for text in lengths.get(sibling, ()))
            is_vouched_for = (
                is_named and not order and all(text < "2" or length == 5 for text in own)
            )
            if is_certain or (not is_vouched_for and all(map(self._is_near, own))):
                self._packed_lengths.add(length)

    def spell(self, text: str) -> str | None:
        """Return the date in ISO 8601, or None if `text` is some other number."""
        if not _DIGITS.fullmatch(text):
            return None
        match = _YEAR_FIRST.fullmatch(text)
        if match and (len(text) != 10 or self._has_hours):
            return "-".join(match.groups()[:3]) + _clock(match[4])
        if len(text) == 10 and self._has_hours:
            raise InputError(f"{quote(text)} is no year, month, day and hour, as the others are")
        if len(text) not in self._packed_lengths and not text.startswith("0"):
            return None
        found = dict(reversed(list(_readings(text))))
        if self._order in found:
            return found[self._order]
        if found and not self._order:
            raise UndecidedError(self._question(text, found))
        if found or text.startswith("0") or len(text) in _RIVALS:
            order = f" in the order {self._order}" if self._order else ""
            raise InputError(f"{quote(text)} is not a date{order}; write it like 2027-03-01")
        return None

    def _is_near(self, text: str) -> bool:
        return any(
            int(spelled[:4]) in _NEAR_YEARS and self._order in (None, order)
            for order, spelled in _readings(text)
        )

    def _question(self, text: str, found: dict[DateOrder, str]) -> str:
        choices = [f"--date-order {order} for {found[order]}" for order in sorted(found)]
        if len(text) in _RIVALS and not text.startswith("0") and (len(text) == 5 or text < "2"):
            choices.append(f"{self._flag} with its header for {_RIVALS[len(text)]}")
        return f"{quote(text)} is ambiguous as a date; pass {', or '.join(choices)}"


def _readings(text: str) -> Iterator[tuple[DateOrder, str]]:
    if len(text) == 13:  # epoch milliseconds
        return
    padded = text.zfill(len(text) + len(text) % 2)
    for order, layout in _LAYOUTS:
        if match := layout.fullmatch(padded):
            try:
                day = date(2000 + int(match["year"]) % 100, int(match["month"]), int(match["day"]))
            except ValueError:
                continue
            yield order, f"{day}{_clock(match['clock'])}"


def _clock(digits: str | None) -> str:
    return " " + ":".join(re.findall("..", digits.ljust(4, "0"))) if digits else ""
