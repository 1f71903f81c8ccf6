"""Times and spans in a sentence for a person. All that is spelt here can be typed back in.

A field for programs has `format_time` instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from taktd.formats.durations import DAY, HOUR, MINUTE, SECOND
from taktd.formats.times import to_datetime, twin_of

_STEPS = (MINUTE, SECOND, 1)
_UNITS = ((DAY, "day"), (HOUR, "h"), (MINUTE, "min"))


@dataclass(frozen=True, slots=True)
class Spelling:
    """Every time names its day, so a sentence stays true however late it is read."""

    zone: tzinfo = UTC
    step: int = 1
    """The finest that it shows, in milliseconds: a minute, a second or 1."""
    unit: str | None = None

    def amount(self, quantity: float) -> str:
        """Spell `1 piece`, or `140.5 kg`."""
        return f"{quantity:,} {self.unit}" if self.unit else counted(int(quantity), "piece")

    def time(self, ms: int) -> str:
        """Spell an instant as the clock on the wall shows it: `Mon 1 Mar 2027 08:00`."""
        return _spell_time(ms - ms % self.step, self.zone)

    def end(self, ms: int) -> str:
        """Spell a promise, a deadline or another end. It is never shown earlier than it is."""
        return _spell_time(self.rounded_up(ms), self.zone)

    def day(self, ms: int) -> str:
        return _wall_clock(ms, self.zone)[0]

    def period(self, start: int, end: int) -> str:
        """Spell `on Mon 1 Mar 2027 from 08:00 to 12:00`, or `from … to …` with both days."""
        fine = self.telling_apart(start, end)
        day, first, _ = _wall_clock(start - start % fine.step, self.zone)
        last_day, last, note = _wall_clock(fine.rounded_up(end), self.zone)
        if day != last_day:
            return f"from {fine.time(start)} to {fine.end(end)}"
        return f"on {day} from {first} to {last}{note}"

    def span(self, ms: int, *, down: bool = False) -> str:
        """Spell a measured length in at most two units: rounded up, or `down`, but never to 0."""
        length = abs(ms)
        step = next((step for step in _STEPS if step <= min(self.step, length)), 1)
        for unit, next_unit in ((DAY, HOUR), (HOUR, MINUTE), (MINUTE, SECOND)):
            if length >= unit:
                step = max(step, next_unit)
                break
        return exact_span(ms - ms % step if down else ms + -ms % step)

    def lateness(self, deadline: int, end: int) -> str:
        """Spell the span between two ends, so that it agrees with them as they are shown."""
        fine = self.telling_apart(deadline, end)
        return fine.span(fine.rounded_up(end) - fine.rounded_up(deadline))

    def telling_apart(self, one: int, other: int) -> "Spelling":
        """Return a spelling that keeps two times in their order, whichever way each is rounded."""
        gap = abs(one - other)
        if not gap or gap >= 2 * self.step:
            return self
        return replace(self, step=next((step for step in _STEPS if gap >= 2 * step), 1))

    def rounded_up(self, ms: int) -> int:
        """Round up to a step, but never into the next day: 23:59:59 stays as it is."""
        for step in _STEPS[_STEPS.index(self.step) :]:
            rounded = ms + -ms % step
            # In every zone a day starts on a quarter of an hour.
            if rounded == ms or rounded % (15 * MINUTE) or self.day(rounded) == self.day(ms):
                return rounded
        return ms


@lru_cache(maxsize=256)
def line_spelling(timezone: str, cycle: int, unit: str | None = None) -> Spelling:
    """Return the spelling for a line: in its zone, and as fine as its cycle needs."""
    return Spelling(ZoneInfo(timezone), step_for(cycle), unit)


def step_for(cycle: int) -> int:
    return MINUTE if cycle >= 10 * MINUTE else SECOND if cycle >= 2 * SECOND else 1


@lru_cache(maxsize=1024)
def exact_span(ms: int) -> str:
    """Spell a length that somebody set, such as a cycle: `1 h 30 min`, `1.5 s` or `200 ms`."""
    if ms < 0:
        return f"-{exact_span(-ms)}"
    if 0 < ms < SECOND:
        return f"{ms} ms"
    parts = []
    for size, unit in _UNITS:
        count, ms = divmod(ms, size)
        if count:
            parts.append(f"{count} {unit}{'s' if size == DAY and count > 1 else ''}")
    if ms or not parts:
        parts.append(f"{ms / SECOND:g} s")
    return " ".join(parts)


def out_of_order(spelling: Spelling, early: tuple[str, int], late: tuple[str, int]) -> str:
    """Spell `the deadline (…) is before the release (…)`, given each name with its time."""
    fine = spelling.telling_apart(early[1], late[1])
    return f"{early[0]} ({fine.time(early[1])}) is before {late[0]} ({fine.time(late[1])})"


def counted(count: int, noun: str) -> str:
    """Spell `1 order` or `2 orders`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], total: int = 0) -> str:
    """Spell `a, b and c`, or `a, b and 5 more` if those are only some of `total`."""
    *first, last = [*names, f"{total - len(names):,} more"] if total > len(names) else names
    return f"{', '.join(first)} and {last}" if first else last


def _spell_time(ms: int, zone: tzinfo) -> str:
    day, clock, note = _wall_clock(ms, zone)
    return f"{day} {clock}{note}"


@lru_cache(maxsize=8192)
def _wall_clock(ms: int, zone: tzinfo) -> tuple[str, str, str]:
    """Return the day, the time of day, and what follows them."""
    moment = to_datetime(ms, zone)
    digits = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    clock = moment.time().isoformat(digits)
    if twin_of(moment):
        clock += f" {moment:%z}"  # A clock change shows this time twice.
    # A line is in UTC until it is given a zone, and then its people's clocks show another time.
    return _spell_day(moment.date()), clock, " UTC" if moment.tzname() == "UTC" else ""


@lru_cache(maxsize=1024)
def _spell_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"
