"""The options of every command that reads a planner's file."""

import sys
from typing import Annotated, Literal

import typer

from taktd.adapters.tables import BadRow, DecimalMark, ReadOptions, describe_bad_rows
from taktd.adapters.tables.instance import naming_flag
from taktd.commands.order_options import DATE_ONLY_HELP
from taktd.commands.progress_bar import progress_bar
from taktd.core.settings import Settings
from taktd.formats.dates import DateOrder
from taktd.formats.zones import parse_zone

_PANEL = "Reading the file"


def _option(flag: str, text: str, metavar: str | None = None) -> object:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=_PANEL)


IdColumn = Annotated[
    str | None,
    _option("--id-column", "The column of the ids. With '', the rows are numbered.", "NAME"),
]
ReleaseColumn = Annotated[
    str | None,
    _option(
        "--release-column", "The column of the earliest starts. With '', there is none.", "NAME"
    ),
]
DeadlineColumn = Annotated[
    str | None, _option("--deadline-column", "The column of the deadlines.", "NAME")
]
QuantityColumn = Annotated[
    str | None, _option("--quantity-column", "The column of the quantities.", "NAME")
]
PriorityColumn = Annotated[
    str | None,
    _option("--priority-column", "The column of the priorities; the higher wins.", "NAME"),
]
RecipeColumn = Annotated[
    str | None,
    _option(
        "--recipe-column", "The column of the recipes. A line with recipes looks for it.", "NAME"
    ),
]
Timezone = Annotated[
    str | None,
    _option("--timezone", "The zone of times that name none, such as Europe/Berlin.", "ZONE"),
]
DateOrderOption = Annotated[
    DateOrder | None, _option("--date-order", "How to read 03/04/27, if the file does not show.")
]
DateOnly = Annotated[
    Literal["start", "end"] | None,
    _option("--date-only", DATE_ONLY_HELP),
]
DecimalMarkOption = Annotated[
    DecimalMark | None, _option("--decimal-mark", "How to read 1,250, if the file does not show.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "The encoding of a text file, such as cp1251.", "NAME")
]
Sheet = Annotated[str | None, _option("--sheet", "The sheet of a workbook.", "NAME")]
SkipBadRows = Annotated[
    bool, _option("--skip-bad-rows", "List the rows that cannot be used, and go on without them.")
]


def _expected(settings: Settings) -> tuple[str, ...]:
    if settings.share:
        return "recipe", "quantity"
    return ("recipe",) if settings.recipes else ()


def read_options(
    *,
    id_column: str | None,
    release_column: str | None,
    deadline_column: str | None,
    quantity_column: str | None,
    priority_column: str | None,
    recipe_column: str | None,
    settings: Settings | None,
    timezone: str | None,
    date_order: DateOrder | None,
    encoding: str | None,
    sheet: str | None,
    skip_bad_rows: bool,
    decimal_mark: DecimalMark | None = None,
    date_only: Literal["start", "end"] | None = None,
    unused_as_data: bool = False,
) -> ReadOptions:
    with naming_flag("--timezone"):
        zone = parse_zone("UTC" if timezone is None else timezone)
    return ReadOptions(
        id_column=id_column,
        release_column=release_column,
        deadline_column=deadline_column,
        quantity_column=quantity_column,
        priority_column=priority_column,
        recipe_column=recipe_column,
        expected=_expected(settings) if settings else (),
        unit=settings.unit if settings else None,
        zone=zone,
        date_order=date_order,
        decimal_mark=decimal_mark,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
        date_only=date_only or "start",
        unused_as_data=unused_as_data,
        watch=progress_bar,
    )


def report_reading(source: str, notes: list[str], skipped: list[BadRow]) -> None:
    """Say on standard error how the file was read, and which rows were left out."""
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if skipped:
        count = len({bad.line for bad in skipped})
        rows = "1 row" if count == 1 else f"{count:,} rows"
        print(f"{source}: skipped {rows}\n{describe_bad_rows(skipped)}", file=sys.stderr)
