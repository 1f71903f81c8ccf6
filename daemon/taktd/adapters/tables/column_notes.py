"""Telling the user which column was taken for what, and which were left out."""

from collections.abc import Iterator

from taktd.adapters.tables.columns import Columns, list_names
from taktd.adapters.tables.files import ENCODING_ADVICE, looks_western
from taktd.adapters.tables.model import Grid, ReadOptions
from taktd.adapters.tables.roles import (
    AMOUNTS,
    DURATION,
    ID,
    PRIORITY,
    QUANTITY,
    RECIPE,
    RELEASE,
    ROLES,
)
from taktd.formats.quoting import quote

_WITHOUT = {
    QUANTITY: "each order is one cycle",
    PRIORITY: "all orders are equal",
    RECIPE: "no order has one",
}


def column_name(grid: Grid, index: int) -> str:
    return grid.header[index] or f"column {index + 1}"


def column_notes(grid: Grid, columns: Columns, options: ReadOptions) -> Iterator[str]:
    header = grid.header
    yield from grid.notes
    chosen = [
        f"{quote(header[index])} as the {role.name}"
        for role, index in columns.roles.items()
        if role in ROLES and not role.wanted(options) and header[index].casefold() != role.name
    ]
    if chosen:
        yield f"Read {', '.join(chosen)}."
    for role, clock in columns.clocks.items():
        day = quote(header[columns.roles[role]])
        yield f"{day} takes its time of day from {quote(header[clock])}."
    if ID not in columns.roles and options.id_column is None:
        yield "There is no id column (--id-column): the rows are numbered from 1."
    durations = [i for i in columns.unused if DURATION.rank(header[i]) is not None]
    if durations:
        yield f"Column {quote(header[durations[0]])} is ignored: all orders take the same time."
    yield from _unread_amounts([header[index] for index in columns.unused], options)
    dates = [column_name(grid, index) for index in columns.unused_dates]
    if dates:
        advice = (
            "To use one, pass --release-column or --deadline-column"
            if RELEASE in columns.roles
            else "If one is the earliest start, pass --release-column"
        )
        yield f"Dates that the plan does not use: {list_names(dates)}. {advice}."
    if clocks := [column_name(grid, i) for i in columns.unused_clocks if i not in durations]:
        yield f"Times that the plan does not use: {list_names(clocks)}."
    if grid.encoding_is_assumed and not all(map(looks_western, dates + clocks)):
        yield f"The file is not UTF-8. To see these headers, {ENCODING_ADVICE}."


def _unread_amounts(unused: list[str], options: ReadOptions) -> Iterator[str]:
    for role in AMOUNTS:
        ranks = {name: rank for name in unused if (rank := role.rank(name)) is not None}
        if ranks and role.wanted(options) is None:
            best, *others = sorted(ranks, key=ranks.__getitem__)
            also = f" (or {list_names(others)})" if others else ""
            yield (
                f"Column {quote(best)} is not read as the {role.name}, so {_WITHOUT[role]}. "
                f"To use it, pass {role.flag} {quote(best)}{also}."
            )
