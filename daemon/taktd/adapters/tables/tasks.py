"""From a file to checked tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Generic, TypeVar

from taktd.adapters.tables.cells import read_id, show
from taktd.adapters.tables.columns import find_columns
from taktd.adapters.tables.files import STANDARD_INPUT, looks_western, read_grid
from taktd.adapters.tables.model import BadRow, ReadOptions, Row, TaskRow, TaskTable, UndecidedError
from taktd.adapters.tables.moments import MomentReader
from taktd.adapters.tables.numbers import NumberReader
from taktd.adapters.tables.problems import describe_bad_rows
from taktd.adapters.tables.split_times import is_unclaimed_time, join_split_times
from taktd.adapters.tables.task_data import merge_data, plain_json
from taktd.errors import InputError
from taktd.formats.quoting import printable, quote

Time = TypeVar("Time", int, Decimal)
Value = TypeVar("Value")

_TOTAL_WORDS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "total général"}


def read_dated_tasks(
    path: Path, options: ReadOptions, *, now: int | None = None, with_data: bool = False
) -> TaskTable[int]:
    """Read tasks whose times are dates, as epoch milliseconds. `-` is standard input.

    `+2h` counts from `now`, and is an error without it. `with_data` passes on a `data` column.
    """
    with _naming(path) as source:
        file = _TaskFile[int](path, options, with_data=with_data)
        from_1904 = file.grid.counts_days_from_1904
        releases, deadlines = (
            MomentReader(
                own, other, options, now=now, counts_days_from_1904=from_1904, day_ends=ends
            )
            for own, other, ends in (
                (file.releases, file.deadlines, False),
                (file.deadlines, file.releases, options.date_only == "end"),
            )
        )
        table = file.read(source, releases.read, deadlines.read)
        table.notes.extend(releases.notes | deadlines.notes)
        return table


def read_plain_tasks(path: Path, options: ReadOptions) -> TaskTable[Decimal]:
    """Read tasks whose times are plain numbers, exactly. `-` is standard input."""
    with _naming(path) as source:
        file = _TaskFile[Decimal](path, options, with_data=False)
        numbers = NumberReader(
            file.releases + file.deadlines,
            options.decimal_mark,
            point_is_decimal=file.grid.point_is_decimal,
        )
        return file.read(source, numbers.read, numbers.read)


@contextmanager
def _naming(path: Path) -> Iterator[str]:
    source = "standard input" if path == STANDARD_INPUT else printable(str(path))
    try:
        yield source
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _TaskFile(Generic[Time]):
    """One pass over the rows, gathering every problem before any is reported."""

    def __init__(self, path: Path, options: ReadOptions, *, with_data: bool) -> None:
        self.grid, self._joins = join_split_times(read_grid(path, options))
        self._options = options
        self._with_data = with_data
        self._columns = find_columns(self.grid.header, options)
        self._check_times_of_day()
        self._rows = [row for row in self.grid.rows if not self._is_furniture(row)]
        self.releases = [row.cell(self._columns.release) for row in self._rows]
        self.deadlines = [row.cell(self._columns.deadline) for row in self._rows]
        columns = self._columns
        used = {columns.id, columns.release, columns.deadline, columns.data if with_data else None}
        self._unused = {
            i: name for i, name in enumerate(self.grid.header) if name and i not in used
        }
        self._bad: list[BadRow] = []
        self._id_lines: dict[str, int] = {}

    def read(
        self,
        source: str,
        read_release: Callable[[object], Time],
        read_deadline: Callable[[object], Time],
    ) -> TaskTable[Time]:
        tasks: list[TaskRow[Time]] = []
        for number, row in enumerate(self._rows, 1):
            if row.fault:
                self._bad.append(BadRow(row.line, None, row.fault))
            elif number == len(self._rows) > 1 and _is_total(row.cell(self._columns.id or 0)):
                self._bad.append(
                    BadRow(row.line, None, "looks like a total, not a task; delete it")
                )
            elif task := self._task(row, number, read_release, read_deadline):
                tasks.append(task)
        if self._bad and not (self._options.skip_bad_rows and tasks):
            count = len({bad.line for bad in self._bad})
            fix = "; mend them, or leave them out with --skip-bad-rows" if tasks else ""
            raise InputError(
                f"{count:,} of {len(self._rows):,} rows cannot be used{fix}\n"
                f"{describe_bad_rows(self._bad)}"
            )
        if not tasks:
            raise InputError("there are no tasks under the header")
        notes = [*self._column_notes(), *self._encoding_notes(tasks)]
        return TaskTable(
            source,
            tasks,
            self._bad,
            notes,
            self._columns.id is not None,
            list(self._unused.values()),
        )

    def _check_times_of_day(self) -> None:
        columns, options = self._columns, self._options
        for role, index, flag in (
            ("release", columns.release, options.release_column),
            ("deadline", columns.deadline, options.deadline_column),
        ):
            if index is not None and not flag and is_unclaimed_time(self.grid, index + 1):
                day, clock = self.grid.header[index : index + 2]
                raise InputError(
                    f"is column {quote(clock)} the time of day of {quote(day)}? If so, head it "
                    f"{quote(f'{day} Time')}; if not, pass --{role}-column {quote(day)}"
                )

    def _is_furniture(self, row: Row) -> bool:
        """Tell a comment, or the header again as in files that were joined."""
        first = row.cell(0)
        if isinstance(first, str) and first.startswith("# ") and not any(row.cells[1:]):
            return True
        return row.cell(self._columns.deadline) == self.grid.header[self._columns.deadline]

    def _task(
        self,
        row: Row,
        number: int,
        read_release: Callable[[object], Time],
        read_deadline: Callable[[object], Time],
    ) -> TaskRow[Time] | None:
        columns, problems_before = self._columns, len(self._bad)
        identifier = str(number) if columns.id is None else self._cell(row, columns.id, self._id)
        release = deadline = None
        if columns.release is not None and row.cell(columns.release) is not None:
            release = self._cell(row, columns.release, read_release)
        else:
            for index in columns.release_lookalikes:
                if row.cell(index) is not None:
                    self._reject(
                        row,
                        index,
                        "may be the missing release; rename it, or pass --release-column",
                    )
        if row.cell(columns.deadline) is None:
            self._reject(row, columns.deadline, "is empty; every task needs a deadline")
        else:
            deadline = self._cell(row, columns.deadline, read_deadline)
        if release is not None and deadline is not None and deadline < release:
            self._reject(
                row,
                columns.deadline,
                f"the deadline {show(row.cell(columns.deadline))} is before "
                f"the release {show(row.cell(columns.release))}",
            )
        data = self._cell(row, columns.data, plain_json) if self._with_data else None
        if self._options.unused_as_data:
            cells = [(name, self._cell(row, i, plain_json)) for i, name in self._unused.items()]
            data = merge_data(data, cells)
        if identifier is None or deadline is None or len(self._bad) > problems_before:
            return None
        self._id_lines[identifier] = row.line
        return TaskRow(identifier, release, deadline, row.line, data)

    def _id(self, cell: object) -> str:
        identifier = read_id(cell)
        if identifier in self._id_lines:
            raise InputError(
                f"{quote(identifier)} is already the id on line {self._id_lines[identifier]}; "
                "make it unique, or number the rows with --id-column ''"
            )
        return identifier

    def _cell(self, row: Row, index: int | None, read: Callable[[object], Value]) -> Value | None:
        if index is None:
            return None
        try:
            return read(row.cell(index))
        except UndecidedError as error:
            where = f"line {row.line}, column {quote(self.grid.header[index])}"
            raise InputError(f"{where}: {error}") from None
        except InputError as error:
            self._reject(row, index, str(error))
            return None

    def _reject(self, row: Row, index: int, message: str) -> None:
        self._bad.append(BadRow(row.line, self.grid.header[index], message))

    def _column_notes(self) -> Iterator[str]:
        columns, options = self._columns, self._options
        chosen = [
            f"{quote(self.grid.header[index])} as the {role}"
            for role, index, flag in (
                ("id", columns.id, options.id_column),
                ("release", columns.release, options.release_column),
                ("deadline", columns.deadline, options.deadline_column),
            )
            if index is not None and not flag and self.grid.header[index].casefold() != role
        ]
        if chosen:
            yield f"Read {', '.join(chosen)}."
        yield from (self._joins[i] for i in (columns.release, columns.deadline) if i in self._joins)
        if columns.id is None and options.id_column is None:
            yield "There is no id column (--id-column): the rows are numbered from 1."
        if columns.duration is not None:
            name = quote(self.grid.header[columns.duration])
            yield f"Column {name} is ignored: all tasks take the same time."

    def _encoding_notes(self, tasks: list[TaskRow[Time]]) -> Iterator[str]:
        """A code page matters only where it changes text that is passed on."""
        if not self.grid.encoding_is_assumed:
            return
        texts = [(task.line, text) for task in tasks for text in (task.id, str(task.data))]
        affected = [(line, text) for line, text in texts if not text.isascii()]
        for line, text in affected:
            if not looks_western(text):
                raise InputError(
                    f"line {line}: the file is not UTF-8, and Windows-1252 gives {quote(text)}; "
                    "name its encoding, as in --encoding cp1251"
                )
        if affected:
            yield (
                f"The file is not UTF-8. It is read as Windows-1252, which gives "
                f"{quote(affected[0][1])}; if that is wrong, pass --encoding."
            )


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold().rstrip(" :") in _TOTAL_WORDS
