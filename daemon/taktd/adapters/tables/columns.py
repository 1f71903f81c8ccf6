"""Finding the header of a table, and which column holds what."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from taktd.adapters.tables.model import ReadOptions, Row
from taktd.errors import InputError
from taktd.formats.quoting import quote

HEADER_SEARCH_ROWS = 100


def _names(stems: str, endings: str = "") -> frozenset[str]:
    return frozenset(stem + end for stem in stems.split() for end in ["", *endings.split()])


_WHEN = "date time datetime timestamp at on from"
_NUMBER = "id no nr num number name ref code"
# A name in an earlier set wins over one in a later set.
_SYNONYMS = {
    "id": (
        _names("id"),
        _names("task job", _NUMBER),
        _names("order workorder wo productionorder auftrag auftrags ordre commande", _NUMBER),
        _names("name ref reference lot batch ticket identifier", _NUMBER),
    ),
    "release": (
        _names("release"),
        _names("release released ready earliest earlieststart available notbefore", _WHEN),
        _names("arrival start freigabe bereit disponibilite", _WHEN),
    ),
    "deadline": (
        _names("deadline"),
        _names("deadline due latest latestend latestfinish", f"{_WHEN} by"),
        _names("need needed required promised delivery finish end", f"{_WHEN} by")
        | _names("termin liefertermin frist fallig falligkeit echeance datelimite"),
    ),
}
_DURATION_NAMES = _names("duration processingtime servicetime cycletime dauer duree")
_REMARK = re.compile(r"\(.*?\)|\[.*?\]")
_LISTED_COLUMNS = 40


@dataclass(frozen=True, slots=True)
class Columns:
    """Positions in the header."""

    id: int | None
    release: int | None
    deadline: int
    data: int | None
    duration: int | None
    release_lookalikes: list[int]


def header_text(row: Row) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row.cells]


def best_header(rows: Iterable[Row], options: ReadOptions) -> tuple[tuple[int, int], Row] | None:
    """Return the row that looks most like a header, and a score that compares candidates."""
    best = None
    for row in rows:
        header = header_text(row)
        roles = sum(bool(_matches(header, role, name)) for role, name in _wanted(options).items())
        # A remark such as "Due date:, 2027-03-01" names a column too, but beside a value.
        values = sum(text[:1].isdigit() for text in header)
        if roles and (best is None or (roles, -values) > best[0]):
            best = (roles, -values), row
    return best


def has_deadline(row: Row, options: ReadOptions) -> bool:
    return bool(_matches(header_text(row), "deadline", options.deadline_column))


def find_columns(header: Sequence[str], options: ReadOptions) -> Columns:
    deadline = _only_match(header, "deadline", options.deadline_column)
    if deadline is None:
        raise InputError(
            "no column is headed 'deadline' or 'due date'; add a header row, or name the column "
            f"with --deadline-column. {_list_columns(header)}"
        )
    # A column that a flag names has no second role.
    flagged = {name_key(name) for name in _wanted(options).values() if name}
    free = ["" if name_key(name) in flagged else name for name in header]
    identifier = _only_match(header if options.id_column else free, "id", options.id_column)
    release = _only_match(
        header if options.release_column else free, "release", options.release_column
    )
    lookalikes = [
        index
        for index, name in enumerate(free)
        if options.release_column is None
        and index not in (identifier, release, deadline)
        and _resembles_release(name)
    ]
    if release is None and lookalikes:
        name = quote(header[lookalikes[0]])
        raise InputError(
            f"is column {name} the release? If so, pass --release-column {name}; "
            "if there is none, pass --release-column ''"
        )
    data = next((index for index, name in enumerate(header) if name_key(name) == "data"), None)
    duration = next(
        (index for index, name in enumerate(free) if _bare_key(name) in _DURATION_NAMES), None
    )
    return Columns(identifier, release, deadline, data, duration, lookalikes)


def _wanted(options: ReadOptions) -> dict[str, str | None]:
    return {
        "id": options.id_column,
        "release": options.release_column,
        "deadline": options.deadline_column,
    }


def name_key(name: str) -> str:
    """Reduce a name to its letters and digits, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200]).casefold()))


def _bare_key(name: str) -> str:
    return name_key(_REMARK.sub("", name[:200])) or name_key(name)


def _matches(header: Sequence[str], role: str, wanted: str | None) -> list[int]:
    if wanted is None:
        keys = [_bare_key(name) for name in header]
        for names in _SYNONYMS[role]:
            if found := [index for index, key in enumerate(keys) if key in names]:
                return found
        return []
    for reduce in (str.strip, name_key, _bare_key):
        if (key := reduce(wanted)) and (
            found := [index for index, name in enumerate(header) if reduce(name) == key]
        ):
            return found
    return []


def _only_match(header: Sequence[str], role: str, wanted: str | None) -> int | None:
    found = _matches(header, role, wanted)
    if len(found) > 1:
        names = [header[index] for index in found]
        fix = "rename one" if len(set(names)) == 1 else f"choose with --{role}-column"
        raise InputError(f"the {role} may be column {' or '.join(map(quote, names[:5]))}; {fix}")
    if wanted and not found:
        near = difflib.get_close_matches(wanted, header, n=1)
        hint = f"Did you mean {quote(near[0])}?" if near else _list_columns(header)
        raise InputError(f"--{role}-column: there is no column {quote(wanted)}. {hint}")
    return found[0] if found else None


def _resembles_release(name: str) -> bool:
    key = _bare_key(name)
    return bool(difflib.get_close_matches(key, _SYNONYMS["release"][1], n=1, cutoff=0.8))


def _list_columns(header: Sequence[str]) -> str:
    names = [quote(name) for name in header if name]
    more = ", ..." if len(names) > _LISTED_COLUMNS else ""
    return f"The columns are {', '.join(names[:_LISTED_COLUMNS])}{more}"
