"""`taktd amend`, `cancel` and `report`: news of an order or a machine that a line already has."""

from typing import Annotated, get_args

import typer

from taktd.adapters.tables.instance import naming_flag
from taktd.commands import order_options as order
from taktd.commands.asking import ask
from taktd.commands.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    DryRun,
    LineName,
    Timeout,
    choose_line,
    choose_machine,
)
from taktd.config.load import load_config
from taktd.core.requests import ReportEvent
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.times import parse_time
from taktd.formats.zones import parse_zone
from taktd.runtime.clock import SystemClock

TaskId = Annotated[str, typer.Argument(metavar="ID", help="The order's id.")]
RequestId = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        help="Any text of your choice. Repeating the command with it has no second effect.",
    ),
]


def amend(
    task_id: TaskId,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    deadline: order.Deadline = None,
    release: order.Release = None,
    quantity: order.Quantity = None,
    priority: order.Priority = None,
    rush: order.Rush = False,
    recipe: order.Recipe = None,
    split: order.Split = None,
    machines: order.Machines = None,
    data: order.Data = None,
    date_only: order.DateOnly = None,
    request_id: RequestId = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    timeout: Timeout = None,
) -> None:
    """Change an open order: its dates, quantity, recipe, machines, priority or data.

    Example: taktd amend WO-17 --quantity 300 --deadline '2027-03-02 14:00'
    """
    loaded = load_config(config)
    line = choose_line(loaded, line)
    times = order.TimeFlags(parse_zone(loaded.lines[line].timezone), SystemClock()().now)
    day_ends = (date_only or loaded.lines[line].date_only) == "end"
    changes = {
        "deadline": times.deadline(deadline, day_ends=day_ends),
        "release": times.spell("--release", release),
        "data": order.read_data(data),
    } | order.amounts(quantity, priority, rush=rush, unit=loaded.lines[line].unit)
    changes |= order.needs(recipe, split, machines)
    if all(value is None for value in changes.values()):
        raise InputError(
            "give what is to change: --deadline, --release, --quantity, --priority or --data"
        )
    request = {"id": task_id, "request_id": request_id} | changes
    ask(loaded, line, "amend", [request], timeout, as_json=as_json, dry_run=dry_run)


def cancel(
    task_id: TaskId,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    as_json: AsJson = False,
    timeout: Timeout = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="Cancel it even if it is fixed on a machine, or running."),
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Cancel an order.

    Example: taktd cancel WO-17 --line oven
    """
    loaded, request = load_config(config), {"id": task_id} | ({"force": True} if force else {})
    line = choose_line(loaded, line)
    ask(loaded, line, "cancel", [request], timeout, as_json=as_json, dry_run=dry_run)


def report(
    machine: Annotated[str, typer.Argument(metavar="MACHINE", help="The machine's name.")],
    event: Annotated[
        ReportEvent,
        typer.Argument(
            metavar="EVENT",
            case_sensitive=False,
            help=f"One of: {', '.join(get_args(ReportEvent))}.",
        ),
    ],
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    task: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The order's id. Default: the running one, or the next."),
    ] = None,
    part: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Which part of that order.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="When a stopped machine will be back.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it happened. Default: now.")
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why it stopped.")] = None,
    request_id: RequestId = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    timeout: Timeout = None,
) -> None:
    """Say what a machine did, and show whose dates that changes.

    Example: taktd report m1 down --until +2h --reason 'door seal' --dry-run
    """
    loaded = load_config(config)
    line = choose_line(loaded, line)
    zone, now = parse_zone(loaded.lines[line].timezone), SystemClock()().now
    # The daemon passes over what it cannot use in a report, so a typing mistake is caught here.
    if event not in ("down", "paused") and (until, reason) != (None, None):
        raise InputError(f"--until and --reason go with down or paused, not with {event}")
    if part and not task:
        raise InputError("--part needs the order's id in --task")
    with naming_flag("--at"):
        happened = now if at is None else parse_time(at, zone, now)
        if not now - loaded.store.keep <= happened <= now:
            cause = "in the future" if happened > now else "longer ago than store.keep"
            raise InputError(f"{quote(at)} is {cause}")
    with naming_flag("--until"):
        if until is not None and parse_time(until, zone, now) <= happened:
            raise InputError(f"{quote(until)} is not after the stop; give a later time, or --at")
    times = order.TimeFlags(zone, now)
    fields = {
        "event": event,
        "task": task,
        "part": part,
        "until": times.spell("--until", until),
        "at": times.spell("--at", at),
        "reason": reason,
        "request_id": request_id,
    }
    kind = f"report/{choose_machine(loaded, line, machine)}"
    ask(loaded, line, kind, [fields], timeout, as_json=as_json, dry_run=dry_run)
