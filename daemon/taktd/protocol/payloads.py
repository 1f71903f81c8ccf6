"""The requests' payloads. These models also generate the published JSON Schemas."""

import json
from datetime import tzinfo
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.times import parse_time

_EXACT_INTEGERS = 2**53


class Context(NamedTuple):
    zone: tzinfo
    now: int
    id_length: int


def read_id(value: object, longest: int) -> str:
    """A number and its digits are the same id, and a controller's padding is no part of it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_INTEGERS:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{quote(value)} is no id; send text or a whole number")
    text = str(value).rstrip("\0").strip()
    if not text:
        raise InputError("it is empty")
    if len(text) > longest:
        raise InputError(
            f"it has {len(text)} characters; the limit is {longest} (limits.id_length)"
        )
    if not text.isprintable() and any(map(_is_control, text)):
        raise InputError(f"{quote(text)} holds a control character or half a surrogate pair")
    return text


def read_request_id(value: object, longest: int) -> str | int:
    """It is echoed as it came, so that the sender can compare it."""
    text = read_id(value, longest)
    if isinstance(value, str):
        return value if value.isprintable() and len(value) <= longest else text
    return int(text) if abs(int(text)) < 2**63 else text


def _is_control(character: str) -> bool:
    return character < " " or "\x7f" <= character <= "\x9f" or "\ud800" <= character <= "\udfff"


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _time(value: object, info: ValidationInfo) -> int:
    context = _context(info)
    return parse_time(value, context.zone, context.now)


def _data(value: object) -> str:
    try:
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    except ValueError:
        raise InputError("it holds NaN or an infinite number, which JSON does not have") from None


_TEXT_OR_INTEGER = WithJsonSchema({"type": ["string", "integer"]})
Id = Annotated[
    str,
    PlainValidator(lambda value, info: read_id(value, _context(info).id_length)),
    _TEXT_OR_INTEGER,
]
RequestId = Annotated[
    str | int,
    PlainValidator(lambda value, info: read_request_id(value, _context(info).id_length)),
    _TEXT_OR_INTEGER,
]
Time = Annotated[int, PlainValidator(_time), WithJsonSchema({"type": ["string", "number"]})]
Data = Annotated[str, PlainValidator(_data), WithJsonSchema({})]


def _lower(value: Any) -> Any:
    return value.strip(" \0").lower() if isinstance(value, str) else value


class Payload(BaseModel):
    model_config = ConfigDict(extra="forbid")

    request_id: RequestId | None = Field(None, description="Echoed in the answer.")


class QuotePayload(Payload):
    """Asks what a submit would be told. Reserves nothing."""

    id: Id | None = None
    deadline: Time = Field(description="The latest end: RFC 3339, epoch seconds or ms, or +2h.")
    release: Time | None = Field(None, description="The earliest start. Absent or past: now.")
    data: Data | None = Field(None, description="Any JSON, handed on to the machine.")


class SubmitPayload(QuotePayload):
    """A new task."""

    id: Id


class AmendPayload(Payload):
    """Changes an open task, wholly or not at all."""

    id: Id
    deadline: Time | None = None
    release: Time | None = None
    data: Data | None = None


class CancelPayload(Payload):
    """Withdraws a task that is not yet fixed."""

    id: Id


class GetPayload(Payload):
    """Asks for one task's present decision or, with no id, for the whole plan."""

    id: Id | None = None


class ReportPayload(Payload):
    """What a machine says of itself."""

    event: Annotated[Literal["started", "finished", "down", "up"], BeforeValidator(_lower)]
    task: Id | None = None
    until: Time | None = Field(None, description="With down: when it will be back.")
