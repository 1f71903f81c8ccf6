"""The list of a file's bad rows, short enough to read."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from taktd.adapters.tables.model import BadRow
from taktd.formats.quoting import quote

_MESSAGES_PER_COLUMN = 25
_RANGES_PER_MESSAGE = 12


def describe_bad_rows(bad_rows: Sequence[BadRow]) -> str:
    """Give each distinct problem one indented line, with the lines that have it."""
    groups: dict[tuple[str | None, str], list[int]] = {}
    for bad in bad_rows:
        groups.setdefault((bad.column, bad.message), []).append(bad.line)
    # Each column has its own share, so that a flood in one hides nothing in another.
    shown: Counter[str | None] = Counter()
    described, others = [], set()
    for (column, message), lines in groups.items():
        shown[column] += 1
        if shown[column] > _MESSAGES_PER_COLUMN:
            others.update(lines)
        else:
            where = "" if column is None else f", column {quote(column)}"
            described.append(f"  {_name_lines(lines)}{where}: {message}")
    if others:
        described.append(f"  {_name_lines(sorted(others))}: more problems")
    return "\n".join(described)


def _name_lines(lines: list[int]) -> str:
    if len(lines) == 1:
        return f"line {lines[0]}"
    ranges = []
    for _, pairs in groupby(enumerate(lines), lambda pair: pair[1] - pair[0]):
        run = [line for _, line in pairs]
        ranges.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
    more = f", ... ({len(lines):,} in all)" if len(ranges) > _RANGES_PER_MESSAGE else ""
    return f"lines {', '.join(ranges[:_RANGES_PER_MESSAGE])}{more}"
