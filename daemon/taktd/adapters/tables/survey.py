"""One pass over a file, which keeps the columns that may matter and a sample of the others."""

import re
from collections.abc import Collection, Sequence

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.model import Grid, Row, check_row_count
from taktd.errors import InputError

_SAMPLE = 30
_MOST_KEPT = 500
_RULE = re.compile(r"[-+=|]*---[-+=|]*")


class Survey:
    """The rows of a file by column. Cells are tidy, and None is empty."""

    def __init__(self, grid: Grid, kept: Collection[int], *, keeps_all: bool) -> None:
        if len(kept) > _MOST_KEPT:
            raise InputError(
                f"{len(kept):,} columns are headed like an id, a release or a deadline; "
                "delete those that are not needed"
            )
        self.grid = grid
        self.header = grid.header
        self.lines: list[int] = []
        self.faults: dict[int, str] = {}
        self.whole_rows: list[dict[int, object]] = []  # only with `keeps_all`, and not tidied
        self._columns: dict[int, list[object]] = {index: [] for index in kept}
        self._samples: dict[int, dict[object, object]] = {i: {} for i in range(len(self.header))}
        self._read(keeps_all)

    def column(self, index: int | None) -> Sequence[object]:
        return [None] * len(self.lines) if index is None else self._columns[index]

    def sample(self, index: int) -> list[object]:
        """Return the first few different cells of any column, without the empty ones."""
        cells = map(tidy, self._samples[index].values())
        return [cell for cell in cells if cell is not None]

    def _read(self, keeps_all: bool) -> None:
        sampled = set(self._samples)
        columns = list(self._columns.items())
        has_data = self.grid.is_json and "data" in self.header
        verbatim = self.header.index("data") if has_data else None
        for row in self.grid.rows:
            cells = row.cells
            if not self.grid.is_json and _is_furniture(row):
                continue
            if row.fault:
                self.faults[len(self.lines)] = row.fault
            self.lines.append(row.line)
            check_row_count(len(self.lines))
            for index, column in columns:
                column.append(cells.get(index) if index == verbatim else tidy(cells.get(index)))
            if keeps_all:
                self.whole_rows.append(cells)
            for index in sampled.intersection(cells):
                sample, cell = self._samples[index], cells[index]
                if cell != self.header[index]:  # which files that were joined repeat
                    sample[len(sample) if isinstance(cell, dict | list) else cell] = cell
                if len(sample) >= _SAMPLE:
                    sampled.remove(index)


def _is_furniture(row: Row) -> bool:
    """Tell a comment, or a line of dashes as in a printed list."""
    cells = row.cells.values()
    first = next(iter(cells), None)
    if not isinstance(first, str) or not first.lstrip().startswith(("# ", "-", "+-")):
        return False
    texts = [str(text) for text in map(tidy, cells) if text is not None]
    is_comment = 0 in row.cells and len(texts) == 1 and texts[0].startswith("# ")
    return is_comment or all(map(_RULE.fullmatch, texts))
