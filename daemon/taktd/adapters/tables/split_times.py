"""Order systems often export a date and its time of day in two columns. This joins them."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal

from taktd.adapters.tables.roles import bare_key

_DAY_WORD = re.compile(r"date|datum|day$|(?<=.)termin$|tag$|^jour|dt$")
_TIME_WORD = re.compile(r"timeofday|time|uhrzeit|zeit|heure|hour$|clock$|tm$")
_SAP_CLOCKS = {"gsuzp": "gstrp", "gluzp": "gltrp", "gsuzs": "gstrs", "gluzs": "gltrs"}
_CLOCK = re.compile(r"\d\d?[:h]\d\d|\d\d?(?:\.\d\d)? ?(?:[ap]\.?m\.?|uhr)$|PT\d\dH\d\dM", re.I)
_DIGIT_CLOCK = re.compile(r"([01]?\d|2[0-4])\.?([0-5]\d)([0-5]\d)?")
_ODATA_CLOCK = re.compile(r"PT(\d\d)H(\d\d)M(\d\d)S")


def partners(header: Sequence[str]) -> dict[int, list[int]]:
    """Return, for each column such as `Due Date`, those headed like `Due Time` or `Time Due`."""
    keys = list(map(bare_key, header))
    clocks: dict[str, list[int]] = {}
    for index, key in enumerate(keys):
        if key in _SAP_CLOCKS or _TIME_WORD.search(key):
            clocks.setdefault(_stem(_SAP_CLOCKS.get(key, key)), []).append(index)
    timed = {index for indices in clocks.values() for index in indices}
    return {
        index: clocks[stem]
        for index, key in enumerate(keys)
        if index not in timed and key and (stem := _stem(key)) in clocks
    }


def is_headed_just_time(header: str) -> bool:
    """Such a column may be a time of day or a length of time."""
    return _TIME_WORD.fullmatch(bare_key(header)) is not None


def holds_clocks(cells: Sequence[object]) -> bool:
    return any(
        isinstance(cell, time) or (isinstance(cell, str) and _CLOCK.match(cell)) for cell in cells
    )


def holds_times_of_day(cells: Sequence[object]) -> bool:
    """As `holds_clocks`, for a column whose header makes 1430 and 14.30 a time too."""
    if holds_clocks(cells) or any(isinstance(cell, timedelta) for cell in cells):
        return True
    texts = {str(cell) for cell in cells if cell is not None} - {"0"}
    return all(map(_DIGIT_CLOCK.fullmatch, texts)) and any(len(text) > 3 for text in texts)


def spell_clock(cell: object) -> str:
    """What is no time of day stays as it is, and so makes its row a bad one."""
    if isinstance(cell, datetime) and cell.year < 1905:  # how a workbook holds 24:00
        return f"{cell:%H:%M:%S}".replace("00:00:00", "24:00")
    if cell == timedelta(days=1):
        return "24:00"
    text = str(cell)
    if text == "0":
        return "00:00"
    if isinstance(cell, str | Decimal) and (
        match := _DIGIT_CLOCK.fullmatch(text) or _ODATA_CLOCK.fullmatch(text)
    ):
        return ":".join(filter(None, match.groups()))
    return text


def _stem(key: str) -> str:
    # "Fälligkeitszeit" belongs to "Fälligkeit", and "Uhrzeit Ende" to "Enddatum".
    return _DAY_WORD.sub("", _TIME_WORD.sub("", key)).rstrip("se")
