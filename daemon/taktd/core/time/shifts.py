"""Reads weekly shifts such as "Mon-Fri 22:00-06:00" into the open minutes of each weekday."""

import re
from collections.abc import Iterable
from itertools import groupby

from taktd.errors import InputError

DAY_MINUTES = 24 * 60
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHIFT = re.compile(r"([a-z ,-]*?) *(\d\d?):(\d\d) *- *(\d\d?):(\d\d)")

Week = list[list[tuple[int, int]]]
"""For Monday to Sunday, the open stretches in minutes from midnight, ascending by start."""


def parse_week(shifts: Iterable[str]) -> Week:
    """An overnight shift belongs to the day on which it starts. No shifts means always open."""
    week: Week = [[] for _ in _DAYS]
    for shift in shifts or ["00:00-24:00"]:
        days, start, end = _parse_shift(shift)
        for day in days:
            week[day].append((start, end if end > start else DAY_MINUTES))
            if 0 < end <= start:
                week[(day + 1) % 7].append((0, end))
    return [sorted(stretches) for stretches in week]


def shared_hours(first: Week, second: Week) -> Week:
    return [
        sorted((max(a, c), min(b, d)) for a, b in ours for c, d in theirs if max(a, c) < min(b, d))
        for ours, theirs in zip(first, second, strict=True)
    ]


def longest_stretch(week: Week) -> int | None:
    """Return the longest unbroken opening in minutes, or None if the line never closes."""
    longest = opened = closes = 0
    for day, stretches in enumerate(week * 2):
        for start, end in stretches:
            if day * DAY_MINUTES + start > closes:
                opened = day * DAY_MINUTES + start
            closes = max(closes, day * DAY_MINUTES + end)
            longest = max(longest, closes - opened)
    return None if longest >= 7 * DAY_MINUTES else longest


def longest_run(line: Week, own: Week, *, pauses: bool) -> int | None:
    """Return the most minutes that an order could take on a machine with shifts of its own.

    None if there is no limit. With `pauses`, an order goes on after the whole line was closed.
    """
    if not pauses:
        return longest_stretch(shared_hours(line, own))
    works = [
        any(start <= minute < end for start, end in own[day])
        for day, stretches in enumerate(line)
        for minute in sorted({m for start, end in stretches for m in range(start, end)})
    ]
    if all(works):
        return None
    return max((len(list(run)) for is_open, run in groupby(works * 2) if is_open), default=0)


def _parse_shift(shift: str) -> tuple[list[int], int, int]:
    match = _SHIFT.fullmatch(" ".join(shift.lower().replace("–", "-").split()))
    if not match:
        raise InputError(f'{shift!r} is not a shift; write one as "Mon-Fri 06:00-14:00"')
    start_hour, start_minute, end_hour, end_minute = map(int, match.groups()[1:])
    start, end = start_hour * 60 + start_minute, end_hour * 60 + end_minute
    if max(start_minute, end_minute) > 59 or start >= DAY_MINUTES or end > DAY_MINUTES:
        raise InputError(f"{shift!r} has a time of day that does not exist")
    days: list[int] = []
    for part in ("mon-sun" if match[1] in ("", "daily") else match[1]).split(","):
        first_name, _, last_name = part.partition("-")
        first, last = _weekday(first_name, shift), _weekday(last_name or first_name, shift)
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days, start, end


def _weekday(name: str, shift: str) -> int:
    name = name.strip()
    for index, day in enumerate(_DAYS):
        if len(name) >= 2 and day.startswith(name):
            return index
    raise InputError(f"{shift!r} names the day {name!r}; days are Mon, Tue, … Sun")
