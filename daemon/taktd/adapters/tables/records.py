"""JSON and JSON Lines: one object for each task."""

import io
import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.columns import has_deadline
from taktd.adapters.tables.model import Grid, ReadOptions, Row
from taktd.errors import InputError
from taktd.formats.quoting import quote

_BRACE_OR_STRING = re.compile(r'[{}\n]|"[^"\\]*(?:\\.[^"\\]*)*"')
_WHOLE_OBJECT = re.compile(r"\s*\{.*\}\s*")
_MOST_KEYS = 1000


class _Object(dict[str, object]):
    """A JSON object that knows its line, and keeps repeated keys."""

    def __init__(self, pairs: list[tuple[str, object]], line: int) -> None:
        super().__init__(pairs)
        self.pairs = pairs
        self.line = line


def read_records(text: str, options: ReadOptions) -> Grid:
    text = io.StringIO(text, newline=None).read()
    lines = [
        (number, line) for number, line in enumerate(text.split("\n"), 1) if tidy(line) is not None
    ]
    try:
        records = list(_task_objects(_parse(text, 1), lines[0][0], options))
    except InputError:
        # In JSON Lines most lines are whole objects, even if some are broken.
        whole = sum(bool(_WHOLE_OBJECT.fullmatch(line)) for _, line in lines)
        if len(lines) == 1 or 2 * whole < len(lines) or lines[0][1].lstrip().startswith("["):
            raise
        records = [_record_on_line(number, line) for number, line in lines]
    return _tabulate(records)


def _parse(text: str, first_line: int) -> object:
    starts = _object_lines(text, first_line)
    try:
        return json.loads(
            text,
            parse_int=Decimal,
            parse_float=Decimal,
            parse_constant=Decimal,
            object_pairs_hook=lambda pairs: _Object(pairs, next(starts)),
        )
    except json.JSONDecodeError as error:
        where = f"line {first_line + error.lineno - 1}, character {error.colno}"
        raise InputError(f"not valid JSON at {where}: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InvalidOperation:
        raise InputError("the JSON holds a number with an absurd exponent") from None


def _object_lines(text: str, line: int) -> Iterator[int]:
    """Yield the line on which each object opens, in the order in which they close."""
    opened = []
    for token in _BRACE_OR_STRING.finditer(text):
        if token[0] == "\n":
            line += 1
        elif token[0] == "{":
            opened.append(line)
        elif token[0] == "}":
            yield opened.pop()


def _record_on_line(number: int, line: str) -> _Object | Row:
    try:
        return _as_record(_parse(str(tidy(line)), number), number)
    except InputError as error:
        return Row(number, [], str(error))


def _as_record(value: object, line: int) -> _Object | Row:
    if isinstance(value, _Object):
        return value
    return Row(line, [], f'{quote(value)} is not a task; write {{"id": ..., "deadline": ...}}')


def _task_objects(document: object, line: int, options: ReadOptions) -> Iterator[_Object | Row]:
    if isinstance(document, _Object):
        document = _unwrap(document, options)
    for element in document if isinstance(document, list) else [document]:
        record = _as_record(element, line)
        line = record.line
        yield record


def _unwrap(document: _Object, options: ReadOptions) -> object:
    """Find the tasks in a document such as {"tasks": [...]}."""
    if isinstance(document.get("tasks"), list):
        return document["tasks"]
    if has_deadline(Row(document.line, list(document)), options):
        return document
    arrays = {
        key: value
        for key, value in document.items()
        if isinstance(value, list) and any(isinstance(item, _Object) for item in value)
    }
    if len(arrays) > 1:
        names = " or ".join(map(quote, list(arrays)[:5]))
        raise InputError(f"the tasks may be under {names}; name their key 'tasks'")
    return next(iter(arrays.values()), document)


def _tabulate(records: list[_Object | Row]) -> Grid:
    header: list[str] = []
    positions: dict[str, int] = {}
    rows = []
    for record in records:
        if isinstance(record, Row):
            rows.append(record)
            continue
        cells: dict[int, object] = {}
        fault = None
        for key, value in record.pairs:
            position = positions.setdefault(key.strip().casefold(), len(positions))
            if position == len(header):
                header.append(key.encode(errors="replace").decode())
            if position in cells:
                fault = f"has the key {quote(key)} twice; keep one"
            cells[position] = value if key == "data" else tidy(value)
        if len(header) > _MOST_KEYS:
            raise InputError(f"more than {_MOST_KEYS} different keys; give an array of tasks")
        rows.append(Row(record.line, [cells.get(index) for index in range(len(header))], fault))
    if not header:
        raise InputError(
            f"line {rows[0].line}: {rows[0].fault or 'no keys'}" if rows else "no tasks"
        )
    return Grid(header, rows)
