"""Opening a file of any supported format. Its content decides which, not its name."""

import dataclasses
import gzip
import io
import re
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from taktd.adapters.tables.delimited import read_delimited
from taktd.adapters.tables.lines import count_lines
from taktd.adapters.tables.model import Grid, Progress, ReadOptions
from taktd.adapters.tables.records import read_records
from taktd.adapters.tables.workbook import read_workbook
from taktd.errors import InputError
from taktd.formats.quoting import printable, quote
from taktd.formats.text import decode, sniff_encoding

SIZE_LIMIT = 256 << 20
STANDARD_INPUT = Path("-")
ENCODING_ADVICE = (
    "name its encoding with --encoding, such as cp1250 (Central European), cp1251 (Cyrillic), "
    "cp850 (DOS), shift_jis (Japanese), gbk or big5 (Chinese), or euc_kr (Korean)"
)

_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{\]]|$))')
_ISO_2022 = re.compile(r"\x1b\$[@B][!-~]+\x1b\([BJ]")
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_WESTERN_WORD = re.compile(r"[\x00-\x7fÀ-ÖØ-Ýß-öø-ýœŒ€°§µ×–—‘’“”\xa0]*")
_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])")


@contextmanager
def open_grid(path: Path, options: ReadOptions, progress: Progress) -> Iterator[Grid]:
    with warnings.catch_warnings(action="ignore"):  # openpyxl's, about parts that are not used
        yield _grid(path, options, progress)


def _grid(path: Path, options: ReadOptions, progress: Progress) -> Grid:
    raw = _read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, options, SIZE_LIMIT, progress)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or a protected workbook; save it as xlsx or CSV")
    text, assumed = _decode(raw, options.encoding)
    del raw
    if "\0" in text:
        line = count_lines(text[: text.index("\0")])
        raise InputError(
            f"line {line} holds a NUL byte, so the file is damaged or is not "
            "CSV, TSV, xlsx, JSON or JSON Lines"
        )
    if not re.search(r"[^\s\ufeff]", text):
        raise InputError("the file is empty")
    if options.encoding is None and _ISO_2022.search(text, 0, 1 << 20):
        raise InputError(
            "the file seems to be in ISO-2022-JP; pass --encoding iso2022_jp, or utf-8"
        )
    is_json = _JSON_START.match(text) or path.suffix.lower() in _JSON_SUFFIXES
    grid = (read_records if is_json else read_delimited)(text, options, progress)
    return dataclasses.replace(grid, encoding_is_assumed=assumed)


def looks_western(text: str) -> bool:
    """Tell Windows-1252 from what other code pages look like when they are read as it."""
    return bool(_WESTERN_WORD.fullmatch(text)) and not _FOREIGN_RUN.search(text)


def _read_bytes(path: Path) -> bytes:
    try:
        if path == STANDARD_INPUT:
            raw = sys.stdin.buffer.read(SIZE_LIMIT + 1)
        else:
            with path.open("rb") as file:
                raw = file.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if raw.startswith(b"\x1f\x8b") and len(raw) <= SIZE_LIMIT:
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(SIZE_LIMIT + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip archive is damaged: {error}") from None
    if len(raw) > SIZE_LIMIT:
        raise InputError(f"the file is larger than {SIZE_LIMIT >> 20} MiB; split it")
    return raw


def _decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its encoding is only assumed."""
    if encoding is not None:
        try:
            return raw.decode(encoding).lstrip("\ufeff").rstrip("\0"), False
        except LookupError:
            raise InputError(
                f"--encoding: {quote(encoding)} is unknown; try utf-8, cp1252, cp1251 or shift_jis"
            ) from None
        except ValueError as error:
            cause = printable(str(error))
            raise InputError(f"--encoding: the file is not in {quote(encoding)}: {cause}") from None
    try:
        return decode(raw).lstrip("\ufeff"), False
    except InputError:
        if sniff_encoding(raw) != "utf-8-sig" or _is_damaged_utf8(raw):
            raise
    return raw.rstrip(b"\0").decode("cp1252", errors="replace"), True


def _is_damaged_utf8(raw: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 sequences by chance."""
    if b"\0" in raw:
        return False
    text = raw.decode(errors="replace")
    broken = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - broken
    return text.startswith("\ufeff") or valid >= broken
