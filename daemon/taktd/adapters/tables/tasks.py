"""From a file to checked tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Generic, TypeVar

from taktd.adapters.tables.amounts import AmountReader
from taktd.adapters.tables.cells import read_id, show, tidy
from taktd.adapters.tables.column_notes import column_name, column_notes
from taktd.adapters.tables.columns import ColumnFinder, list_names
from taktd.adapters.tables.files import ENCODING_ADVICE, STANDARD_INPUT, looks_western, open_grid
from taktd.adapters.tables.looks import is_no_date
from taktd.adapters.tables.model import (
    PART_COLUMNS,
    PLAN_COLUMNS,
    BadRow,
    DayStart,
    Progress,
    ReadOptions,
    TaskRow,
    TaskTable,
    UndecidedError,
)
from taktd.adapters.tables.moments import MomentReader, TimeColumn, possible_orders
from taktd.adapters.tables.numbers import NumberReader
from taktd.adapters.tables.problems import describe_bad_rows
from taktd.adapters.tables.roles import (
    AMOUNTS,
    DEADLINE,
    ID,
    PRIORITY,
    QUANTITY,
    RECIPE,
    RELEASE,
    ROLES,
    ZONE,
    Role,
)
from taktd.adapters.tables.survey import Survey
from taktd.adapters.tables.task_data import merge_data, plain_json
from taktd.core.lots import exact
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
    with _naming(path) as source, options.watch() as progress:
        with_data = with_data or options.unused_as_data
        file = _TaskFile[int](path, options, progress, dated=True, with_data=with_data)
        from_1904, zones = file.table.grid.counts_days_from_1904, file.cells[ZONE]
        readers = {
            column.role: MomentReader(column, options, now=now, counts_days_from_1904=from_1904)
            for column in file.time_columns()
        }
        clocks = {role: file.table.column(file.columns.clocks.get(role)) for role in readers}
        table = file.read(
            source,
            lambda role, row: readers[role].read(
                file.cells[role][row], clocks[role][row], zones[row]
            ),
        )
        table.notes.extend(dict.fromkeys(note for r in readers.values() for note in r.notes))
        return table


def read_plain_tasks(path: Path, options: ReadOptions) -> TaskTable[Decimal]:
    """Read tasks whose times are plain numbers, exactly. `-` is standard input."""
    with _naming(path) as source, options.watch() as progress:
        file = _TaskFile[Decimal](path, options, progress, dated=False, with_data=False)
        numbers = NumberReader(
            [*file.cells[RELEASE], *file.cells[DEADLINE]],
            options.decimal_mark,
            point_is_decimal=file.table.grid.point_is_decimal,
        )
        return file.read(source, lambda role, row: numbers.read(file.cells[role][row]))


@contextmanager
def _naming(path: Path) -> Iterator[str]:
    source = "standard input" if path == STANDARD_INPUT else printable(str(path))
    try:
        yield source
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _TaskFile(Generic[Time]):
    """One pass over the rows, gathering every problem before any is reported.

    A `row` is a position in the columns of `table`.
    """

    def __init__(
        self, path: Path, options: ReadOptions, progress: Progress, *, dated: bool, with_data: bool
    ) -> None:
        self._options, self._progress, self._dated = options, progress, dated
        self._passes_unused = with_data and options.unused_as_data
        with open_grid(path, options, progress) as grid:
            finder = ColumnFinder(grid.header, options, dated=dated, with_data=with_data)
            table = Survey(grid, finder.columns_to_keep(), keeps_all=self._passes_unused)
        self.table = table
        self.columns = finder.choose(table)
        self.cells = {
            role: self.table.column(self.columns.roles.get(role))
            for role in (*ROLES, *AMOUNTS, ZONE)
        }
        self._amounts = {
            role: AmountReader(self.cells[role], options.decimal_mark, options.unit)
            for role in (QUANTITY, PRIORITY)
            if role in self.columns.roles
        }
        self._unused = {index: column_name(grid, index) for index in self.columns.unused}
        # In a plan, a task that was overdue from the start has its release after its deadline.
        header = tuple(name for name in grid.header if name not in ("priority", "recipe", "load"))
        self._has_parts = header == PLAN_COLUMNS + PART_COLUMNS
        self._is_plan = self._has_parts or header == PLAN_COLUMNS
        self._bad: list[BadRow] = []
        self._id_lines: dict[str, int] = {}

    def time_columns(self) -> Iterator[TimeColumn]:
        header, columns, order = self.table.header, self.columns, self._options.date_order
        roles = [role for role in columns.roles if role.is_time]
        own = {role: {order} if order else possible_orders(self.cells[role]) for role in roles}
        shared = set.intersection(*own.values())
        for role in roles:
            yield TimeColumn(
                role,
                header[columns.roles[role]],
                self.cells[role],
                shared or own[role],
                header[columns.clocks[role]] if role in columns.clocks else "",
                list_names([header[index] for index in columns.unused_dates[:5]]),
            )

    def read(self, source: str, read_time: Callable[[Role, int], Time]) -> TaskTable[Time]:
        table: Survey = self.table
        roles = self.columns.roles
        heading = table.header[roles[DEADLINE]]  # files that were joined have the header again
        rows = [row for row, cell in enumerate(self.cells[DEADLINE]) if cell != heading]
        labels = table.column(roles.get(ID, 0))
        tasks: list[TaskRow[Time]] = []
        for number, row in enumerate(rows, 1):
            if number % 1024 == 0:
                self._progress("Checking", number / len(rows))
            if row in table.faults:
                self._reject(row, None, table.faults[row])
            elif number == len(rows) > 1 and not self._is_plan and _is_total(labels[row]):
                self._reject(row, None, "looks like a total, not an order; delete it")
            elif task := self._task(row, number, read_time):
                tasks.append(task)
        if self._bad and not (self._options.skip_bad_rows and tasks):
            count = len({bad.line for bad in self._bad})
            fix = "; mend them, or leave them out with --skip-bad-rows" if tasks else ""
            raise InputError(
                f"{count:,} of {len(rows):,} rows cannot be used{fix}\n"
                f"{describe_bad_rows(self._bad)}"
            )
        if not tasks:
            raise InputError("there are no orders under the header")
        if self._has_parts:
            tasks = _join_parts(tasks)
        notes = [
            *column_notes(table.grid, self.columns, self._options),
            *self._amount_notes(tasks),
            *self._encoding_notes(tasks),
        ]
        unused = list(self._unused.values())
        found = QUANTITY in roles, PRIORITY in roles, RELEASE in roles
        return TaskTable(source, tasks, self._bad, notes, ID in roles, unused, *found)

    def _task(
        self, row: int, number: int, read_time: Callable[[Role, int], Time]
    ) -> TaskRow[Time] | None:
        roles, problems_before = self.columns.roles, len(self._bad)
        identifier = self._try(row, roles[ID], self._id, row) if ID in roles else str(number)
        release = deadline = None
        if self._is_empty(self.cells[RELEASE][row]):
            self._check_missing_release(row)
        else:
            release = self._try(row, roles[RELEASE], read_time, RELEASE, row)
        if self.cells[DEADLINE][row] is None or self.cells[DEADLINE][row] is False:
            self._reject(row, roles[DEADLINE], "is empty; every order needs a deadline")
        else:
            deadline = self._try(row, roles[DEADLINE], read_time, DEADLINE, row)
        if (
            release is not None
            and deadline is not None
            and deadline < release
            and not self._is_plan
        ):
            same_day = isinstance(deadline, DayStart) and release < deadline.day_end
            self._reject(
                row,
                roles[DEADLINE],
                f"the deadline {show(self.cells[DEADLINE][row])} is before "
                f"the release {show(self.cells[RELEASE][row])}"
                + ("; if it means the end of that day, pass --date-only end" if same_day else ""),
            )
        data = self._data(row)
        quantity = self._amount(row, QUANTITY, AmountReader.quantity)
        priority = self._amount(row, PRIORITY, AmountReader.priority)
        recipe = None
        if (cell := self.cells[RECIPE][row]) is not None and cell is not False:
            guarded = not self.table.grid.is_json
            recipe = self._try(row, roles[RECIPE], lambda: read_id(cell, may_be_guarded=guarded))
        if identifier is None or deadline is None or len(self._bad) > problems_before:
            return None
        line = self._id_lines[identifier] = self.table.lines[row]
        return TaskRow(identifier, release, deadline, line, data, quantity, priority, recipe)

    def _amount(
        self, row: int, role: Role, read: Callable[[AmountReader, object], Value]
    ) -> Value | None:
        cell = self.cells[role][row]
        if cell is None or cell is False:
            return None
        return self._try(row, self.columns.roles[role], read, self._amounts[role], cell)

    def _is_empty(self, cell: object) -> bool:
        return is_no_date(cell) if self._dated else cell is None or cell is False

    def _check_missing_release(self, row: int) -> None:
        for index in self.columns.release_lookalikes:
            if not self._is_empty(self.table.column(index)[row]):
                message = "may be the missing release; rename it, or pass --release-column"
                self._reject(row, index, message)

    def _id(self, row: int) -> str:
        identifier = read_id(self.cells[ID][row], may_be_guarded=not self.table.grid.is_json)
        if identifier in self._id_lines and not self._has_parts:
            raise InputError(
                f"{quote(identifier)} is already the id on line {self._id_lines[identifier]}; "
                "make it unique, or number the rows with --id-column ''"
            )
        return identifier

    def _data(self, row: int) -> object:
        index, data = self.columns.data, None
        if index is not None:
            data = self._try(row, index, plain_json, self.table.column(index)[row])
        if not self._passes_unused:
            return data
        cells = [
            (self._unused[index], self._try(row, index, plain_json, tidy(cell)))
            for index, cell in self.table.whole_rows[row].items()
            if index in self._unused
        ]
        return merge_data(data, cells)

    def _try(
        self, row: int, index: int, read: Callable[..., Value], *arguments: object
    ) -> Value | None:
        try:
            return read(*arguments)
        except UndecidedError as error:
            where = f"line {self.table.lines[row]}, column {quote(self.table.header[index])}"
            raise InputError(f"{where}: {error}") from None
        except InputError as error:
            self._reject(row, index, str(error))
            return None

    def _reject(self, row: int, index: int | None, message: str) -> None:
        column = None if index is None else self.table.header[index]
        self._bad.append(BadRow(self.table.lines[row], column, message))

    def _amount_notes(self, tasks: list[TaskRow[Time]]) -> Iterator[str]:
        blank = [task.line for task in tasks if task.quantity is None]
        if blank and QUANTITY in self._amounts:
            each = "count as 1" if "quantity" in self._options.expected else "take one cycle"
            yield (
                f"Orders without a quantity ({len(blank):,} of {len(tasks):,}, the first on line "
                f"{blank[0]}) {each} each."
            )
        # Many systems count the other way, with 1 as the most urgent.
        if len(ranks := {task.priority or 0 for task in tasks}) > 1:
            yield f"The higher priority wins: {max(ranks)} goes before {min(ranks)}."

    def _encoding_notes(self, tasks: list[TaskRow[Time]]) -> Iterator[str]:
        """A code page matters only where it changes text that is passed on."""
        if not self.table.grid.encoding_is_assumed:
            return
        texts = ((task.line, text) for task in tasks for text in (task.id, str(task.data)))
        affected = [(line, text) for line, text in texts if not text.isascii()]
        for line, text in affected:
            if not looks_western(text):
                raise InputError(
                    f"line {line}: the file is not UTF-8, and Windows-1252 gives {quote(text)}; "
                    f"{ENCODING_ADVICE}"
                )
        if affected:
            yield (
                f"The file is not UTF-8. It is read as Windows-1252, which gives "
                f"{quote(affected[0][1])}; if that is wrong, pass --encoding."
            )


def _join_parts(parts: list[TaskRow[Time]]) -> list[TaskRow[Time]]:
    """Make orders again of a plan that has a row for each part."""
    orders: dict[str, TaskRow[Time]] = {}
    for part in parts:
        order = orders.setdefault(part.id, part)
        if order is not part and order.quantity and part.quantity:
            orders[part.id] = replace(order, quantity=exact(order.quantity + part.quantity))
    return list(orders.values())


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold().rstrip(" :") in _TOTAL_WORDS
