"""From a file and a duration to the integers that the engine takes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from taktd.adapters.tables import numbers
from taktd.adapters.tables.model import MOST_ROWS, BadRow, DayStart, ReadOptions, TaskTable
from taktd.adapters.tables.plan import Scale, Window
from taktd.adapters.tables.tasks import read_dated_tasks, read_plain_tasks
from taktd.adapters.tables.workshop import count_parts
from taktd.core.settings import Settings
from taktd.errors import InputError
from taktd.formats.dates import parse_date
from taktd.formats.durations import SECOND, parse_duration
from taktd.formats.quoting import quote
from taktd.formats.times import LATEST, parse_time, to_milliseconds

_FIRST_SHOWN_TIME = -2_208_902_400_000  # the year 1900
_LAST_SHOWN_TIME = 253_370_764_800_000  # the year 9999


@dataclass(frozen=True, slots=True)
class Instance:
    source: str
    scale: Scale
    duration: int
    windows: list[Window]
    skipped: list[BadRow]
    notes: list[str]
    start_notes: list[str]
    has_quantities: bool = False
    has_priorities: bool = False
    day_ends: dict[str, int] = field(default_factory=dict)  # by id, of deadlines without a time
    # The same, with nothing before the file's first release. It is preferred if it does as well.
    compact: "Instance | None" = None


def load_instance(
    path: Path,
    options: ReadOptions,
    *,
    duration: str,
    start: str | None,
    now: int,
    capacity: float = 1,
) -> Instance:
    """Read `path` as plain numbers if `duration` is a bare number, and as dates otherwise."""
    if numbers.readings(duration.strip()):
        return _plain_instance(path, options, duration, start, capacity)
    return _dated_instance(path, options, duration, start, now, capacity)


def load_for_line(path: Path, options: ReadOptions, settings: Settings, now: int) -> Instance:
    """Read `path` as a line would that got it at `now`."""
    table = read_dated_tasks(path, options, now=now)
    origin = now + settings.freeze
    latest = max(table.tasks, key=lambda task: task.release or 0)
    if (latest.release or 0) > LATEST:
        raise InputError(f"{table.source}: line {latest.line}: the release is past the year 2100")
    cycles = sum(_cycles(table, settings.capacity))
    if origin + settings.duration * cycles // len(settings.machines) > LATEST:
        raise InputError(f"{table.source}: on this line the work lasts past the year 2100")
    return replace(_starting_at(table, options, settings.duration, origin), start_notes=[])


def _cycles(table: TaskTable[Any], capacity: float) -> list[int]:
    cycles = [count_parts(task.quantity, capacity) for task in table.tasks]
    if sum(cycles) > MOST_ROWS:
        largest = table.tasks[cycles.index(max(cycles))]
        raise InputError(
            f"{table.source}: the orders take {sum(cycles):,} cycles, and the limit is "
            f"{MOST_ROWS:,}. The largest, on line {largest.line}, takes {max(cycles):,}. "
            f"Does one cycle make more than {capacity:,} (--capacity)?"
        )
    return cycles


@contextmanager
def naming_flag(flag: str) -> Iterator[None]:
    """Put the flag's name before the message of an error about its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _plain_instance(
    path: Path, options: ReadOptions, duration: str, start: str | None, capacity: float
) -> Instance:
    with naming_flag("--duration"):
        length = _plain_number(duration, options)
        if length <= 0:
            raise InputError(f"{quote(duration)} must be more than 0")
    with naming_flag("--start"):
        first = None if start is None else _plain_number(start, options)
    table = read_plain_tasks(path, options)
    _cycles(table, capacity)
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
    path: Path, options: ReadOptions, duration: str, start: str | None, now: int, capacity: float
) -> Instance:
    with naming_flag("--duration"):
        length = parse_duration(duration)
        if length == 0:
            raise InputError(f"{quote(duration)} must be more than 0")
    now += -now % SECOND
    with naming_flag("--start"):
        first = None if start is None else _start_time(start, options, now)
    table = read_dated_tasks(path, options, now=first)
    given = [int(task.release) for task in table.tasks if task.release is not None]
    cycles = _cycles(table, capacity)
    origin = min(given, default=now) if first is None else first
    if max([origin, *given]) + length * sum(cycles) > _LAST_SHOWN_TIME:
        raise InputError(f"--duration: at {quote(duration)} the work lasts past the year 9999")
    instance = _starting_at(table, options, length, origin)
    if first is not None or len(given) in (0, len(table.tasks)):
        return instance
    works = [
        (task.deadline, count * length)
        for task, count in zip(table.tasks, cycles, strict=True)
        if task.release is None
    ]
    early = _starting_at(table, options, length, _start_of_unreleased(works, origin, now))
    return replace(early, compact=instance)


def _starting_at(table: TaskTable[int], options: ReadOptions, length: int, origin: int) -> Instance:
    releases = [None if task.release is None else int(task.release) for task in table.tasks]
    deadlines = [int(task.deadline) for task in table.tasks]
    day_ends = {t.id: t.deadline.day_end for t in table.tasks if isinstance(t.deadline, DayStart)}
    instance = _instance(table, Scale(options.zone), length, releases, deadlines, origin)
    return replace(instance, day_ends=day_ends)


def _start_time(text: str, options: ReadOptions, now: int) -> int:
    with suppress(InputError):  # a file's dates may lie in more years than `parse_time` allows
        return to_milliseconds(parse_date(text, options.zone))
    return parse_time(text, options.zone, now, options.date_order)


def _start_of_unreleased(works: list[tuple[int, int]], first_release: int, now: int) -> int:
    """Return when tasks without a release may start, so that no other's release holds them up.

    `works` has the deadline of each, and the time that all of its parts take.
    """
    if first_release > now:
        return now
    # A plan of the past has no "now": leave room for all of them, one after the other.
    start = first_release
    for deadline, length in sorted(works, reverse=True):
        start = min(start, deadline) - length
    return max(start, _FIRST_SHOWN_TIME)


def _instance(
    table: TaskTable[Any],
    scale: Scale,
    duration: int,
    releases: list[int | None],
    deadlines: list[int],
    origin: int,
) -> Instance:
    windows = [
        Window(
            task.id,
            task.line,
            origin if release is None else max(origin, release),
            deadline,
            task.quantity,
            task.priority or 0,
            task.recipe,
        )
        for task, release, deadline in zip(table.tasks, releases, deadlines, strict=True)
    ]
    start_notes = []
    if missing := releases.count(None):
        spelling = scale.spelling(duration)
        start_notes.append(
            f"Orders without a release ({missing:,} of {len(releases):,}) may start "
            f"at {spelling.end(origin) if spelling else scale.number(origin)} (--start)."
        )
    return Instance(
        table.source,
        scale,
        duration,
        windows,
        table.skipped,
        table.notes,
        start_notes,
        table.has_quantities,
        table.has_priorities,
    )
