"""The entry point: registers the commands and turns failures into exit statuses."""

import sys

import typer

from taktd.commands.solve import solve
from taktd.errors import InputError, RunError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(solve)


@app.callback()
def root() -> None:
    """Exact promises and machine assignments for tasks of equal duration."""


def main() -> None:
    try:
        app()
    except (InputError, RunError) as error:
        print(f"taktd: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
