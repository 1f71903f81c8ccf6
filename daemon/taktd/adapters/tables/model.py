"""What goes into the reader of task files, and what comes out."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import StrEnum
from typing import Generic, Literal, TypeVar

from taktd.errors import InputError
from taktd.formats.dates import DateOrder

Time = TypeVar("Time")


class UndecidedError(InputError):
    """A cell that is sound but needs a flag to be read. Skipping its row would be no answer."""


class FromNow(int):
    """An instant that the file gave as a span from now, such as `+2h`."""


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
    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    date_only: Literal["start", "end"] = "start"  # of its day, for a deadline without a time
    unused_as_data: bool = False  # pass the unused columns on in each task's `data`


@dataclass(frozen=True, slots=True)
class Row:
    """Cells as stored: text, or the typed values of a workbook or of JSON. None is empty."""

    line: int
    cells: list[object]
    fault: str | None = None

    def cell(self, index: int | None) -> object:
        return self.cells[index] if index is not None and index < len(self.cells) else None


@dataclass(frozen=True, slots=True)
class Grid:
    """A header and the rows under it, whatever the format of the file."""

    header: list[str]
    rows: list[Row]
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
