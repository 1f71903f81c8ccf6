"""The flags that describe one order, and how they go into a request."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated, Literal

import orjson
import typer

from taktd.adapters.mqtt.bus import Json
from taktd.adapters.tables.amounts import AmountReader
from taktd.adapters.tables.instance import naming_flag
from taktd.adapters.tables.model import UndecidedError
from taktd.errors import InputError
from taktd.formats.dates import DateOrder
from taktd.formats.quoting import quote
from taktd.formats.times import format_time, is_asap, is_relative, parse_time

Deadline = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="When it must be ready; or asap, for the earliest date."),
]
Release = Annotated[
    str | None, typer.Option(metavar="TIME", help="Its earliest start. Default: now.")
]
Data = Annotated[
    str | None, typer.Option(metavar="JSON", help="Any JSON, which is handed on to the machine.")
]
Quantity = Annotated[
    str | None, typer.Option(metavar="N", help="How many pieces. They may take several cycles.")
]
Priority = Annotated[
    str | None, typer.Option(metavar="N", help="A whole number; the higher wins. Default: 0.")
]
Recipe = Annotated[str | None, typer.Option(metavar="NAME", help="The programme that it needs.")]
Split = Annotated[
    bool | None, typer.Option("--split/--no-split", help="Whether it may go into several loads.")
]
Machines = Annotated[
    str | None, typer.Option(metavar="A,B", help="Only these may run it. '' lets any.")
]
Rush = Annotated[
    bool, typer.Option("--rush", help="Let it break the promises of orders with a lower priority.")
]
DATE_ONLY_HELP = "Whether a deadline with no time of day means the start or the end of that day."
DateOnly = Annotated[Literal["start", "end"] | None, typer.Option(help=DATE_ONLY_HELP)]


@dataclass(frozen=True, slots=True)
class TimeFlags:
    zone: tzinfo
    now: int
    order: DateOrder | None = None

    def spell(self, flag: str, text: str | None, *, day_ends: bool = False) -> str | None:
        if text is None:
            return None
        with naming_flag(flag):
            moment = parse_time(text, self.zone, self.now, self.order, day_ends=day_ends)
        # A relative time goes as it is, so that the same command twice is the same request.
        return text if is_relative(text) else format_time(moment)

    def deadline(self, text: str | None, *, day_ends: bool) -> str | None:
        return text if is_asap(text) else self.spell("--deadline", text, day_ends=day_ends)


def read_data(text: str | None) -> object:
    try:
        return text and orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"--data is not JSON: {error}") from None


def amounts(quantity: str | None, priority: str | None, *, rush: bool, unit: str | None) -> Json:
    """Return only the fields that were given."""
    fields: Json = {"rush": True} if rush else {}
    for key, text, read in (
        ("quantity", quantity, AmountReader.quantity),
        ("priority", priority, AmountReader.priority),
    ):
        if text is not None:
            with naming_flag(f"--{key}"):
                try:
                    fields[key] = read(AmountReader([text.strip()], None, unit), text.strip())
                except UndecidedError:
                    raise InputError(f"{quote(text)} is ambiguous; write only digits") from None
    return fields


def needs(recipe: str | None, split: bool | None, machines: str | None) -> Json:
    """Return only the fields that were given."""
    names = machines if machines is None else [name for name in machines.split(",") if name.strip()]
    fields = {"recipe": recipe, "split": split, "machines": names}
    return {key: value for key, value in fields.items() if value is not None}
