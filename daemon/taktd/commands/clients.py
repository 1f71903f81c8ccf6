"""`taktd submit`, `quote` and `cancel`."""

from pathlib import Path
from typing import Annotated

import orjson
import typer

from taktd.adapters.mqtt.bus import Json
from taktd.adapters.tables import FromNow, ReadOptions, read_dated_tasks
from taktd.commands import table_options as reading
from taktd.commands.asking import ask as ask
from taktd.commands.options import DEFAULT_CONFIG, AsJson, ConfigFile
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.formats.times import format_time, is_asap, is_relative, parse_time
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
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    skip_bad_rows: reading.SkipBadRows = False,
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
    )
    if file and (task_id or deadline or release or data):
        raise InputError("--id, --deadline, --release and --data are for one task, not for a FILE")
    if file:
        tasks, rows = _from_file(file, read, needs_ids=kind == "submit")
    elif deadline and (task_id or kind == "quote"):
        times = {
            "deadline": _time("--deadline", deadline, read),
            "release": _time("--release", release, read),
        }
        tasks = [{"id": task_id, **times, "data": _data(data)}]
        rows = []
    else:
        raise InputError("give either a FILE of tasks, or --id and --deadline for one")
    ask(loaded, line, kind, tasks, timeout, as_json=as_json, rows=rows)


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


def _from_file(file: Path, read: ReadOptions, *, needs_ids: bool) -> tuple[list[Json], list[int]]:
    def spell(time: int) -> str:
        # A span stays one, so that the same file twice is the same tasks.
        return f"+{time - now}ms" if isinstance(time, FromNow) else format_time(time)

    now = SystemClock()().now
    table = read_dated_tasks(file, read, now=now, with_data=True)
    if needs_ids and not table.has_ids:
        # Row numbers would collide with those of the next file.
        raise InputError(f"{table.source}: a submit needs ids; name their column with --id-column")
    reading.report_reading(table.source, table.notes, table.skipped)
    return [
        {
            "id": task.id if table.has_ids else None,
            "deadline": spell(task.deadline),
            "release": task.release and spell(task.release),
            "data": task.data,
        }
        for task in table.tasks
    ], [task.line for task in table.tasks]


def _time(flag: str, text: str | None, read: ReadOptions) -> str | None:
    """A relative time goes as it is, so that the same command twice is the same task."""
    if text is None or (flag == "--deadline" and is_asap(text)):
        return text
    try:
        moment = parse_time(text, read.zone, SystemClock()().now, read.date_order)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return text if is_relative(text) else format_time(moment)


def _data(text: str | None) -> object:
    try:
        return text and orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"--data is not JSON: {error}") from None
