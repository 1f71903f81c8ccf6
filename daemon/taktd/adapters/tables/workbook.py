"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import Any

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.columns import HEADER_SEARCH_ROWS, best_header, has_deadline, header_text
from taktd.adapters.tables.model import Grid, ReadOptions, Row
from taktd.errors import InputError
from taktd.formats.quoting import quote

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(raw: bytes, options: ReadOptions, size_limit: int) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other unused parts
            sheets, from_1904 = _load(raw, options.sheet, size_limit)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise InputError(
            f"the file is not a readable xlsx workbook ({quote(str(error))}); "
            "save it again as xlsx or CSV"
        ) from None
    if not sheets:
        raise InputError("the workbook has no rows")
    headers = {name: _header(rows, options) for name, rows in sheets.items()}
    names = [name for name, header in headers.items() if has_deadline(header, options)]
    if len(names) > 1:
        raise InputError(f"sheets {', '.join(map(quote, names))} all hold tasks; pass --sheet")
    name = (names or list(sheets))[0]
    rows = [row for row in sheets[name] if row.line > headers[name].line]
    return Grid(header_text(headers[name]), rows, counts_days_from_1904=from_1904)


def _header(rows: list[Row], options: ReadOptions) -> Row:
    head = rows[:HEADER_SEARCH_ROWS]
    best = best_header(head, options)
    return best[1] if best else max(head, key=lambda row: len(row.cells) - row.cells.count(None))


def _load(raw: bytes, wanted: str | None, size_limit: int) -> tuple[dict[str, list[Row]], bool]:
    import openpyxl  # slow to import

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > size_limit:
            raise InputError(f"the workbook unpacks to more than {size_limit >> 20} MiB; split it")
        parts = [name for name in archive.namelist() if "worksheets/" in name]
        has_formulas = any(_FORMULA_TAG.search(archive.read(name)) for name in parts)
    with (
        closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as values,
        closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True)) as formulas,
    ):
        sheets = {
            name: rows
            for name in _sheet_names(values.worksheets, wanted)
            if (rows := list(_rows(values[name], formulas[name] if has_formulas else None)))
        }
        return sheets, values.epoch.year == 1904


def _sheet_names(sheets: list[Any], wanted: str | None) -> list[str]:
    if wanted is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        if sheet.title.strip().casefold() == wanted.strip().casefold():
            return [sheet.title]
    known = ", ".join(quote(sheet.title) for sheet in sheets)
    raise InputError(f"--sheet: there is no sheet {quote(wanted)}. The sheets are {known}")


def _rows(sheet: Any, formula_sheet: Any) -> Iterator[Row]:
    formulas = {}
    if formula_sheet is not None:
        formula_sheet.reset_dimensions()
        formulas = {
            (line, index): cell.value
            for line, cells in enumerate(formula_sheet.iter_rows(), 1)
            for index, cell in enumerate(cells)
            if cell.data_type == "f"
        }
    sheet.reset_dimensions()  # some writers state a size that cuts the table short
    for line, cells in enumerate(sheet.iter_rows(), 1):
        values = [_value(cell, formulas.get((line, index))) for index, cell in enumerate(cells)]
        if any(value is not None for value in values):
            yield Row(line, values)


def _value(cell: Any, formula: object) -> object:
    value = cell.value
    if value is None and formula and cell.data_type == "n":
        # Never calculated. Passing it as an empty cell would hide that.
        return f"{formula if isinstance(formula, str) else '='} (a formula with no saved value)"
    if type(value) is int:
        if re.fullmatch("00+", cell.number_format or ""):
            return str(value).zfill(len(cell.number_format))
        return Decimal(value)
    if isinstance(value, float):
        return Decimal(f"{value:.15g}")  # all that a spreadsheet shows; the rest is binary noise
    return tidy(value)
