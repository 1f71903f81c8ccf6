"""The requests' payloads. These models also generate the published JSON Schemas."""

import json
import re
from datetime import tzinfo
from typing import Annotated, Any, Literal, NamedTuple, Protocol

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
)

from taktd.core.lots import Quantity
from taktd.core.requests import Deadline, ReportEvent
from taktd.errors import InputError
from taktd.formats.quantities import read_quantity
from taktd.formats.quoting import quote
from taktd.formats.times import is_asap, parse_time

_EXACT_INTEGERS = 2**53
# A reason goes into every list of its machine, so it is cut at the length of a sentence or two.
_LONGEST_REASON = 256
_LARGEST_NUMBER = 10**9
# 250.000 is a quarter of a million in much of the world.
_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]{1,30})(?:[.,](?:0{1,2}|0{4,}))?")
_COMPACT = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


class Context(NamedTuple):
    zone: tzinfo
    now: int
    id_length: int
    day_ends: bool = False
    decimals: bool = False
    """Whether a quantity may have any."""


def read_id(value: object, longest: int) -> str:
    """A number and its digits are the same id, and a controller's padding is no part of it."""
    text = (value if isinstance(value, str) else _digits(value)).rstrip("\0").strip()
    if not text:
        raise InputError("it is empty")
    if len(text) > longest:
        raise InputError(
            f"it has {len(text)} characters; the limit is {longest} (limits.id_length)"
        )
    if not text.isprintable() and any(map(_is_control, text)):
        raise InputError(f"{quote(text)} holds a control character or half a surrogate pair")
    return text


