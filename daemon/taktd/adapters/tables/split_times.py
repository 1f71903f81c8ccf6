"""Order systems often export a date and its time of day in two columns. This joins them."""

import re
from dataclasses import replace
from datetime import datetime, time

from taktd.adapters.tables.columns import name_key
from taktd.adapters.tables.model import Grid, Row
from taktd.adapters.tables.moments import spreadsheet_day
from taktd.formats.quoting import quote

_DAY_WORD = re.compile(r"(?:date|datum|day)$")
_TIME_WORDS = ("time", "uhrzeit", "zeit", "heure")
_CLOCK = re.compile(r"\d\d?:\d\d|\d\d? ?[ap]m$", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")


def join_split_times(grid: Grid) -> tuple[Grid, dict[int, str]]:
    """Move `Due Time` into `Due Date`. Also return a note for each column that took one in."""
    keys, header, rows, notes = list(map(name_key, grid.header)), list(grid.header), grid.rows, {}
    for day, key in enumerate(keys):
        stem = _DAY_WORD.sub("", key)
        wanted = {start + word for start in (stem, key) for word in _TIME_WORDS} if stem else ()
        clock = next((i for i, k in enumerate(keys) if k in wanted and _has_clocks(grid, i)), None)
        if clock is None:
            continue
        rows = [_join(row, day, clock, grid) for row in rows]
        notes[day] = f"{quote(header[day])} takes its time of day from {quote(grid.header[clock])}."
        header[clock] = ""
    return replace(grid, header=header, rows=rows), notes


def is_unclaimed_time(grid: Grid, index: int) -> bool:
    """Tell a column headed just `Time`, which may be a time of day or a length of time."""
    names = grid.header[index : index + 1]
    return any(name_key(name) in _TIME_WORDS for name in names) and _has_clocks(grid, index)


def _has_clocks(grid: Grid, index: int) -> bool:
    cells = (row.cell(index) for row in grid.rows)
    return any(isinstance(c, time) or (isinstance(c, str) and _CLOCK.match(c)) for c in cells)


def _join(row: Row, day_index: int, clock_index: int, grid: Grid) -> Row:
    """What does not join into a date makes its row a bad one."""
    day, clock, cells = row.cell(day_index), row.cell(clock_index), row.cells.copy()
    if day is None or clock is None or not any(map(str.isdigit, str(day))):
        return row
    if isinstance(day, datetime) and day.time() == time():
        day = day.date()
    day = spreadsheet_day(str(day), counts_days_from_1904=grid.counts_days_from_1904) or day
    cells[day_index] = f"{_MIDNIGHT.sub('', str(day))} {clock}"
    return replace(row, cells=cells)
