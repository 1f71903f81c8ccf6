"""Plain numbers, exact, with whichever decimal mark the file uses."""

import re
from collections.abc import Sequence
from decimal import Decimal

from taktd.adapters.tables.cells import show
from taktd.adapters.tables.model import DecimalMark, UndecidedError
from taktd.errors import InputError
from taktd.formats.quoting import quote

MOST_DIGITS = 30  # on either side of the decimal mark

_SPACES = " \xa0\u202f\u2009'’"
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{decimal}](\d*))?(e[+-]?\d{{1,3}})?",
        re.IGNORECASE,
    )
    for mark, decimal, group in ((DecimalMark.POINT, ".", ","), (DecimalMark.COMMA, ",", "."))
}


def readings(text: str) -> dict[DecimalMark, Decimal]:
    """Return the number that `text` means under each decimal mark that fits."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        match = spelling.fullmatch(text.replace("\u2212", "-")) if len(text) < 200 else None
        if match and (match[2] or match[3]):
            sign, whole, fraction, exponent = match.groups("")
            digits = "".join(filter(str.isdecimal, whole))
            found[mark] = Decimal(f"{sign}{digits}.{fraction}{exponent}")
    return found


def check_size(number: Decimal) -> Decimal:
    exponent = number.as_tuple().exponent
    if not isinstance(exponent, int):
        raise InputError(f"{quote(number)} is not a finite number")
    if exponent < -MOST_DIGITS or number.adjusted() >= MOST_DIGITS:
        raise InputError(f"{quote(number)} has over {MOST_DIGITS} digits before or after the point")
    return number


class NumberReader:
    """Reads the cells of a file's time columns. Any cell that fits only one mark settles it."""

    def __init__(
        self, cells: Sequence[object], mark: DecimalMark | None, *, point_is_decimal: bool
    ) -> None:
        self._readings = {cell: readings(cell) for cell in cells if isinstance(cell, str)}
        self._mark = mark or self._evident_mark()
        self._point_is_decimal = point_is_decimal

    def read(self, cell: object) -> Decimal:
        if isinstance(cell, Decimal):
            return check_size(cell)
        found = self._readings[cell] if isinstance(cell, str) else {}
        if not isinstance(cell, str) or not found:
            looks_like_date = re.search(r"\d[-/:.].*[-/:.]\d", show(cell))
            hint = "; for dates, give --duration a unit, as in 90s" if looks_like_date else ""
            raise InputError(f"{show(cell)} is not a number{hint}")
        if self._mark in found:
            return check_size(found[self._mark])
        if self._mark is not None:
            raise InputError(f"{quote(cell)} is not a number with a decimal {self._mark}")
        if len(set(found.values())) > 1 and not (self._point_is_decimal and "." in cell):
            raise UndecidedError(
                f"{quote(cell)} is ambiguous: its mark may stand for thousands or for decimals; "
                "pass --decimal-mark point or --decimal-mark comma"
            )
        return check_size(next(iter(found.values())))

    def _evident_mark(self) -> DecimalMark | None:
        marks = {next(iter(found)) for found in self._readings.values() if len(found) == 1}
        return marks.pop() if len(marks) == 1 else None
