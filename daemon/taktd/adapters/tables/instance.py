"""From a file and a duration to the integers that the engine takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from taktd.adapters.tables import numbers
from taktd.adapters.tables.model import BadRow, ReadOptions, TaskTable
from taktd.adapters.tables.plan import Scale, Window
from taktd.adapters.tables.tasks import read_dated_tasks, read_plain_tasks
from taktd.errors import InputError
from taktd.formats.durations import SECOND, parse_duration
from taktd.formats.quoting import quote
from taktd.formats.times import parse_time

_LAST_SHOWN_TIME = 253_370_764_800_000  # the year 9999


@dataclass(frozen=True, slots=True)
class Instance:
    source: str
    scale: Scale
    duration: int
    windows: list[Window]
    skipped: list[BadRow]
    notes: list[str]


def load_instance(
    path: Path, options: ReadOptions, *, duration: str, start: str | None, now: int
) -> Instance:
    """Read `path` as plain numbers if `duration` is a bare number, and as dates otherwise."""
    if numbers.readings(duration.strip()):
        return _plain_instance(path, options, duration, start)
    return _dated_instance(path, options, duration, start, now)


@contextmanager
def naming_flag(flag: str) -> Iterator[None]:
    """Put the flag's name before the message of an error about its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _plain_instance(path: Path, options: ReadOptions, duration: str, start: str | None) -> Instance:
    with naming_flag("--duration"):
        length = _plain_number(duration, options)
        if length <= 0:
            raise InputError(f"{quote(duration)} must be more than 0")
    with naming_flag("--start"):
        first = None if start is None else _plain_number(start, options)
    table = read_plain_tasks(path, options)
    times = [time for task in table.tasks for time in (task.release, task.deadline)]
    decimals = max(-int(time.as_tuple().exponent) for time in (length, first, *times) if time)
    scale = Scale(decimals=max(0, decimals))

    def ticks(number: Decimal) -> int:
        return int(Fraction(number) * 10**scale.decimals)

    releases = [None if task.release is None else ticks(task.release) for task in table.tasks]
    deadlines = [ticks(task.deadline) for task in table.tasks]
    origin = min([0, *filter(None, releases)]) if first is None else ticks(first)
    return _instance(table, scale, ticks(length), releases, deadlines, origin)


def _plain_number(text: str, options: ReadOptions) -> Decimal:
    # A point on a command line is a decimal point, whatever the file's habit.
    mark = options.decimal_mark if "," in text else None
    return numbers.NumberReader([text.strip()], mark, point_is_decimal=True).read(text.strip())


def _dated_instance(
    path: Path, options: ReadOptions, duration: str, start: str | None, now: int
) -> Instance:
    with naming_flag("--duration"):
        length = parse_duration(duration)
        if length == 0:
            raise InputError(f"{quote(duration)} must be more than 0")
    now += -now % SECOND
    with naming_flag("--start"):
        first = None if start is None else parse_time(start, options.zone, now)
    table = read_dated_tasks(path, options, now=first)
    releases = [task.release for task in table.tasks]
    given = [release for release in releases if release is not None]
    origin = min(given, default=now) if first is None else first
    if max([origin, *given]) + length * len(releases) > _LAST_SHOWN_TIME:
        raise InputError(f"--duration: at {quote(duration)} the work lasts past the year 9999")
    deadlines = [task.deadline for task in table.tasks]
    return _instance(table, Scale(options.zone), length, releases, deadlines, origin)


def _instance(
    table: TaskTable[Any],
    scale: Scale,
    duration: int,
    releases: list[int | None],
    deadlines: list[int],
    origin: int,
) -> Instance:
    windows = [
        Window(task.id, task.line, origin if release is None else max(origin, release), deadline)
        for task, release, deadline in zip(table.tasks, releases, deadlines, strict=True)
    ]
    notes = list(table.notes)
    if missing := releases.count(None):
        notes.append(
            f"Tasks without a release ({missing:,} of {len(releases):,}) may start "
            f"at {scale.time(origin, 'seconds')} (--start)."
        )
    return Instance(table.source, scale, duration, windows, table.skipped, notes)
