"""CSV and its relatives: any usual separator and line end."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress, islice

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.headers import best_header, header_text, top_rows
from taktd.adapters.tables.lines import LONGEST_LINE, count_lines, split_lines
from taktd.adapters.tables.model import (
    MOST_ROWS,
    Grid,
    Progress,
    ReadOptions,
    Row,
    check_column_count,
    check_row_count,
)
from taktd.errors import InputError

# On a tie the earlier one wins, so a lone column of decimal commas stays whole.
_SEPARATORS = "\t;,| "
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*[\r\n]', re.IGNORECASE)


def read_delimited(text: str, options: ReadOptions, progress: Progress) -> Grid:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    declared = _DECLARED_SEPARATOR.match(text)
    separator, header = _find_header(text, declared[1] if declared else _SEPARATORS, options)
    if count_lines(text) > MOST_ROWS:
        _refuse_too_many_rows(text, separator, header.line)
    rows = _rows(split_lines(text, progress), separator, first_line=header.line)
    checked = (_check_width(row, header.width, separator) for row in rows if row.line > header.line)
    return Grid(header_text(header), checked, point_is_decimal=separator in ", ")


def _find_header(text: str, separators: str, options: ReadOptions) -> tuple[str, Row]:
    """Choose the separator under which some row names the most columns."""
    heads = {separator: _head(text, separator) for separator in separators}
    found = {
        separator: best for separator, head in heads.items() if (best := best_header(head, options))
    }
    # Any sentence splits at spaces, so they count only if they yield nothing but a table.
    if " " in found:
        header = found[" "][1]
        widths = {row.width for row in heads[" "] if row.line >= header.line}
        if len(widths) > 1 and len(separators) > 1:
            del found[" "]
    if found:
        # Unsplit, "Deadline,Termin" would pass for one name.
        splits = {mark: mark != " " and row.width > 1 for mark, (_, row) in found.items()}
        separator = max(found, key=lambda mark: (found[mark][0], splits[mark]))
        return separator, found[separator][1]
    # No known name: the widest row is the one to show in the error that follows.
    for separator in separators[:4]:
        if not heads[separator]:
            next(_rows(split_lines(text), separator), None)  # raises if the first row is the cause
    rows = [(separator, row) for separator in separators[:4] for row in heads[separator]]
    if not rows:
        raise InputError("the file has no rows")
    return max(rows, key=lambda candidate: candidate[1].width)


def _head(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # quoting looks broken under the wrong separator
        rows.extend(top_rows(_rows(split_lines(text), separator)))
    return rows


def _refuse_too_many_rows(text: str, separator: str, header_line: int) -> None:
    """Count at the csv module's own speed, so that the refusal comes at once."""
    lines = islice(split_lines(text), header_line, None)
    records = filter(any, csv.reader(lines, delimiter=separator, skipinitialspace=True))
    with suppress(csv.Error):  # the reading proper says where
        check_row_count(sum(1 for _ in islice(records, MOST_ROWS + 1)))


def _rows(lines: Iterator[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    record: list[str] = []

    def remembered() -> Iterator[str]:
        for line in islice(lines, first_line - 1, None):
            record.append(line.strip() + "\n" if separator == " " else line)
            yield record[-1]

    number = first_line
    try:
        for texts in csv.reader(remembered(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:
                # A stray quotation mark would swallow the rows after it without a word.
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            check_column_count(len(texts))
            if any(map(tidy, texts)):
                yield Row(number, dict(compress(enumerate(texts), texts)), len(texts))
            number += len(record)
            record.clear()
    except csv.Error:
        raise InputError(
            f"line {number}: a quotation mark is never closed, or a cell is longer "
            f'than {LONGEST_LINE:,} characters; inside quotes, write " as ""'
        ) from None


def _check_width(row: Row, width: int, separator: str) -> Row:
    if row.width <= width or not any(tidy(c) for i, c in row.cells.items() if i >= width):
        return row
    fault = f"has more cells than the header's {width}; quote any cell that holds {separator!r}"
    return row._replace(fault=fault)
