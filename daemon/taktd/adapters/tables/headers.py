"""Finding the row that is the header, and the columns that a name may mean."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.model import ReadOptions, Row
from taktd.adapters.tables.roles import DEADLINE, ROLES, Role, bare_key, name_key

_SEARCHED_ROWS = 100
_SEARCHED_CELLS = 40_000


def top_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows among which the header must be."""
    cells = 0
    for row in islice(rows, _SEARCHED_ROWS):
        yield row
        cells += len(row.cells)
        if cells > _SEARCHED_CELLS:
            return


def header_text(row: Row) -> list[str]:
    cells = (tidy(row.cells.get(index)) for index in range(row.width))
    return ["" if cell is None else str(cell) for cell in cells]


def best_header(rows: Iterable[Row], options: ReadOptions) -> tuple[tuple[int, int], Row] | None:
    """Return the row that looks most like a header, and a score that compares candidates."""
    best = None
    for row in rows:
        texts = [str(text) for cell in row.cells.values() if (text := tidy(cell)) is not None]
        roles = sum(bool(candidates(texts, role, options)) for role in ROLES)
        # A remark such as "Due date:, 2027-03-01" names a column too, but beside a value.
        values = sum(text[:1].isdigit() for text in texts)
        if roles and (best is None or (roles, -values) > best[0]):
            best = (roles, -values), row
    return best


def has_deadline(header: Iterable[str], options: ReadOptions) -> bool:
    return bool(candidates(list(header), DEADLINE, options))


def candidates(header: Sequence[str], role: Role, options: ReadOptions) -> dict[int, int]:
    """Return the positions that may have `role`, each with its rank."""
    wanted = role.wanted(options)
    if wanted is None:
        ranks = enumerate(map(role.rank, header))
        return {index: rank for index, rank in ranks if rank is not None}
    for reduce in (str.strip, name_key, bare_key):
        if (key := reduce(wanted)) and (
            found := {index: 0 for index, name in enumerate(header) if reduce(name) == key}
        ):
            return found
    return {}
