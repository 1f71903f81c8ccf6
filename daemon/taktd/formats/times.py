"""Instants, as whole milliseconds since 1970 in UTC."""

import functools
import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import ROUND_FLOOR, Decimal

from taktd.errors import InputError
from taktd.formats.dates import DateOrder, parse_date
from taktd.formats.durations import DAY, MINUTE, parse_duration
from taktd.formats.quoting import quote

# Within these years no count of seconds is also a plausible count of milliseconds.
EARLIEST = 946_684_800_000  # 2000-01-01
LATEST = 4_133_980_799_999  # the end of 2100

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_is_canonical = re.compile(
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{3})?(?:Z|[+-](?:0\d|1[0-4]):[0-5]\d)", re.ASCII
).fullmatch
_NUMBER = re.compile(r"-?[0-9]{1,40}(?:[.,][0-9]{0,40})?(?:[eE][+-]?[0-9]{1,3})?")
_RELATIVE = re.compile(r"\s*(?:\+|l?t(?:ime)?#)", re.IGNORECASE)
_SPAN = re.compile(r"(?:pt?)?(?:\d{1,9} ?(?:ms|min|[smhdw]) ?){1,4}", re.IGNORECASE)
_MINUTES = tuple(f"T{hour:02}:{minute:02}:" for hour in range(24) for minute in range(60))
_SECONDS = tuple(f"{second:02}." for second in range(60))
_THOUSANDTHS = tuple(f"{ms:03}Z" for ms in range(1000))


def parse_time(
    value: object,
    zone: tzinfo,
    now: int | None = None,
    order: DateOrder | None = None,
    *,
    day_ends: bool = False,
) -> int:
    """Read an epoch number, a spelled date or `+90s` as milliseconds since 1970.

    A time without a zone is in `zone`, and a date without a time is the start of that day or,
    with `day_ends`, its end. Digits finer than a millisecond are dropped. Only the years 2000
    to 2100 are accepted.
    """
    if isinstance(value, str):
        ms = _from_text(value, zone, now, order, day_ends)
        if EARLIEST <= ms <= LATEST:
            return ms
        if day_ends and ms > LATEST >= _from_text(value, zone, now, order, day_ends=False):
            return LATEST  # 31 December 2100, which some systems write for "no deadline"
        raise InputError(f"{quote(value)} is outside the years 2000 to 2100; check the year")
    if type(value) is int and EARLIEST <= value <= LATEST:
        return value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        # A float stands for the decimal that was sent, not for its binary neighbour.
        return _from_epoch(Decimal(str(value)) if isinstance(value, float) else value, value)
    raise InputError(
        f"{quote(value)} is not a time; give one like 2027-03-01T08:00:00Z, +90s or epoch seconds"
    )


def is_asap(value: object) -> bool:
    """Tell whether a deadline asks for the earliest date."""
    return isinstance(value, str) and value.strip(" \0\t\r\n").lower() == "asap"


def is_relative(value: object) -> bool:
    """Tell whether `value` counts from now, as `+90s` and `T#90s` do."""
    return isinstance(value, str) and not value[:1].isdigit() and bool(_RELATIVE.match(value))


@functools.lru_cache(maxsize=8192)
def format_time(ms: int) -> str:
    """Spell an instant as `2027-03-01T08:00:00.000Z`."""
    day, rest = _format_day(ms // DAY), ms % DAY
    return (
        f"{day}{_MINUTES[rest // MINUTE]}{_SECONDS[rest // 1000 % 60]}{_THOUSANDTHS[rest % 1000]}"
    )


def twin_of(moment: datetime) -> datetime | None:
    """Return the other moment at which the clock shows the same, if a clock change repeats it."""
    twin = moment.replace(fold=1 - moment.fold)
    return twin if twin.utcoffset() != moment.utcoffset() else None


def to_milliseconds(moment: datetime) -> int:
    """Convert an aware datetime, dropping its microseconds."""
    return (moment - _EPOCH) // _MILLISECOND


def to_datetime(ms: int, zone: tzinfo = UTC) -> datetime:
    """Return the instant as a clock in `zone` shows it."""
    return (_EPOCH + ms * _MILLISECOND).astimezone(zone)


@functools.lru_cache(maxsize=256)
def _format_day(days: int) -> str:
    return (_EPOCH + timedelta(days)).date().isoformat()


def _from_text(
    value: str, zone: tzinfo, now: int | None, order: DateOrder | None, day_ends: bool
) -> int:
    if _is_canonical(value):
        try:
            return (datetime.fromisoformat(value) - _EPOCH) // _MILLISECOND
        except ValueError:
            pass  # the full parser accepts it or says why not
    text = value.rstrip("\0").strip()
    if _NUMBER.fullmatch(text):
        return _from_epoch(Decimal(text.replace(",", ".")), value)
    if is_relative(text):
        if now is None:
            raise InputError(
                f"{quote(value)} counts from now, which has no meaning here; give a date"
            )
        return now + parse_duration(text)
    if _SPAN.fullmatch(text):
        raise InputError(f"{quote(value)} is a span, not a date; to count from now, write +{text}")
    return to_milliseconds(parse_date(text, zone, order, day_ends=day_ends))


def _from_epoch(number: int | Decimal, value: object) -> int:
    if isinstance(number, int) or number.is_finite():
        if EARLIEST <= number < LATEST + 1:
            return int(number)
        if EARLIEST // 1000 <= number < (LATEST + 1) // 1000:
            if isinstance(number, Decimal):
                number = number.quantize(Decimal("0.001"), ROUND_FLOOR)
            return int(number * 1000)
    raise InputError(
        f"{quote(value)} is no plausible date: as epoch seconds or milliseconds it is not in the "
        "years 2000 to 2100; write a date like 2027-03-01T08:00:00Z, or a delay like +90s"
    )
