"""`taktd submit`, `quote` and `cancel`."""

from pathlib import Path
from typing import Annotated

import typer

from taktd.commands import offers
from taktd.commands import table_options as reading
from taktd.commands.asking import ask as ask
from taktd.commands.options import DEFAULT_CONFIG, AsJson, ConfigFile
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.runtime.clock import SystemClock

LineName = Annotated[
    str | None, typer.Option("--line", metavar="NAME", help="Needed if there are several.")
]
Timeout = Annotated[
    str | None,
    typer.Option(
        metavar="SPAN",
        help="Give up after this long with no answer on the line. "
        "Without it: 10s, or 5m while the daemon is online.",
    ),
]


def offer(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Tasks, in any file that solve reads.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    task_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="One task's id.")
    ] = None,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Its latest end: a date and time, +2h, or asap."),
    ] = None,
    release: Annotated[str | None, typer.Option(metavar="TIME", help="Its earliest start.")] = None,
    data: Annotated[str | None, typer.Option(metavar="JSON", help="For the machine.")] = None,
    as_json: AsJson = False,
    timeout: Timeout = None,
    id_column: reading.IdColumn = None,
    release_column: reading.ReleaseColumn = None,
    deadline_column: reading.DeadlineColumn = None,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrderOption = None,
    date_only: reading.DateOnly = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    skip_bad_rows: reading.SkipBadRows = False,
    columns_as_data: Annotated[
        bool,
        typer.Option("--columns-as-data", help="Send a FILE's other columns as each task's data."),
    ] = False,
) -> None:
    """Serves as both `submit` and `quote`, which differ only in their topic."""
    kind, loaded = str(context.info_name), load_config(config)
    line = choose_line(loaded, line)
    read = reading.read_options(
        id_column=id_column,
        release_column=release_column,
        deadline_column=deadline_column,
        timezone=timezone or loaded.lines[line].timezone,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
        date_only=date_only or loaded.lines[line].date_only,
        unused_as_data=columns_as_data,
    )
    if file and (task_id or deadline or release or data):
        raise InputError("--id, --deadline, --release and --data are for one task, not for a FILE")
    now = SystemClock()().now
    if file:
        tasks = offers.from_file(file, read, now, needs_ids=kind == "submit")
    elif columns_as_data:
        raise InputError("--columns-as-data is for a FILE; one task takes --data")
    elif deadline and (task_id or kind == "quote"):
        tasks = offers.from_flags(task_id, deadline, release, data, read, now)
    else:
        raise InputError("give either a FILE of tasks, or --id and --deadline for one")
    ask(
        loaded,
        line,
        kind,
        tasks.requests,
        timeout,
        as_json=as_json,
        rows=tasks.rows,
        remarks=tasks.remarks,
    )


def cancel(
    task_id: Annotated[str, typer.Argument(metavar="ID")],
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    as_json: AsJson = False,
    timeout: Timeout = None,
    force: Annotated[bool, typer.Option("--force", help="Also if it is fixed or running.")] = False,
) -> None:
    """Withdraw a task.

    Example: taktd cancel WO-17 --line oven
    """
    loaded, request = load_config(config), {"id": task_id} | ({"force": True} if force else {})
    ask(loaded, choose_line(loaded, line), "cancel", [request], timeout, as_json=as_json)


def choose_line(config: Config, name: str | None) -> str:
    if name is None and len(config.lines) == 1:
        return next(iter(config.lines))
    if name not in config.lines:
        raise InputError(f"--line: choose one of {', '.join(config.lines)}")
    return name
