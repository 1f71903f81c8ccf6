"""The entry point: registers the commands and turns failures into exit statuses."""

import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from taktd.commands import (
    backups,
    calendar,
    changes,
    clients,
    health,
    help_pages,
    recordings,
    replay,
    run,
    solve,
    stats,
)
from taktd.errors import InputError, RunError
from taktd.formats.quoting import printable

app = typer.Typer(
    cls=help_pages.Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (run.demo, run.run, health.check, stats.stats, backups.backup, backups.restore):
    app.command(rich_help_panel="Run a plant")(command)

_ASK = "Ask a running daemon"
app.command(
    "submit",
    rich_help_panel=_ASK,
    help="Send one order, or a file of them, and print the decisions.\n\n"
    "Example: taktd submit --line oven --id WO-17 --deadline +2h",
)(clients.offer)
app.command(
    "quote",
    rich_help_panel=_ASK,
    help="Ask which date an order would get, and reserve nothing.\n\n"
    "Example: taktd quote --line oven --deadline '2027-03-01 14:00'",
)(clients.offer)
for asking in (changes.amend, changes.cancel, changes.report, calendar.calendar, health.status):
    app.command(rich_help_panel=_ASK)(asking)

app.command(rich_help_panel="Files")(solve.solve)
app.command(rich_help_panel="Files")(replay.replay)
app.command(rich_help_panel="Files")(recordings.record)
app.command(rich_help_panel="Files")(recordings.export)

for registered in app.registered_commands:
    registered.cls = help_pages.Command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"taktd {version('taktd')}")
        raise typer.Exit


@app.callback()
def root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact promises and machine assignments for work of equal duration."""


def main() -> None:
    # The collections at exit would go through all imported modules, which a user waits for.
    gc.freeze()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id must not crash a command on a terminal that cannot spell it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, RunError) as error:
        print("taktd:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
