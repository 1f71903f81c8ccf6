"""`taktd submit` and `quote`."""

from pathlib import Path
from typing import Annotated

import typer

from taktd.commands import offers
from taktd.commands import order_options as order
from taktd.commands import table_options as reading
from taktd.commands.asking import ask
from taktd.commands.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    DryRun,
    LineName,
    Timeout,
    choose_line,
)
from taktd.config.load import load_config
from taktd.errors import InputError
from taktd.runtime.clock import SystemClock


def offer(
    context: typer.Context,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="Orders, one a row: CSV, TSV, xlsx, JSON or JSON Lines."
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    task_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="The id of one order, in place of a FILE."),
    ] = None,
    deadline: order.Deadline = None,
    release: order.Release = None,
    quantity: order.Quantity = None,
    priority: order.Priority = None,
    rush: order.Rush = False,
    recipe: order.Recipe = None,
    split: order.Split = None,
    machines: order.Machines = None,
    data: order.Data = None,
    put: Annotated[
        bool,
        typer.Option(
            "--put", help="If the line already has the id, amend that order. Only with submit."
        ),
    ] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    timeout: Timeout = None,
    id_column: reading.IdColumn = None,
    release_column: reading.ReleaseColumn = None,
    deadline_column: reading.DeadlineColumn = None,
    quantity_column: reading.QuantityColumn = None,
    priority_column: reading.PriorityColumn = None,
    recipe_column: reading.RecipeColumn = None,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrderOption = None,
    date_only: reading.DateOnly = None,
    decimal_mark: reading.DecimalMarkOption = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    skip_bad_rows: reading.SkipBadRows = False,
    columns_as_data: Annotated[
        bool,
        typer.Option("--columns-as-data", help="Send a FILE's other columns as each order's data."),
    ] = False,
) -> None:
    """Serves as both `submit` and `quote`, which differ only in their topic."""
    kind, loaded = str(context.info_name), load_config(config)
    line = choose_line(loaded, line)
    read = reading.read_options(
        id_column=id_column,
        release_column=release_column,
        deadline_column=deadline_column,
        quantity_column=quantity_column,
        priority_column=priority_column,
        recipe_column="" if recipe else recipe_column,
        settings=loaded.settings(line),
        decimal_mark=decimal_mark,
        timezone=timezone or loaded.lines[line].timezone,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
        date_only=date_only or loaded.lines[line].date_only,
        unused_as_data=columns_as_data,
    )
    if file and (task_id or deadline or release or data):
        raise InputError("--id, --deadline, --release and --data are for one order, not for a FILE")
    if file and quantity is not None:
        raise InputError("--quantity is for one order; a FILE takes --quantity-column")
    if priority is not None and priority_column:
        raise InputError("give --priority for all rows, or --priority-column, but not both")
    if kind == "quote" and (put or dry_run):
        raise InputError("a quote changes nothing; --put and --dry-run are for taktd submit")
    if recipe and recipe_column:
        raise InputError("give --recipe for all rows, or --recipe-column, but not both")
    now, amounts = SystemClock()().now, order.amounts(quantity, priority, rush=rush, unit=read.unit)
    amounts |= order.needs(recipe, split, machines)
    if file:
        tasks = offers.from_file(file, read, now, needs_ids=kind == "submit")
    elif columns_as_data:
        raise InputError("--columns-as-data is for a FILE; one order takes --data")
    elif quantity_column or priority_column or recipe_column:
        raise InputError("columns are for a FILE; one order takes --quantity and --priority")
    elif deadline and (task_id or kind == "quote"):
        tasks = offers.from_flags(task_id, deadline, release, data, read, now)
    else:
        raise InputError("give either a FILE of orders, or --id and --deadline for one")
    ask(
        loaded,
        line,
        "put" if put else kind,
        [request | amounts for request in tasks.requests],
        timeout,
        as_json=as_json,
        dry_run=dry_run,
        rows=tasks.rows,
        remarks=tasks.remarks,
    )
