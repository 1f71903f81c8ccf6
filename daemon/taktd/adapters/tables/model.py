"""What goes into the reader of task files, and what comes out."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import StrEnum
from typing import Generic, Literal, NamedTuple, Self, TypeVar

from taktd.core.lots import Quantity
from taktd.errors import InputError
from taktd.formats.dates import DateOrder

Time = TypeVar("Time")
Progress = Callable[[str, float | None], None]
"""Takes the stage of the work and the share of it that is done, or None for a long wait."""

MOST_ROWS = 2_000_000
MOST_COLUMNS = 100_000
PLAN_COLUMNS = ("id", "machine", "start", "end", "late", "release", "deadline")
PART_COLUMNS = ("part", "parts", "quantity")


class UndecidedError(InputError):
    """A cell that is sound but needs a flag to be read. Skipping its row would be no answer."""


class FromNow(int):
    """An instant that the file gave as a span from now, such as `+2h`."""


class DayStart(int):
    """The instant that begins a day, which the file gave without a time."""

    day_end: int

    def __new__(cls, start: int, day_end: int) -> Self:
        instant = super().__new__(cls, start)
        instant.day_end = day_end
        return instant

    def __reduce__(self) -> tuple[type[Self], tuple[int, int]]:
        return type(self), (int(self), self.day_end)


def _unwatched() -> AbstractContextManager[Progress]:
    return nullcontext(lambda stage, done: None)


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """What a file cannot always say about itself. None leaves a choice to the reader.

    An empty column name means that the file has no such column.
    """

    id_column: str | None = None
    release_column: str | None = None
    deadline_column: str | None = None
    quantity_column: str | None = None  # these three are read only if named or `expected`
    priority_column: str | None = None
    recipe_column: str | None = None
    expected: tuple[str, ...] = ()  # the roles that the line's loads depend on
    unit: str | None = None  # with one, a quantity may have decimals
    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    date_only: Literal["start", "end"] = "start"  # of its day, for a deadline without a time
    unused_as_data: bool = False  # pass the unused columns on in each task's `data`
    watch: Callable[[], AbstractContextManager[Progress]] = _unwatched


class Row(NamedTuple):
    """Cells by position, as stored: text, or the typed values of a workbook or of JSON."""

    line: int
    cells: dict[int, object]
    width: int = 0
    fault: str | None = None


@dataclass(frozen=True, slots=True)
class Grid:
    """A header and the rows under it, whatever the format. The rows can be read only once."""

    header: list[str]
    rows: Iterator[Row]
    notes: tuple[str, ...] = ()
    is_json: bool = False
    point_is_decimal: bool = True  # False where 1.234 may well be a thousand and more
    counts_days_from_1904: bool = False
    encoding_is_assumed: bool = False


@dataclass(frozen=True, slots=True)
class TaskRow(Generic[Time]):
    id: str
    release: Time | None
    deadline: Time
    line: int
    data: object = None
    quantity: Quantity | None = None
    priority: int | None = None
    recipe: str | None = None


@dataclass(frozen=True, slots=True)
class BadRow:
    line: int
    column: str | None
    message: str


@dataclass(frozen=True, slots=True)
class TaskTable(Generic[Time]):
    """The tasks of one file. `notes` tell the user how anything open to doubt was read."""

    source: str
    tasks: list[TaskRow[Time]]
    skipped: list[BadRow]
    notes: list[str]
    has_ids: bool  # without an id column, the tasks are numbered from 1
    unused_columns: list[str] = field(default_factory=list)  # also if passed on as data
    has_quantities: bool = False
    has_priorities: bool = False
    has_releases: bool = False


def check_row_count(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"there are more than {MOST_ROWS:,} rows; split the file")


def check_column_count(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"there are more than {MOST_COLUMNS:,} columns or keys; give each order its own row"
        )