def _digits(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_INTEGERS:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise InputError(f"{quote(value)} is no id; send text or a whole number")
    return str(value)


def read_request_id(value: object, longest: int) -> str | int:
    """It is echoed as it came, so that the sender can compare it."""
    text = read_id(value, longest)
    if isinstance(value, str):
        return value if value.isprintable() and len(value) <= longest else text
    return int(text) if abs(int(text)) < 2**63 else text


def _is_control(character: str) -> bool:
    return character < " " or "\x7f" <= character <= "\x9f" or "\ud800" <= character <= "\udfff"


class _Info(Protocol):
    """What pydantic hands to a validator."""

    @property
    def context(self) -> Context: ...


def _time(value: object, info: _Info) -> int:
    return parse_time(value, info.context.zone, info.context.now)


def _deadline(value: object, info: _Info) -> Deadline:
    zone, now, _, day_ends, _ = info.context
    return "asap" if is_asap(value) else parse_time(value, zone, now, day_ends=day_ends)


def _time_if_usable(value: object, info: _Info) -> int | None:
    """A report must get through, whatever its controller makes of times."""
    try:
        return _time(value, info)
    except InputError:
        return None


def _time_if_past(value: object, info: _Info) -> int | None:
    time = _time_if_usable(value, info)
    return time if time and time <= info.context.now else None


def _free_text(value: object) -> str | None:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    words = "".join(" " if _is_control(char) else char for char in text[:_LONGEST_REASON])
    return words.strip() or None


def _whole_number(value: object, least: int) -> int:
    number = value
    if isinstance(value, str) and (digits := _WHOLE_NUMBER.fullmatch(value.strip(" \0"))):
        number = int(digits[1])
    elif isinstance(value, float) and value.is_integer():
        number = int(value)
    if isinstance(number, bool) or not isinstance(number, int):
        raise InputError(f"{quote(value)} is not plainly a whole number")
    if not least <= number <= _LARGEST_NUMBER:
        raise InputError(f"{quote(value)} is not from {least} to {_LARGEST_NUMBER}")
    return number


def _quantity(value: object, info: _Info) -> Quantity:
    return read_quantity(value) if info.context.decimals else _whole_number(value, 1)


def _machines(value: object, info: _Info) -> tuple[str, ...]:
    """A controller or a table has no lists, and sends names with commas between them."""
    names = value.split(",") if isinstance(value, str) else value
    names = names if isinstance(names, list) else [names]
    return tuple(sorted({read_id(name, info.context.id_length) for name in names}))


def _count_if_usable(value: object) -> int | None:
    """Controllers use `part` for other things, such as an article's name."""
    try:
        return _whole_number(value, 1)
    except InputError:
        return None


def _data(value: object) -> str:
    try:
        return _COMPACT.encode(value)
    except ValueError:
        raise InputError("it holds NaN or an infinite number, which JSON does not have") from None


def _ids(value: object, info: _Info) -> frozenset[str]:
    if not isinstance(value, list):
        raise InputError(f"{quote(value)} is no list of ids; [] lets no order slip")
    return frozenset(read_id(one, info.context.id_length) for one in value)


_TEXT_OR_INTEGER = WithJsonSchema({"type": ["string", "integer"]})
Id = Annotated[
    str,
    PlainValidator(lambda value, info: read_id(value, info.context.id_length)),
    _TEXT_OR_INTEGER,
]
Ids = Annotated[
    frozenset[str],
    PlainValidator(_ids),
    WithJsonSchema({"type": "array", "items": _TEXT_OR_INTEGER.json_schema}),
]
RequestId = Annotated[
    str | int,
    PlainValidator(lambda value, info: read_request_id(value, info.context.id_length)),
    _TEXT_OR_INTEGER,
]
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
Time = Annotated[int, PlainValidator(_time), _TEXT_OR_NUMBER]
TimeOrAsap = Annotated[Deadline, PlainValidator(_deadline), _TEXT_OR_NUMBER]
UsableTime = Annotated[int | None, PlainValidator(_time_if_usable), _TEXT_OR_NUMBER]
PastTime = Annotated[int | None, PlainValidator(_time_if_past), _TEXT_OR_NUMBER]
FreeText = Annotated[str | None, PlainValidator(_free_text), WithJsonSchema({})]
Amount = Annotated[Quantity, PlainValidator(_quantity), _TEXT_OR_NUMBER]
Names = Annotated[
    tuple[str, ...],
    PlainValidator(_machines),
    WithJsonSchema({"type": ["array", "string"], "items": _TEXT_OR_INTEGER.json_schema}),
]
Rank = Annotated[
    int, PlainValidator(lambda value: _whole_number(value, -_LARGEST_NUMBER)), _TEXT_OR_NUMBER
]
UsableCount = Annotated[int | None, PlainValidator(_count_if_usable), WithJsonSchema({})]
Data = Annotated[str, PlainValidator(_data), WithJsonSchema({})]


def _lower(value: Any) -> Any:
    return value.strip(" \0").lower() if isinstance(value, str) else value


class Payload(BaseModel):
    model_config = ConfigDict(extra="forbid")

    request_id: RequestId | None = Field(None, description="Echoed in the answer.")


class Change(Payload):
    dry_run: bool = Field(False, description="Change nothing, and answer on out/preview.")


class Conditional(Change):
    may_slip: Ids | None = Field(
        None, description="Refuse it if any order but these would slip. Absent: any may."
    )


class OrderFields(Change):
    quantity: Amount | None = Field(
        None, description="Pieces, or the line's unit. Absent: one cycle, or with share one piece."
    )
    recipe: Id | None = Field(None, description="The programme that its loads run.")
    split: bool | None = Field(None, description="False: all of it goes into one load.")
    machines: Names | None = Field(None, description="Only these may run it. Empty: any.")
    priority: Rank | None = Field(None, description="The higher wins. Absent: 0.")
    rush: bool = Field(False, description="It may break promises of lower priority.")


class QuotePayload(OrderFields):
    """Asks what a submit would be told. Reserves nothing."""

    id: Id | None = None
    deadline: TimeOrAsap = Field(
        description="The latest end: RFC 3339, epoch seconds or ms, +2h, or asap. A date alone is "
        "the start of that day, or its end if the line has date_only = end."
    )
    release: Time | None = Field(None, description="The earliest start. Absent or past: now.")
    data: Data | None = Field(None, description="Any JSON, handed on to the machine.")


class SubmitPayload(QuotePayload, Conditional):
    """A new task."""

    id: Id


class PutPayload(SubmitPayload):
    """An order as it now stands. It submits an unknown id, and amends a known one."""


class AmendPayload(OrderFields, Conditional):
    """Changes an open task, wholly or not at all."""

    id: Id
    deadline: TimeOrAsap | None = None
    release: Time | None = None
    data: Data | None = None


class CancelPayload(Conditional):
    """Withdraws a task."""

    id: Id
    force: bool = Field(False, description="Also if it is fixed or running.")


class GetPayload(Payload):
    """Asks for one task's present decision or, with no id, for the whole plan."""

    id: Id | None = None


class CalendarPayload(Conditional):
    """Books closed time or overtime. The same id replaces an entry."""

    id: Id
    kind: Annotated[Literal["closed", "open"], BeforeValidator(_lower)] | None = None
    start: Time | None = Field(None, alias="from")
    end: Time | None = Field(None, alias="to")
    machine: Id | None = Field(None, description="Absent: the whole line.")
    note: FreeText = None
    remove: bool = Field(False, description="Remove the entry with this id.")


class ReportPayload(Change):
    """What a machine says of itself. Other keys are ignored, and so is a time that is unusable."""

    model_config = ConfigDict(extra="ignore")

    event: Annotated[ReportEvent, BeforeValidator(_lower)]
    task: Id | None = Field(None, description="The load, or an order in it.")
    part: UsableCount = Field(None, description="Absent: the order's next part on this machine.")
    until: UsableTime = Field(None, description="With down or paused: when it will be back.")
    reason: FreeText = Field(None, description="With down or paused: why, in any words.")
    at: PastTime = Field(None, description="When it happened. The next four mean the same.")
    timestamp_ms: PastTime = None
    timestamp: PastTime = None
    ts: PastTime = None
    time: PastTime = None

    @property
    def own_time(self) -> int | None:
        return self.at or self.timestamp_ms or self.timestamp or self.ts or self.time
