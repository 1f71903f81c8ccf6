"""Time zones by name."""

import difflib
import functools
from zoneinfo import ZoneInfo, available_timezones

from taktd.errors import InputError
from taktd.formats.quoting import quote


def parse_zone(name: str) -> ZoneInfo:
    """Return the IANA zone of that name, in any case."""
    names = _zone_names()
    key = name.strip().lower().replace(" ", "_")
    if key in names:
        return ZoneInfo(names[key])
    cities = {known.rpartition("/")[2]: spelled for known, spelled in names.items()}
    candidates = cities | names
    near = difflib.get_close_matches(key[:64], candidates, n=1, cutoff=0.8)
    # Etc/GMT+1 is an hour behind UTC: never the zone that someone writing "GMT+1" means.
    if near and not any(char.isdigit() for char in key):
        fix = f"did you mean {candidates[near[0]]!r}?"
    else:
        fix = "use an IANA name such as 'Europe/Berlin' or 'UTC'"
    raise InputError(f"{quote(name)} is not a known time zone; {fix}")


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}
