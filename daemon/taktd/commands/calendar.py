"""`taktd calendar`: books closed or open time, removes an entry, or lists them."""

import asyncio
import json
from typing import Annotated

import typer

from taktd.adapters.mqtt.bus import Json, open_bus, read_json
from taktd.commands.asking import ask
from taktd.commands.describe import describe_entry
from taktd.commands.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    DryRun,
    LineName,
    Timeout,
    choose_line,
    choose_machine,
    seconds,
    warn,
)
from taktd.commands.order_options import TimeFlags
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.formats.times import format_time
from taktd.formats.zones import parse_zone
from taktd.runtime.clock import SystemClock

_RETAINED_SECONDS = 1.0


def calendar(
    entry_id: Annotated[
        str | None,
        typer.Argument(
            metavar="[ID]", help="A name for the entry. It replaces any entry of that name."
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    line: LineName = None,
    closed: Annotated[
        bool, typer.Option("--closed", help="Book time without work, such as maintenance.")
    ] = False,
    opened: Annotated[
        bool, typer.Option("--open", help="Book extra working time, such as overtime.")
    ] = False,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="When it begins.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(
            "--to", metavar="TIME", help="When it ends. +6h counts from now, not from --from."
        ),
    ] = None,
    machine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For this machine only. Default: the whole line."),
    ] = None,
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Shown in reasons, and on the board.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the entry.")] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    timeout: Timeout = None,
) -> None:
    """Book closed or open time, or remove it. With no ID, list the entries.

    Example: taktd calendar service --closed --machine m1 --from '2027-03-02 08:00' --to '2027-03-02 12:00'
    """  # noqa: E501
    loaded = load_config(config)
    line = choose_line(loaded, line)
    has_details = (start, end, machine, note) != (None,) * 4
    if entry_id is None:
        if closed or opened or remove or has_details or dry_run:
            raise InputError("give the entry a name, as in: taktd calendar service --closed ...")
        return _list(loaded, line, seconds("--timeout", timeout), as_json=as_json)
    if closed + opened + remove != 1:
        raise InputError("give one of --closed, --open and --remove")
    if remove and has_details:
        raise InputError("--remove takes only the entry's name")
    request: Json = {"id": entry_id, "remove": True}
    if not remove:
        if start is None or end is None:
            raise InputError("an entry needs both --from and --to")
        times = TimeFlags(parse_zone(loaded.lines[line].timezone), SystemClock()().now)
        request = {
            "id": entry_id,
            "kind": "closed" if closed else "open",
            "from": times.spell("--from", start),
            "to": times.spell("--to", end),
            "machine": None if machine is None else choose_machine(loaded, line, machine),
            "note": note,
        }
        if request["to"] != times.spell("--to", end, day_ends=True):
            warn("--to has no time of day, so the entry ends as that day begins, at 00:00")
    return ask(loaded, line, "calendar", [request], timeout, as_json=as_json, dry_run=dry_run)


def _list(config: Config, line: str, timeout: float | None, *, as_json: bool) -> None:
    found = asyncio.run(_read_retained(config, line, timeout or _RETAINED_SECONDS))
    if not (found.get("calendar") or found.get("summary")):
        raise RunError(f"no daemon has published line {line}. Is `taktd run` running?")
    if found.get("status", {}).get("state") != "online":
        warn("the daemon is not online; this is the calendar as it last published it")
    published = found.get("calendar") or {"line": line, "entries": []}
    spelling = config.settings(line).spelling
    now = format_time(SystemClock()().now)
    entries = [
        describe_entry(entry, spelling) for entry in published["entries"] if entry["to"] > now
    ]
    if omitted := published.get("entries_omitted"):
        entries.append(f"{omitted:,} more did not fit into the broker's largest message.")
    print(json.dumps(published) if as_json else "\n".join(entries) or "No entries.")


async def _read_retained(config: Config, line: str, patience: float) -> dict[str, Json]:
    async with open_bus(config) as bus:
        names = {bus.topics.out(line, name): name for name in ("calendar", "summary")}
        names[bus.topics.status] = "status"
        await bus.connection.subscribe(list(names), qos=0)
        found: dict[str, Json] = {}
        while len(found) < len(names) and (message := await bus.receive(patience)):
            found[names[message.topic]] = read_json(message.payload)
        return found
