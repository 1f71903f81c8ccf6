"""JSON and JSON Lines: one object for each task."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from taktd.adapters.tables.cells import tidy
from taktd.adapters.tables.headers import candidates, has_deadline
from taktd.adapters.tables.json_outline import (
    Array,
    JsonObject,
    Outline,
    check_item_size,
    value_at,
    value_of,
)
from taktd.adapters.tables.lines import split_lines
from taktd.adapters.tables.model import Grid, Progress, ReadOptions, Row, check_row_count
from taktd.adapters.tables.roles import ID, name_key, names_a_deadline
from taktd.errors import InputError
from taktd.formats.quoting import quote

_TASK_LIST = re.compile(r"tasks|jobs|\w*orders|\w*auftrae?ge|ordres|commandes")
_ANY_LIST = re.compile(r"data|value|results?|records|rows|items|entries|message|content")


def read_records(text: str, options: ReadOptions, progress: Progress) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        outline = Outline(text, progress)
    except InputError:
        if not _is_json_lines(text):
            raise
        return _read_lines(text, progress)
    tasks = _task_array(outline, options)
    if tasks.starts == [outline.start]:  # the document is the task
        check_item_size(len(text))
    notes = _envelope_notes(outline, tasks)
    return _tabulate(tasks.keys, _items(text, tasks.starts, progress), notes)


def is_list_of_tasks(key: str) -> bool:
    return _TASK_LIST.fullmatch(name_key(key)) is not None


def _task_array(outline: Outline, options: ReadOptions) -> Array:
    """Find the tasks, also in an envelope such as {"end": ..., "orders": [...]}."""
    for array in outline.arrays:
        if array.path in ((), ("tasks",)):
            return array
    arrays = [a for a in outline.arrays if a.keys or is_list_of_tasks(a.path[-1])]
    if has_deadline(outline.keys, options):
        arrays = [array for array in arrays if _is_enveloped(array, outline.keys, options)]
    arrays = (
        [array for array in arrays if has_deadline(array.keys, options)]
        or [array for array in arrays if array.keys]
        or arrays
    )
    if len(arrays) > 1:
        names = " or ".join(_name(array) for array in arrays[:5])
        raise InputError(f"the orders may be under {names}; name their key 'tasks'")
    return arrays[0] if arrays else Array((), [outline.start], dict.fromkeys(outline.keys))


def _is_enveloped(array: Array, keys: list[str], options: ReadOptions) -> bool:
    """Tell an envelope with a date of its own from one task that holds a list."""
    has_id = bool(candidates(keys, ID, options))
    is_task = has_id and (options.deadline_column or any(map(names_a_deadline, keys)))
    if is_task and array.path[0] == "data":
        return False
    is_due = has_deadline(array.keys, options)
    if is_list_of_tasks(array.path[-1]):
        return is_due or not is_task
    is_wrapped = not has_id and _ANY_LIST.fullmatch(name_key(array.path[-1])) is not None
    return not is_task and (is_due or (is_wrapped and not any(map(names_a_deadline, keys))))


def _envelope_notes(outline: Outline, tasks: Array) -> tuple[str, ...]:
    if not tasks.path or outline.keys == list(tasks.path):
        return ()
    others = [quote(key) for key in outline.keys if key != tasks.path[0]]
    unused = f" Not used: {', '.join(others[:20])}{', ...' * (len(others) > 20)}." if others else ""
    return (f"The orders are read from {_name(tasks)}.{unused}",)


def _name(array: Array) -> str:
    return quote(".".join(array.path))


def _items(text: str, starts: list[int], progress: Progress) -> Iterator[tuple[int, object]]:
    line, counted = 1, 0
    for start in starts:
        line, counted = line + text.count("\n", counted, start), start
        progress("Reading", start / len(text))
        yield line, value_at(text, start)


def _filled_lines(text: str, progress: Progress | None = None) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(tidy, split_lines(text, progress)), 1):
        if line is not None:
            yield number, str(line)


def _is_json_lines(text: str) -> bool:
    """In JSON Lines most lines are whole objects, even if some are broken."""
    if re.match(r"\s*\[", text) or "\n" not in text:
        return False
    lines = whole = 0
    for _, line in _filled_lines(text):
        lines += 1
        whole += line.startswith("{") and line.endswith("}")
        check_row_count(whole)
    return lines > 1 and 2 * whole >= lines


def _read_lines(text: str, progress: Progress) -> Grid:
    found = Array(())
    for number, line in _filled_lines(text, lambda _, done: progress("Scanning", done)):
        item = None
        with suppress(InputError):  # it becomes a bad row below
            item = value_of(line, number, keys_only=True)
        found.add(number, item)

    def items() -> Iterator[tuple[int, object]]:
        for number, line in _filled_lines(text, progress):
            try:
                yield number, value_of(line, number)
            except InputError as error:
                yield number, error

    return _tabulate(found.keys, items(), ())


def _tabulate(
    keys: Iterable[str], items: Iterator[tuple[int, object]], notes: tuple[str, ...]
) -> Grid:
    header: list[str] = []
    folded: dict[str, int] = {}
    positions = {}
    for key in keys:
        positions[key] = folded.setdefault(key.strip().casefold(), len(folded))
        if positions[key] == len(header):
            header.append(key.encode(errors="replace").decode())
    rows = (_row(line, item, positions) for line, item in items)
    if not header:
        first = next(rows, None)
        raise InputError(f"line {first.line}: {first.fault or 'no keys'}" if first else "no orders")
    return Grid(header, rows, notes=notes, is_json=True)


def _row(line: int, item: object, positions: dict[str, int]) -> Row:
    if isinstance(item, InputError):
        return Row(line, {}, fault=str(item))
    if not isinstance(item, JsonObject):
        fault = f'{quote(item)} is not an order; write {{"id": ..., "deadline": ...}}'
        return Row(line, {}, fault=fault)
    cells = dict(zip(map(positions.__getitem__, item), item.values(), strict=True))
    repeated = item.repeated
    if len(cells) < len(item):
        last = {positions[key]: key for key in item}
        repeated = next(key for key in item if last[positions[key]] != key)
    if repeated is None:
        return Row(line, cells)
    return Row(line, cells, fault=f"has the key {quote(repeated)} twice; keep one")
