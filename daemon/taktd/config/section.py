"""What all sections of the configuration share."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from taktd.errors import InputError
from taktd.formats.durations import parse_duration
from taktd.formats.zones import parse_zone


def topic_level(name: str) -> str:
    if not name or name != name.strip() or len(name) > 200 or re.search("[/+#]", name):
        raise InputError(f"{name!r} cannot be a topic level: use 1 to 200 characters, no / + or #")
    if not name.isprintable():
        raise InputError(f"{name!r} holds a character that cannot be printed")
    return name


Level = Annotated[str, AfterValidator(topic_level)]
Span = Annotated[int, BeforeValidator(parse_duration)]
Zone = Annotated[str, AfterValidator(lambda name: parse_zone(name).key)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, hide_input_in_errors=True
    )
