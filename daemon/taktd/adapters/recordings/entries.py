"""Reads an export's journal entries. A line trusts its records, so they are checked here first."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from functools import cache
from typing import Any, get_type_hints

import orjson
from pydantic import TypeAdapter, ValidationError

from taktd.config.line import LineConfig
from taktd.core.lots import MOST_PARTS, Part
from taktd.core.records import ENDED, HistoryEntry, Load, Order, State, Told
from taktd.core.requests import Resume
from taktd.core.settings import Settings
from taktd.errors import InputError
from taktd.formats.durations import LONGEST_DURATION
from taktd.formats.quoting import printable, quote
from taktd.formats.times import EARLIEST, LATEST, parse_time
from taktd.runtime import codec

# A date can be a long span past the last that may be asked for. No count comes near this.
_LARGEST = LATEST + LONGEST_DURATION
_LONGEST_CAUSE = 200
# Amendments use up numbers.
_HIGHEST_PART = 16 * MOST_PARTS
_SPANS = ("duration", "freeze", "grace", "margin", "repair", "max_wait")


class DamagedEntryError(InputError):
    """The caller knows on which line of the stream."""


@contextmanager
def reading(topic: str) -> Iterator[None]:
    """Turn whatever is wrong with an entry into one error."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        else:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        message = f"the entry on {quote(topic)} cannot be used: {printable(cause[:_LONGEST_CAUSE])}"
        raise DamagedEntryError(message) from None


def read_fields(payload: bytes) -> codec.Json:
    fields = orjson.loads(payload)
    if not isinstance(fields, dict):
        raise InputError(f"expected a JSON object, but got {quote(fields)}")
    return fields


def read_resume(fields: codec.Json) -> Resume:
    resume = codec.load_resume(fields)
    if resume.settings is not None:
        _check_settings(resume.settings)
    heard = tuple(run for runs in resume.confirmed_lists.values() for run in runs)
    _check_record(tuple[Told, ...], heard)
    _check_record(
        tuple[int, bool, bool], (resume.clock_step, resume.connected, resume.reports_follow)
    )
    return resume


def read_unmapped(fields: codec.Json) -> codec.Json:
    """Return them with the time of receipt as a number."""
    errors = tuple((error["message"], error["id"]) for error in fields["errors"])
    _check_record(tuple[str, tuple[tuple[str, str | None], ...]], (fields["topic"], errors))
    return fields | {"received": parse_time(fields["received"], UTC)}


def read_recall(fields: codec.Json) -> HistoryEntry:
    entry = codec.load_history_entry(fields)
    _check_record(HistoryEntry, entry)
    if entry.load:
        _check_load(entry.load.load)
    if entry.order:
        _check_lot(entry.order)
    if entry.order and entry.order.status not in ENDED:
        raise InputError(f"task {quote(entry.order.id)} has not ended")
    return entry


def read_state(fields: codec.Json) -> State:
    state = codec.load_state(fields)
    _check_settings(state.settings)
    _check_record(State, state)
    orders = {order.id: order for order in state.orders}
    if not len(state.orders) == len(orders) == len({order.serial for order in state.orders}):
        raise InputError("it holds a task twice")
    for order in state.orders:
        _check_open(order, state)
    names = [machine.name for machine in state.machines]
    if len(set(names)) < len(names):
        raise InputError("it holds a machine twice")
    for machine in state.machines:
        for load in filter(None, (*machine.listed, machine.displaced, machine.withdrawn)):
            _check_load(load)
    loads = [load for machine in state.machines for load in machine.fixed]
    fixed = [part for load in loads for part in load.parts]
    is_twice = len({part[:2] for part in fixed}) < len(fixed) or len(
        {one.id for one in loads}
    ) < len(loads)
    listed = {part.order for m in state.machines for load in m.listed for part in load.parts}
    if is_twice or not (listed <= orders.keys() and all(_is_open(part, orders) for part in fixed)):
        raise InputError("a machine holds a task that is not open, or is fixed twice")
    for entry in state.calendar or ():
        if not EARLIEST <= entry.start < entry.end:
            raise InputError(f"the calendar entry {quote(entry.id)} has impossible times")
    return state


def _is_open(part: Part, orders: dict[str, Order]) -> bool:
    lot = orders[part.order].lot
    return lot.pieces(part.number) == part.quantity > 0 if lot else part[1:] == (1, 1)


def _check_load(load: Load) -> None:
    is_sound = all(0 < p.number <= _HIGHEST_PART and p.quantity >= 0 for p in load.parts)
    if not (load.parts and is_sound and load.duration > 0):
        raise InputError(f"the load {quote(load.id)} is impossible")


def _check_lot(order: Order) -> None:
    if lot := order.lot:
        ends = [0, *(end for first, last, _ in lot.open for end in (first - 1, last))]
        is_sound = all(first <= last and size > 0 for first, last, size in lot.open)
        if not (is_sound and ends == sorted(ends) and ends[-1] <= _HIGHEST_PART):
            raise InputError(f"the parts of task {quote(order.id)} are impossible")


def _check_open(order: Order, state: State) -> None:
    _check_lot(order)
    # A cancelled order stays for as long as parts of it are fixed.
    has_ended = order.status in ENDED and not (order.lot and order.status == "cancelled")
    if has_ended or not order.open_parts or order.serial > state.seq:
        raise InputError(f"task {quote(order.id)} cannot be open")
    if order.data is not None and not _is_one_line_of_json(order.data):
        raise InputError(f"the data of task {quote(order.id)} is not JSON")


def _is_one_line_of_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return text.isprintable()


def _check_settings(settings: Settings) -> None:
    """Hold them to the rules of a configuration."""
    for key, kind in get_type_hints(Settings).items():
        try:
            _adapter(kind).validate_python(getattr(settings, key), strict=True)
        except ValidationError:
            raise InputError(f"{key} cannot be {quote(getattr(settings, key))}") from None
    keys = {
        key: value
        for key, value in codec.dump_settings(settings).items()
        if value not in (None, ())
    }
    keys |= {key: f"{keys[key]}ms" for key in _SPANS if key in keys}
    keys["machine_shifts"] = dict(settings.machine_shifts)
    keys["machine_capacity"] = dict(settings.machine_capacity)
    keys["recipes"] = {
        recipe.name: {"duration": recipe.duration and f"{recipe.duration}ms"}
        | {"machines": recipe.machines or None, "capacity": recipe.capacity}
        for recipe in settings.recipes
    }
    line = LineConfig.model_validate(
        {key: keys[key] for key in keys if key in LineConfig.model_fields}
    )
    if (line.timezone, line.machines) != (settings.timezone, settings.machines):
        raise InputError("its timezone or a machine is misspelt")


def _check_record(kind: Any, record: Any) -> None:
    _adapter(kind).validate_python(record, strict=True)
    values = [record]
    while values:
        value = values.pop()
        if isinstance(value, tuple | dict):
            values += value.values() if isinstance(value, dict) else value
        elif isinstance(value, int | float) and abs(value) > _LARGEST:
            raise InputError(f"the number {quote(value)} is too large")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
