"""What all sections of the configuration share."""

import json
import re
from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
)

from taktd.errors import InputError
from taktd.formats.durations import parse_duration
from taktd.formats.text import decode
from taktd.formats.zones import parse_zone


def topic_level(name: str) -> str:
    if not name or name != name.strip() or len(name) > 200 or re.search("[/+#]", name):
        raise InputError(f"{name!r} cannot be a topic level: use 1 to 200 characters, no / + or #")
    if not name.isprintable():
        raise InputError(f"{name!r} holds a character that cannot be printed")
    return name


def _longer_than_zero(span: int) -> int:
    if not span:
        raise InputError("it must be longer than zero")
    return span


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise InputError("a path cannot hold a NUL character")
    folder: Path = info.context["folder"] if info.context else Path()
    return folder / path.expanduser()


def read_secret(value: SecretStr | None, path: Path | None, key: str) -> str | None:
    if path is None:
        return value.get_secret_value() if value else None
    try:
        return decode(path.read_bytes()).rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    except InputError:
        raise InputError(f"{key}: {path} is not UTF-8 text") from None


def list_of(separator: str) -> BeforeValidator:
    """Accept a list as text too, since the environment and `--set` have nothing else."""

    def split(value: object) -> object:
        if not isinstance(value, str):
            return [value] if isinstance(value, date) else value
        if value.lstrip().startswith("["):
            return json.loads(value)
        return [item.strip() for item in value.split(separator) if item.strip()]

    return BeforeValidator(split)


def _keyword(value: object) -> object:
    return str(value).strip().lower().replace("_", "-")


def _no_bool(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("it must be a number")
    return value


Count = Annotated[int, Field(ge=1), BeforeValidator(_no_bool)]
Keyword = BeforeValidator(_keyword)
Level = Annotated[str, AfterValidator(topic_level)]
Span = Annotated[int, BeforeValidator(parse_duration)]
PositiveSpan = Annotated[Span, AfterValidator(_longer_than_zero)]
File = Annotated[Path, AfterValidator(_beside_the_file)]
Zone = Annotated[str, AfterValidator(lambda name: parse_zone(name).key)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, hide_input_in_errors=True
    )
