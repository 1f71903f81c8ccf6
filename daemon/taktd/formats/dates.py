"""The spellings of a calendar date and time of day.

General date parsers fill gaps and settle doubts by guessing. This one accepts a spelling only
if it has one meaning.
"""

import re
import unicodedata
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from enum import StrEnum

from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.zones import parse_zone


class DateOrder(StrEnum):
    """How to read a date such as 03/04/27."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class AmbiguousDateError(InputError):
    """A date that reads as different days in different orders."""


# English, German, French and Spanish, without accents. Any unambiguous prefix will do.
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz maerz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_PREFIX = re.compile(
    r"^(?:(?:l?dt|l?date_and_time|l?date|l?d)#"  # IEC 61131-3
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?,? ?)"
)
_ZONE_NAME = re.compile(r" ?\[!?([^\]]+)\]$| ([a-z]+/[a-z_/-]+)$")
_ABBREVIATION = re.compile(r" ([a-z]{2,5})$")
# The board's browser has a name for this offset, where the zone database has only the number.
_BROWSER_NAMES = {"+04": "GST"}
_CTIME = re.compile(r"([a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_PLAIN_DATES = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)(?!\d)\.?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?!\d)",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}(?![\d:])",
        rf"{_DAY}\.?(?: of | de |[-/ ])?{_NAME}(?: de |,? |[-/])?{_YEAR}",
        rf"{_NAME}[-/ ]?{_DAY}(?:, ?|[-/ ]){_YEAR}",
    )
)
_NO_YEAR = re.compile(rf"{_DAY}\.? {_NAME}(?:$|,? \d\d?:)")
_ORDERED_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_TIME = re.compile(
    r"""
    (?: (?: ,?[ ](?:at[ ]|-[ ])? | [t_,-] )
        (?P<hour>\d\d?)
        (?: (?P<mark>[:.h]) (?P<minute>\d\d) (?: [:.] (?P<second>\d\d) )?
          | (?<=\d\d) (?P<basic_minute>\d\d) (?P<basic_second>\d\d)? )?
        (?: [.,] (?P<fraction>\d+) )?
        (?: [ ]? (?P<half>[ap]) \.?m\.? | [ ]uhr )?
    )?
    (?: [ ]? (?P<utc>z|utc|gmt|ut) )?
    (?: [ ]? (?P<sign>[+-]) (?P<offset_hours>\d\d|\d(?!\d)) (?: :? (?P<offset_minutes>[0-5]\d) )?
        (?: [ ][a-z]{3,5} | [ ]\([a-z ]+\) )? )?
    """,
    re.VERBOSE,
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))
_LONGEST_TEXT = 120
_FIRST_YEAR, _LAST_YEAR = 1900, 2999
_EXAMPLE = "write it like 2027-03-01T08:00:00Z"


def parse_date(
    text: str, zone: tzinfo, order: DateOrder | None = None, *, day_ends: bool = False
) -> datetime:
    """Read a spelled date, which is in `zone` unless it gives its own.

    Without a time of day it is the start of that day or, with `day_ends`, the start of the next.
    """
    try:
        return _moment(_normalise(text), zone, order, day_ends)
    except InputError as cause:
        raise type(cause)(f"{quote(text)} {cause}") from None


def readings(text: str) -> dict[DateOrder, date]:
    """Return the day that `text` means in each order that fits; none if order plays no part."""
    match = _ORDERED_DATE.match(_normalise(text))
    if not match:
        return {}
    days = _readings(match)
    if match[2] != "-":
        # Nearly every column like 25/03/27 would fit this order too, and few are meant so.
        days.pop(DateOrder.YMD, None)
    return days


def localise(local: datetime, zone: tzinfo) -> datetime:
    """Place a wall-clock time in `zone`, unless a clock change skips or repeats it.

    The message of the error reads on from the value, which the caller names.
    """
    first, second = local.replace(tzinfo=zone, fold=0), local.replace(tzinfo=zone, fold=1)
    before, after = first.utcoffset() or timedelta(), second.utcoffset() or timedelta()
    if before == after:
        return first
    if before < after:
        raise InputError(
            f"does not exist in {zone}: the clock change skips it; "
            f"give another time, or an offset such as {second:%z}"
        )
    raise InputError(
        f"happens twice in {zone}: the clock change repeats it; "
        f"add the offset, {first:%z} for the first or {second:%z} for the second"
    )


def _normalise(text: str) -> str:
    text = text.strip()
    if len(text) > _LONGEST_TEXT:
        return ""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_DASHES))
        kept = "".join(char for char in letters if unicodedata.category(char) not in ("Mn", "Cf"))
        text = unicodedata.normalize("NFC", kept)
    text = _PREFIX.sub("", " ".join(text.lower().split()))
    if ctime := _CTIME.fullmatch(text):
        return ctime.expand(r"\1 \3 \2")
    return text


def _moment(text: str, zone: tzinfo, order: DateOrder | None, day_ends: bool) -> datetime:
    if named := _ZONE_NAME.search(text):
        text = text[: named.start()]
    day, rest = _split_day(text, order)
    time, abbreviation = _TIME.fullmatch(rest), None
    if not time and (word := _ABBREVIATION.search(rest)):
        time, abbreviation = _TIME.fullmatch(rest[: word.start()]), word[1].upper()
    if not time or (abbreviation and (time["utc"] or time["sign"])):
        raise InputError(f"has no readable time after its date; {_EXAMPLE}")
    if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
        raise InputError(f"is in the year {day.year}, which is no plausible date; check the year")
    local = datetime.combine(day, datetime.min.time()) + _time_of_day(time)
    to_end = timedelta(days=day_ends and time["hour"] is None)
    if offset := _offset(time):
        return (local + to_end).replace(tzinfo=offset)
    if named:
        try:
            zone = parse_zone(named[1] or named[2])
        except InputError as cause:
            raise InputError(f"has a bad zone: {cause}") from None
    if time["hour"] is None:
        if abbreviation:
            _called(abbreviation, local.replace(hour=12), zone)
        # Where the clocks change at midnight, this is still the day's first instant.
        return (local + to_end).replace(tzinfo=zone)
    return _called(abbreviation, local, zone) if abbreviation else localise(local, zone)


def _called(abbreviation: str, local: datetime, zone: tzinfo) -> datetime:
    """Place a wall-clock time in `zone`, if the zone has that abbreviation at that time."""
    first, second = local.replace(tzinfo=zone, fold=0), local.replace(tzinfo=zone, fold=1)
    fitting = [moment for moment in (first, second) if abbreviation in _names(moment)]
    if not fitting:
        raise InputError(
            f"ends in {abbreviation!r}, but {zone} is on {first.tzname()} then, and other zone "
            "abbreviations are ambiguous; give an offset such as +01:00"
        )
    repeated = (first.utcoffset() or timedelta()) > (second.utcoffset() or timedelta())
    return fitting[0] if repeated and len(fitting) == 1 else localise(local, zone)


def _names(moment: datetime) -> set[str]:
    name = (moment.tzname() or "").upper()
    return {name, _BROWSER_NAMES.get(name, name)}


def _split_day(text: str, order: DateOrder | None) -> tuple[date, str]:
    for pattern in _PLAIN_DATES:
        if match := pattern.match(text):
            parts = match.groupdict()
            month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"])
            if month is None:
                continue
            if day := _calendar_day(parts["year"], month, int(parts["day"])):
                return day, text[match.end() :]
            raise InputError("is not a day in the calendar; check the day and the month")
    if match := _ORDERED_DATE.match(text):
        return _choose(_readings(match), order), text[match.end() :]
    if (match := _NO_YEAR.match(text)) and match["name"] in _MONTHS:
        raise InputError(f"is not a date: it has no year; {_EXAMPLE}")
    raise InputError(f"is not a date; {_EXAMPLE}")


def _readings(match: re.Match[str]) -> dict[DateOrder, date]:
    first, _, second, third = match.groups()
    days = {
        DateOrder.DMY: _calendar_day(third, int(second), int(first)),
        DateOrder.MDY: _calendar_day(third, int(first), int(second)),
    }
    if len(first) == len(second) == len(third) == 2:
        days[DateOrder.YMD] = _calendar_day(first, int(second), int(third))
    return {order: day for order, day in days.items() if day}


def _choose(days: dict[DateOrder, date], order: DateOrder | None) -> date:
    if not days:
        raise InputError("is not a day in the calendar; check the day and the month")
    if order:
        if order not in days:
            raise InputError(f"is not a date in the order {order}; write it as year-month-day")
        return days[order]
    distinct = sorted(set(days.values()))
    if len(distinct) > 1:
        choices = " or ".join(f"{day.day} {day:%B %Y}" for day in distinct)
        raise AmbiguousDateError(f"is ambiguous: it may be {choices}; write it like {distinct[0]}")
    return distinct[0]


def _calendar_day(year: str, month: int, day: int) -> date | None:
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000  # as POSIX does
    try:
        return date(century + int(year), month, day)
    except ValueError:
        return None


def _time_of_day(time: re.Match[str]) -> timedelta:
    if time["hour"] is None:
        return timedelta()
    minute_text = time["minute"] or time["basic_minute"]
    second_text = time["second"] or time["basic_second"]
    hour, minute, second = int(time["hour"]), int(minute_text or 0), int(second_text or 0)
    microsecond = int((time["fraction"] or "")[:6].ljust(6, "0"))
    if (time["fraction"] and not second_text) or not (minute_text or time["half"]):
        raise InputError(f"has no readable time after its date; {_EXAMPLE}")
    if time["half"]:
        if hour > 12 or (hour == 0 and time["half"] == "p"):
            raise InputError("mixes a 24-hour time with AM or PM; use one or the other")
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microsecond)
    leap_second = second == 60 and minute == 59
    if minute > 59 or (second > 59 and not leap_second) or since_midnight > timedelta(days=1):
        raise InputError("has a time of day that does not exist; use 00:00 to 24:00")
    return since_midnight


def _offset(time: re.Match[str]) -> tzinfo | None:
    if not time["sign"]:
        return UTC if time["utc"] else None
    if time["hour"] is None:
        raise InputError(f"has an offset but no time of day; {_EXAMPLE}")
    offset = timedelta(hours=int(time["offset_hours"]), minutes=int(time["offset_minutes"] or 0))
    if offset > timedelta(hours=18):
        raise InputError("has an offset that no zone has; use one like +01:00")
    return timezone(-offset if time["sign"] == "-" else offset)
