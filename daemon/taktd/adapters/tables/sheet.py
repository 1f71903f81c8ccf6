"""The filled cells of one sheet.

This uses the parser inside openpyxl. Its public `iter_rows` makes up every empty cell and row
before a filled one, and needs a second pass to see formulas.
"""

import functools
import re
from collections.abc import Callable, Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import IO, Any
from xml.etree.ElementTree import Element

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.model import Progress, Row, check_column_count, check_row_count
from taktd.errors import InputError

_LARGEST_ROW = 24 << 20
_LITERAL = re.compile(r'"[^"]*"|\[\$[^\]]*\]|\\.')


def sheet_rows(sheet: Any, progress: Progress | None = None) -> Iterator[Row]:
    book = sheet.parent
    size = book._archive.getinfo(sheet._worksheet_path).file_size

    @functools.cache
    def number_format(style: int) -> str:
        return ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""

    with sheet._get_source() as packed:
        source = _Source(packed)
        parser = _Parser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for count, (line, parsed) in enumerate(parser.parse()):
            check_row_count(count)
            source.row_start = source.position
            parser.row_dimensions.clear()
            if progress:
                progress("Reading", source.position / size)
            values = ((cell["column"] - 1, _value(cell, number_format)) for cell in parsed)
            if cells := {index: value for index, value in values if value is not None}:
                check_column_count(max(cells) + 1)
                yield Row(line, cells, max(cells) + 1)


class _Source:
    """Stops at a row that would fill the memory before the parser hands it over."""

    def __init__(self, packed: IO[bytes]) -> None:
        self._packed = packed
        self.position = self.row_start = 0

    def read(self, size: int = -1) -> bytes:
        if self.position - self.row_start > _LARGEST_ROW:
            raise InputError(
                f"a row of the sheet, or its formatting, unpacks to more than "
                f"{_LARGEST_ROW >> 20} MiB; save the sheet as CSV"
            )
        chunk = self._packed.read(size)
        self.position += len(chunk)
        return chunk


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Element) -> Any:
        cell = super().parse_cell(element)
        if cell["value"] is None and cell["data_type"] == "n":
            # Never calculated. Passing it as an empty cell would hide that.
            formula = element.find(FORMULA_TAG)
            if formula is not None:
                cell["value"] = f"={formula.text or ''} (a formula with no saved value)"
        return cell


def _value(cell: dict[str, Any], number_format: Callable[[int], str]) -> object:
    value = cell["value"]
    if type(value) is int:
        if re.fullmatch("00+", shown := number_format(cell["style_id"] or 0)):
            return str(value).zfill(len(shown))
        return Decimal(value)
    if isinstance(value, float):
        return Decimal(f"{value:.15g}")  # all that a spreadsheet shows; the rest is binary noise
    if isinstance(value, datetime) and value.time() == time():
        shows_time = "h" in _LITERAL.sub("", number_format(cell["style_id"] or 0)).lower()
        return value if shows_time else value.date()
    return tidy(value)
