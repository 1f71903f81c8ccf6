"""Time zones by name."""

import difflib
import functools
from collections import Counter
from zoneinfo import ZoneInfo, available_timezones

from taktd.errors import InputError
from taktd.formats.quoting import quote

_LONGEST_NAME = 64
_SHORTLIST = 4


def parse_zone(name: str) -> ZoneInfo:
    """Return the IANA zone of that name, in any case."""
    names = _zone_names()
    key = name.strip().lower().replace(" ", "_")
    if key in names:
        return ZoneInfo(names[key])
    key = key[:_LONGEST_NAME]
    # Etc/GMT+1 is an hour behind UTC: never the zone that someone writing "GMT+1" means.
    if not any(char.isdigit() for char in key) and (near := _nearest_zone(key)):
        fix = f"did you mean {near!r}?"
    else:
        fix = "use an IANA name such as 'Europe/Berlin' or 'UTC'"
    raise InputError(f"{quote(name)} is not a known time zone; {fix}")


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}


def _nearest_zone(key: str) -> str | None:
    """Compare with a shortlist only: one message can hold thousands of misspelt zones."""
    index, names = _zones_by_letters(), _zone_names()
    shared = Counter(known for pair in _letter_pairs(key) for known in index.get(pair, ()))
    shortlist = [known for known, _ in shared.most_common(_SHORTLIST)]
    spellings = {_city(known): known for known in shortlist} | {known: known for known in shortlist}
    near = difflib.get_close_matches(key, spellings, n=1, cutoff=0.8)
    return names[spellings[near[0]]] if near else None


@functools.cache
def _zones_by_letters() -> dict[str, list[str]]:
    index: dict[str, list[str]] = {}
    for name in _zone_names():
        for pair in _letter_pairs(name):
            index.setdefault(pair, []).append(name)
    return index


def _letter_pairs(name: str) -> list[str]:
    city = f" {_city(name)} "
    return sorted({city[index : index + 2] for index in range(len(city) - 1)})


def _city(name: str) -> str:
    return name.rpartition("/")[2]
