"""Time zones as people write them in a header, as in `Due (CET)` or `due_utc`."""

import functools
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from taktd.adapters.tables.model import UndecidedError
from taktd.formats.quoting import quote

_ONE_MEANING = {
    **dict.fromkeys(["utc", "gmt", "z", "zulu"], "UTC"),
    **dict.fromkeys(["cet", "cest", "mez", "mesz", "hnec", "haec"], "CET"),
    **dict.fromkeys(["eet", "eest", "oez", "oesz"], "EET"),
    "jst": "Asia/Tokyo",
    "kst": "Asia/Seoul",
    "hkt": "Asia/Hong_Kong",
    "sgt": "Asia/Singapore",
}
_ABBREVIATION = "|".join(
    [
        *_ONE_MEANING,
        "[ecmp]dt|[cmp]st|a[ecwk][sd]t|nz[sd]t|bst|hst|msk|sast|brt",
        "(?-i:[ECMP]T|EST|IST|AST|WES?T|ICT|GST)",  # in small letters these are words
    ]
)
_OFFSET = r"(?:utc|gmt)? ?(?P<sign>[+−-]) ?(?P<hours>\d\d?)(?:[:.]?(?P<minutes>[0-5]\d))?"
# Without "UTC" or minutes, "Due +2" is more likely two days than two hours.
_SURE_OFFSET = r"(?:utc|gmt) ?[+−-] ?\d[\d:.]*|[+−-]\d\d:?\d\d"
_ZONE = (
    rf"{_SURE_OFFSET}|(?:africa|america|asia|atlantic|australia|europe|pacific|us|etc)/[\w/+-]+"
    r"|(?:eastern|central|mountain|pacific)(?: standard| daylight| european)?(?: time|$)"
    rf"|{_ABBREVIATION}"
)
_AT_THE_END = re.compile(
    rf"(?:[ _,-]+(?:in )?({_ZONE})(?:/[a-z]{{3,4}})?|(?-i:(?<=[a-z])(U(?:TC|tc))))\s*$",
    re.IGNORECASE,
)
_CITY_TIME = re.compile(r"(\w+)[ -](?:time|zeit)$", re.IGNORECASE)
_IN_A_REMARK = re.compile(rf"(?<![^\W_])({_ZONE})(?![^\W_])", re.IGNORECASE)
_REMARKS = re.compile(r"[(\[]([^()\[\]]*)")


def without_zone(header: str) -> str:
    return _AT_THE_END.sub("", header)


def zone_words(header: str) -> str | None:
    """Return the part of `header` that names a zone."""
    header = header[:200]
    for remark in _REMARKS.findall(header):
        if found := _IN_A_REMARK.search(remark):
            return found[1]
        place = re.sub(r"(?i)[ -](?:time|zeit)$|^heure de ", "", remark.strip())
        if _key(place) in _places():
            return place
    if (city := _CITY_TIME.search(header)) and _key(city[1]) in _places():
        return city[1]
    found = _AT_THE_END.search(_REMARKS.sub("", header).rstrip(")] "))
    return found and (found[1] or found[2])


def read_zone(words: str, given: tzinfo) -> tzinfo:
    """Return the zone that `words` name. `given` settles an abbreviation that it uses itself."""
    key = _key(words)
    if offset := re.fullmatch(_OFFSET, words.lower()):
        ahead = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        if ahead <= timedelta(hours=14):
            return timezone(ahead if offset["sign"] == "+" else -ahead)
    if key.startswith("central_european"):
        key = "cet"
    elif re.match("(?:eastern|central|mountain|pacific)(?!/|_european)", key):
        key = f"{key[0]}t"
    own = [str(datetime(2027, month, 1, tzinfo=UTC).astimezone(given).tzname()) for month in (1, 7)]
    if key.upper() in (*own, re.sub("^([ECMP])ST$", r"\1T", own[0])):
        return given
    if name := _ONE_MEANING.get(key) or _places().get(key):
        return ZoneInfo(name)
    raise UndecidedError(
        f"the time zone {quote(words)} is unknown or has several meanings; pass the --timezone "
        "that it stands for, or write the zone like America/New_York or UTC-05:00"
    )


def _key(words: str) -> str:
    return words.strip().lower().replace(" ", "_")


@functools.cache
def _places() -> dict[str, str]:
    """Zones by their full names and by their cities."""
    names = sorted(name for name in available_timezones() if "/" in name)
    cities = {
        name.partition("/")[2].lower(): name
        for name in names
        if name.startswith(("Africa/", "America/", "Asia/", "Australia/", "Europe/"))
    }
    # Australia/North and its like are no cities.
    for word in ("north", "south", "west", "act", "victoria"):
        cities.pop(word, None)
    return cities | {name.lower(): name for name in names}
