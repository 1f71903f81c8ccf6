"""Dates in files: the project's time parser, plus what only a whole column can settle."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction

from taktd.adapters.tables import numbers
from taktd.adapters.tables.cells import show
from taktd.adapters.tables.model import FromNow, ReadOptions, UndecidedError
from taktd.errors import InputError
from taktd.formats import dates
from taktd.formats.dates import AmbiguousDateError, DateOrder
from taktd.formats.durations import DAY, SECOND
from taktd.formats.quoting import quote
from taktd.formats.times import is_relative, parse_time, to_milliseconds

_SERIAL_ZERO = datetime.combine(date(1899, 12, 30), time())
_SERIALS = range(36_526, 73_416)  # the years 2000 to 2100
_DAYS_TO_1904 = 1462
_PACKED_DATE = re.compile(r"((?:19|2[01])\d{6})(\d{4}|\d{6})?")
_ORDER_WORDS = {
    DateOrder.DMY: "day/month/year",
    DateOrder.MDY: "month/day/year",
    DateOrder.YMD: "year-month-day",
}


def possible_orders(cells: Sequence[object]) -> set[DateOrder]:
    """Return the orders that fit every date among `cells`; none if they contradict each other."""
    orders = set(DateOrder)
    for text in {cell for cell in cells if isinstance(cell, str)}:
        orders &= dates.readings(text).keys() or orders
    return orders


def spreadsheet_day(text: str, *, counts_days_from_1904: bool) -> date | None:
    """Return the day that a whole number stands for, if it is a plausible spreadsheet date."""
    if not re.fullmatch(r"\d{5}", text):
        return None
    days = int(text) + (_DAYS_TO_1904 if counts_days_from_1904 else 0)
    return _SERIAL_ZERO.date() + timedelta(days) if days in _SERIALS else None


class MomentReader:
    """Reads the cells of one column as epoch milliseconds, and notes how."""

    def __init__(
        self,
        cells: Sequence[object],
        other_cells: Sequence[object],
        options: ReadOptions,
        *,
        now: int | None,
        counts_days_from_1904: bool,
        day_ends: bool,
    ) -> None:
        self._day_ends = day_ends
        self.notes: dict[str, None] = {}
        self._options = options
        self._now = now
        self._serial_shift = _DAYS_TO_1904 if counts_days_from_1904 else 0
        self._known: dict[str, int] = {}
        self._orders = {options.date_order} if options.date_order else possible_orders(cells)
        if len(self._orders) > 1:
            self._orders = self._orders & possible_orders(other_cells) or self._orders

    def read(self, cell: object) -> int:
        match cell:
            case str():
                if cell not in self._known:
                    self._known[cell] = self._read_text(cell)
                return self._known[cell]
            case Decimal() if cell.is_finite():
                return self._read_number(numbers.check_size(cell), cell)
            case datetime() if cell.year >= 1905:  # a bare time of day lands before that
                return self._read_local(cell, cell)
            case date() if not isinstance(cell, datetime):
                return self._read_local(datetime.combine(cell, time()), cell)
        raise InputError(f"{show(cell)} is not a date; write it like 2027-03-01 08:00")

    def _read_text(self, text: str) -> int:
        if is_relative(text):
            return FromNow(parse_time(text, self._options.zone, self._now))
        if found := numbers.readings(text):
            if "e" in text.lower():
                raise InputError(
                    f"{quote(text)} may have lost digits in a spreadsheet; write it out in full"
                )
            # Of the two readings of 46,447 only the larger can be a date.
            return self._read_number(numbers.check_size(max(found.values())), text)
        return self._read_spelled(text)

    def _read_spelled(self, text: str) -> int:
        try:
            moment = dates.parse_date(text, self._options.zone, self._order_of(text))
        except AmbiguousDateError as error:
            flags = " or ".join(f"--date-order {order}" for order in dates.readings(text))
            raise UndecidedError(
                f"{str(error).partition(';')[0]}, and the column "
                f"{'does not settle it' if self._orders else 'holds dates in both orders'}; "
                f"pass {flags}"
            ) from None
        if self._day_ends and moment.time() == time() and ":" not in text:
            moment += timedelta(days=1)
        if moment.tzinfo is self._options.zone and not re.search(r"(?i)(z|utc|gmt)$", text):
            self._note_local(date_only=moment.time() == time() and ":" not in text)
        return self._whole_milliseconds(moment)

    def _order_of(self, text: str) -> DateOrder | None:
        days = dates.readings(text)
        fitting = sorted(self._orders & days.keys())
        if len({days[order] for order in fitting}) != 1:
            return self._options.date_order
        if not self._options.date_order and len(fitting) == 1:
            self.notes[f"Dates are read as {_ORDER_WORDS[fitting[0]]} (--date-order)."] = None
        return fitting[0]

    def _read_number(self, number: Decimal, cell: object) -> int:
        if int(number) + self._serial_shift in _SERIALS:
            self.notes["Numbers from 36526 to 73415 are read as spreadsheet dates."] = None
            return self._read_local(self._serial_to_local(number), cell)
        if packed := _PACKED_DATE.fullmatch(str(number)):
            return self._read_spelled("T".join(filter(None, packed.groups())))
        try:
            ms = parse_time(number, self._options.zone)
        except InputError:
            raise InputError(
                f"{show(cell)} is a number but no plausible date; if the times are plain numbers, "
                "solve with a --duration that has no unit"
            ) from None
        if Fraction(number) not in (ms, Fraction(ms, 1000)):
            self._note_dropped_digits()
        return ms

    def _serial_to_local(self, serial: Decimal) -> datetime:
        """A day has no exact decimal fractions: 0.333333 stands for 08:00, not for 07:59:59.971."""
        exact = (Fraction(serial) + self._serial_shift) * DAY
        last_digit = DAY * Fraction(10) ** int(serial.as_tuple().exponent)
        nearest_second = round(exact / SECOND) * SECOND
        ms = nearest_second if abs(exact - nearest_second) <= last_digit else round(exact)
        return _SERIAL_ZERO + timedelta(milliseconds=ms)

    def _read_local(self, local: datetime, cell: object) -> int:
        if local.year > 2999:
            raise InputError(f"{show(cell)} is no plausible date; check the year")
        date_only = local.time() == time()
        self._note_local(date_only=date_only)
        if date_only:
            local += timedelta(days=self._day_ends)
            return to_milliseconds(local.replace(tzinfo=self._options.zone))
        try:
            return self._whole_milliseconds(dates.localise(local, self._options.zone))
        except InputError as cause:
            raise InputError(f"{show(cell)} {cause}") from None

    def _whole_milliseconds(self, moment: datetime) -> int:
        if moment.microsecond % 1000:
            self._note_dropped_digits()
        return to_milliseconds(moment)

    def _note_local(self, *, date_only: bool) -> None:
        self.notes[f"Times without a zone are read in {self._options.zone} (--timezone)."] = None
        if date_only and not self._day_ends:
            self.notes["A date without a time is read as 00:00, the start of that day."] = None

    def _note_dropped_digits(self) -> None:
        self.notes["Digits finer than a millisecond are dropped."] = None
