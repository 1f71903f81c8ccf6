"""Dates in files: the project's time parser, plus what only a whole column can settle."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction

from taktd.adapters.tables import numbers
from taktd.adapters.tables.cells import show
from taktd.adapters.tables.digits import DAY_NUMBERS, PackedDates
from taktd.adapters.tables.header_zones import read_zone, zone_words
from taktd.adapters.tables.model import DayStart, FromNow, ReadOptions, UndecidedError
from taktd.adapters.tables.roles import DEADLINE, Role, may_head_numbers
from taktd.adapters.tables.split_times import spell_clock
from taktd.errors import InputError
from taktd.formats import dates
from taktd.formats.dates import AmbiguousDateError, DateOrder
from taktd.formats.durations import DAY, SECOND
from taktd.formats.quoting import quote
from taktd.formats.spelling import Spelling
from taktd.formats.times import is_relative, parse_time, to_datetime, to_milliseconds

_SERIAL_ZERO = datetime.combine(date(1899, 12, 30), time())
_DAYS_TO_1904 = 1462
_NO_ZONE = timezone(timedelta(), "none")  # shows that a date named no zone of its own
_MOST_REMEMBERED = 100_000
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
_ODATA_DATE = re.compile(r"/Date\((\d{12,13})(\+0000)?\)/")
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


@dataclass(frozen=True, slots=True)
class TimeColumn:
    role: Role
    header: str
    cells: Sequence[object]
    orders: set[DateOrder]  # that fit its dates, and if possible those of the other column
    clock_header: str = ""
    other_dates: str = ""  # the unused columns of dates, listed for a message


class MomentReader:
    """Reads the cells of one column as epoch milliseconds, and notes how."""

    def __init__(
        self,
        column: TimeColumn,
        options: ReadOptions,
        *,
        now: int | None,
        counts_days_from_1904: bool,
    ) -> None:
        self._notes: dict[str, str] = {}
        self._column, self._options, self._now = column, options, now
        self._serial_shift = _DAYS_TO_1904 if counts_days_from_1904 else 0
        self._known: dict[tuple[object, object, object], int] = {}
        self._is_named = bool(column.role.wanted(options))
        self._packed = PackedDates(
            column.cells, options.date_order, column.role.flag, is_named=self._is_named
        )
        self._header_zone = zone_words(column.clock_header) or zone_words(column.header)
        self._zone_words = self._header_zone
        self._zones: dict[str, tzinfo] = {}
        self._has_bare_day = False
        # Programs often give a whole column of plain days a format with hours.
        self._has_only_days = all(
            isinstance(cell, datetime) and cell.time() == time()
            for cell in column.cells
            if isinstance(cell, date)
        )

    @property
    def notes(self) -> list[str]:
        notes = list(self._notes.values())
        if (
            self._column.role is DEADLINE
            and self._options.date_only == "end"
            and not self._has_bare_day
        ):
            notes.append("Every deadline has a time of day, so --date-only end changes nothing.")
        return notes

    def read(self, cell: object, clock: object = None, zone: object = None) -> int:
        """`clock` and `zone` are the row's cells in the columns for those, if it has any."""
        self._zone_words = self._header_zone or (None if zone is None else str(zone))
        if not isinstance(cell, str):
            return self._read(cell, clock)
        key = cell, None if clock is None else str(clock), self._zone_words
        if key not in self._known:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._read(cell, clock)
        return self._known[key]

    def _read(self, cell: object, clock: object) -> int:
        found = self._decipher(cell)
        if isinstance(found, int):
            if clock is not None:
                raise InputError(f"{show(cell)} has a time of day, and {show(clock)} is another")
            return found
        if isinstance(found, datetime) and found.time() == time() and self._has_only_days:
            found = found.date()
        text = found if isinstance(found, str) else str(found)
        if clock is not None:
            text = f"{_MIDNIGHT.sub('', text)} {spell_clock(clock)}"
        return self._read_spelled(text)

    def _decipher(self, cell: object) -> int | str | date:
        """Return an instant, or a date that is still to be placed in its zone."""
        match cell:
            case str() if is_relative(cell):
                return FromNow(parse_time(cell, self._options.zone, self._now))
            case str() if odata := _ODATA_DATE.fullmatch(cell):
                ms = parse_time(int(odata[1]), UTC)
                return ms if odata[2] or ms % DAY else str(to_datetime(ms).date())
            case str() if found := numbers.readings(cell):
                if "e" in cell.lower():
                    raise InputError(
                        f"{quote(cell)} may have lost digits in a spreadsheet; write it out in full"
                    )
                # Of the two readings of 46,447 only the larger can be a date.
                return self._read_number(numbers.check_size(max(found.values())), cell)
            case str():
                return cell
            case Decimal() if cell.is_finite():
                return self._read_number(numbers.check_size(cell), cell)
            case date() if cell.year >= 1905:  # a bare time of day lands before that
                return cell
        raise InputError(f"{show(cell)} is not a date; write it like 2027-03-01 08:00")

    def _read_spelled(self, text: str) -> int:
        order = self._order_of(text)
        try:
            moment = dates.parse_date(text, _NO_ZONE, order)
        except AmbiguousDateError as error:
            flags = " or ".join(f"--date-order {order}" for order in dates.readings(text))
            raise UndecidedError(
                f"{str(error).partition(';')[0]}, and the column "
                f"{'does not settle it' if self._column.orders else 'holds dates in both orders'}; "
                f"pass {flags}"
            ) from None
        if moment.microsecond % 1000:
            self._note_dropped_digits()
        is_midnight, zone = moment.time() == time(), moment.tzinfo or UTC
        if zone is _NO_ZONE:
            zone = self._zone()
            local = moment.replace(tzinfo=None)
            try:
                moment = (
                    dates.parse_date(text, zone, order)
                    if is_midnight
                    else dates.localise(local, zone)
                )
            except InputError as cause:
                raise InputError(str(cause) if is_midnight else f"{quote(text)} {cause}") from None
        ms = to_milliseconds(moment)
        if not is_midnight:
            return ms
        day_end = to_milliseconds(dates.parse_date(text, zone, order, day_ends=True))
        return ms if day_end == ms else self._bare_day(ms, day_end)

    def _bare_day(self, start: int, end: int) -> int:
        self._has_bare_day = True
        if self._column.role is DEADLINE and self._options.date_only == "end":
            self._note("A deadline without a time is read as the end of that day (--date-only).")
            return end
        kind = "release" if self._options.date_only == "end" else "date"
        self._note(f"A {kind} without a time is read as 00:00, the start of that day.")
        return DayStart(start, end)

    def _zone(self) -> tzinfo:
        words = self._zone_words
        if words is None:
            self._note(f"Times without a zone are read in {self._options.zone} (--timezone).")
            return self._options.zone
        if words not in self._zones:
            zone = self._zones[words] = read_zone(words, self._options.zone)
            name = quote(self._column.header)
            if self._header_zone:
                summer = " That includes summer time." if _has_summer_time(zone) else ""
                self._note(f"Times in {name} are read in {zone}, as the header says.{summer}")
            else:
                self._note("Times without a zone are read in the time zone that their row names.")
        return self._zones[words]

    def _order_of(self, text: str) -> DateOrder | None:
        days = dates.readings(text)
        fitting = sorted(self._column.orders & days.keys())
        if len({days[order] for order in fitting}) != 1:
            return self._options.date_order
        if not self._options.date_order and len(fitting) == 1:
            self._note(f"Dates are read as {_ORDER_WORDS[fitting[0]]} (--date-order).")
        return fitting[0]

    def _read_number(self, number: Decimal, cell: object) -> int | str:
        is_whole = number == int(number)
        digits = cell if isinstance(cell, str) and cell.isdigit() else str(int(number))
        if is_whole and (spelled := self._packed.spell(digits)):
            self._note_digits("dates without separators", cell, spelled)
            return spelled
        if int(number) + self._serial_shift in DAY_NUMBERS:
            local = self._serial_to_local(number)
            spelled = str(local.date() if is_whole else local)
            self._check_is_date(cell, spelled)
            self._note_digits("spreadsheet dates", cell, spelled)
            return spelled
        try:
            ms = parse_time(number, self._options.zone)
        except InputError:
            raise InputError(
                f"{show(cell)} is a number but no plausible date; if the times are plain numbers, "
                f"solve with a --duration that has no unit{self._other_dates()}"
            ) from None
        if Fraction(number) not in (ms, Fraction(ms, 1000)):
            self._note_dropped_digits()
        spelled = Spelling(self._options.zone).time(ms)
        self._check_is_date(cell, spelled)
        self._note_digits(f"epoch {'milli' * (int(number) == ms)}seconds", cell, spelled)
        return ms

    def _check_is_date(self, cell: object, spelled: str) -> None:
        column = self._column
        if not self._is_named and may_head_numbers(column.header):
            raise UndecidedError(
                f"is {show(cell)} a date ({spelled}), or a number such as a document's? If it is "
                f"a date, pass {column.role.flag} {quote(column.header)}; if not, name the "
                f"{column.role.name}'s column with that flag{self._other_dates()}"
            )

    def _other_dates(self) -> str:
        names = self._column.other_dates
        return f". There are dates in {names} ({self._column.role.flag})" if names else ""

    def _serial_to_local(self, serial: Decimal) -> datetime:
        """A day has no exact decimal fractions: 0.333333 stands for 08:00, not for 07:59:59.971."""
        exact = (Fraction(serial) + self._serial_shift) * DAY
        last_digit = DAY * Fraction(10) ** int(serial.as_tuple().exponent)
        nearest_second = round(exact / SECOND) * SECOND
        ms = nearest_second if abs(exact - nearest_second) <= last_digit else round(exact)
        return _SERIAL_ZERO + timedelta(milliseconds=ms)

    def _note(self, text: str) -> None:
        self._notes[text] = text

    def _note_digits(self, kind: str, cell: object, spelled: str) -> None:
        if kind not in self._notes:
            name = quote(self._column.header)
            self._notes[kind] = f"Numbers in {name} are read as {kind}: {show(cell)} is {spelled}."

    def _note_dropped_digits(self) -> None:
        self._note("Digits finer than a millisecond are dropped.")


def _has_summer_time(zone: tzinfo) -> bool:
    return len({datetime(2027, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)}) > 1
