"""CSV and its relatives: any usual separator and line end."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.columns import HEADER_SEARCH_ROWS, best_header, header_text
from taktd.adapters.tables.model import Grid, ReadOptions, Row
from taktd.errors import InputError

# On a tie the earlier one wins, so a lone column of decimal commas stays whole.
_SEPARATORS = "\t;,| "
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*[\r\n]', re.IGNORECASE)


def read_delimited(text: str, options: ReadOptions) -> Grid:
    lines = io.StringIO(text, newline="").readlines()
    declared = _DECLARED_SEPARATOR.match(text)
    separator, header = _find_header(lines, declared[1] if declared else _SEPARATORS, options)
    rows = [
        _check_width(row, len(header.cells), separator)
        for row in _rows(lines, separator, first_line=header.line)
        if row.line > header.line
    ]
    return Grid(header_text(header), rows, point_is_decimal=separator in ", ")


def _find_header(lines: list[str], separators: str, options: ReadOptions) -> tuple[str, Row]:
    """Choose the separator under which some row names the most columns."""
    heads = {separator: _head(lines, separator) for separator in separators}
    found = {
        separator: best for separator, head in heads.items() if (best := best_header(head, options))
    }
    # Any sentence splits at spaces, so they count only if they yield nothing but a table.
    if " " in found:
        header = found[" "][1]
        widths = {len(row.cells) for row in heads[" "] if row.line >= header.line}
        if len(widths) > 1 and len(separators) > 1:
            del found[" "]
    if found:
        separator = max(found, key=lambda separator: found[separator][0])
        return separator, found[separator][1]
    # No known name: the widest row is the one to show in the error that follows.
    rows = [(separator, row) for separator in separators[:4] for row in heads[separator]]
    if not rows:
        list(_rows(lines, separators[0]))  # raises if broken quoting is the cause
        raise InputError("the file has no rows")
    return max(rows, key=lambda candidate: len(candidate[1].cells))


def _head(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # quoting looks broken under the wrong separator
        rows.extend(islice(_rows(lines, separator), HEADER_SEARCH_ROWS))
    return rows


def _rows(lines: list[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    lines = lines[first_line - 1 :]
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    read = 0
    try:
        for texts in reader:
            if reader.line_num > read + 1:
                # A stray quotation mark would swallow the rows after it without a word.
                record = lines[read : reader.line_num]
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            cells = [tidy(text) for text in texts]
            if any(cells):
                yield Row(first_line + read, cells)
            read = reader.line_num
    except csv.Error:
        raise InputError(
            f"line {first_line + read}: a quotation mark is never closed, or a cell is longer "
            f'than {csv.field_size_limit():,} characters; inside quotes, write " as ""'
        ) from None


def _check_width(row: Row, width: int, separator: str) -> Row:
    if not any(row.cells[width:]):
        return row
    fault = f"has more cells than the header's {width}; quote any cell that holds {separator!r}"
    return Row(row.line, row.cells, fault)
