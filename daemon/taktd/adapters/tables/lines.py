"""The lines of a large text, without a second copy of it."""

import io
import re
from collections.abc import Iterator

from taktd.adapters.tables.model import Progress
from taktd.errors import InputError

LONGEST_LINE = 16_000_000

_CHUNK = 1 << 16
_LINE_END = re.compile(r"\r\n?|\n")


def count_lines(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def split_lines(text: str, progress: Progress | None = None) -> Iterator[str]:
    """Yield each line with its line end."""
    start = 0
    while start < len(text):
        line_end = _LINE_END.search(text, start + _CHUNK, start + _CHUNK + LONGEST_LINE)
        end = line_end.end() if line_end else len(text)
        if end - start > _CHUNK + LONGEST_LINE:
            raise InputError(
                f"line {count_lines(text[: start + _CHUNK]):,} is longer than "
                f"{LONGEST_LINE:,} characters; give each order a line of its own"
            )
        yield from io.StringIO(text[start:end], newline="")
        start = end
        if progress:
            progress("Reading", end / len(text))
