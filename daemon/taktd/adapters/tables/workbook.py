"""Excel workbooks."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from taktd.adapters.tables.headers import best_header, candidates, header_text, top_rows
from taktd.adapters.tables.model import Grid, Progress, ReadOptions, Row
from taktd.adapters.tables.roles import DEADLINE
from taktd.errors import InputError
from taktd.formats.quoting import quote

# These parts are held in memory whole, at many times their size.
_PART_LIMITS = {
    "sharedStrings.xml": 128 << 20,
    **dict.fromkeys(("styles.xml", "workbook.xml", ".rels", "[Content_Types].xml"), 24 << 20),
}


def read_workbook(raw: bytes, options: ReadOptions, size_limit: int, progress: Progress) -> Grid:
    # openpyxl is slow to import.
    from openpyxl import load_workbook

    from taktd.adapters.tables.sheet import sheet_rows

    with _damage_as_input_error():
        sizes = _checked_sizes(raw, size_limit)
        if sum(sizes) > size_limit // 16:
            progress("Opening", None)
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        headers = {
            sheet: _header(head, options)
            for sheet in _sheets(book.worksheets, options.sheet)
            if (head := list(top_rows(sheet_rows(sheet))))
        }
    if not headers:
        raise InputError("the workbook has no rows")
    sheet = _sheet_with_tasks(headers, options)

    def rows() -> Iterator[Row]:
        with _damage_as_input_error():
            yield from (row for row in sheet_rows(sheet, progress) if row.line > header.line)

    header = headers[sheet]
    notes = (f"Read the sheet {quote(sheet.title)} (--sheet).",) if len(headers) > 1 else ()
    from_1904 = book.epoch.year == 1904
    return Grid(header_text(header), rows(), counts_days_from_1904=from_1904, notes=notes)


@contextmanager
def _damage_as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise InputError(
            f"the file is not a readable xlsx workbook ({quote(str(error))}); "
            "save it again as xlsx or CSV"
        ) from None


def _checked_sizes(raw: bytes, size_limit: int) -> list[int]:
    """zipfile never unpacks more than a part declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = archive.infolist()
    if sum(part.file_size for part in parts) > size_limit:
        raise InputError(f"the workbook unpacks to more than {size_limit >> 20} MiB; split it")
    for part in parts:
        for ending, limit in _PART_LIMITS.items():
            if part.filename.endswith(ending) and part.file_size > limit:
                raise InputError(
                    f"the workbook's part {quote(part.filename)} unpacks to more than "
                    f"{limit >> 20} MiB; save the sheet as CSV"
                )
    return [part.file_size for part in parts]


def _sheets(sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        if sheet.title.strip().casefold() == wanted.strip().casefold():
            return [sheet]
    known = ", ".join(quote(sheet.title) for sheet in sheets)
    raise InputError(f"--sheet: there is no sheet {quote(wanted)}. The sheets are {known}")


def _header(head: list[Row], options: ReadOptions) -> Row:
    best = best_header(head, options)
    return best[1] if best else max(head, key=lambda row: len(row.cells))


def _sheet_with_tasks(headers: dict[Any, Row], options: ReadOptions) -> Any:
    ranks = {
        sheet: min(found.values())
        for sheet, header in headers.items()
        if (found := candidates(header_text(header), DEADLINE, options))
    }
    sheets = [sheet for sheet, rank in ranks.items() if not DEADLINE.is_guess(rank)] or list(ranks)
    if len(sheets) > 1:
        names = ", ".join(quote(sheet.title) for sheet in sheets)
        raise InputError(f"sheets {names} all hold orders; pass --sheet")
    return (sheets or list(headers))[0]
