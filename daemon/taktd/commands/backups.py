"""`taktd backup` and `taktd restore`. They also move a plant from one store to another."""

from pathlib import Path
from typing import Annotated

import typer

from taktd.adapters import stores
from taktd.commands import options
from taktd.commands.options import DEFAULT_CONFIG, ConfigFile
from taktd.config.load import load_config
from taktd.errors import InputError
from taktd.formats.quoting import printable
from taktd.formats.spelling import counted


def backup(
    destination: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy the store, whole and consistent. The daemon may be running.

    Example: taktd backup /var/backups/taktd-monday.db --config taktd.toml
    """
    loaded = load_config(config)
    options.check_destination("backup", destination)
    if destination.exists():
        raise InputError(printable(f"{destination} exists; a backup never overwrites a file"))
    stores.back_up(loaded, destination)
    print(printable(f"Copied {loaded.store.name} to {destination}."))


def restore(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    config: ConfigFile = DEFAULT_CONFIG,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a store that holds work, or is damaged.")
    ] = False,
    split: Annotated[
        bool,
        typer.Option("--split", help="Take only the configured lines. Other daemons get the rest."),
    ] = False,
) -> None:
    """Load a backup into the configured store. Stop its daemons first.

    Example: taktd restore /var/backups/taktd-monday.db --config taktd.toml
    """
    loaded = load_config(config)
    store = loaded.store
    if not source.is_file():
        raise InputError(printable(f"{source}: there is no such file"))
    if not store.url and store.path.exists() and store.path.samefile(source):
        raise InputError(printable(f"{source} is the configured store itself"))
    counts = stores.restore(loaded, source, force=force, split=split)
    orders = counted(sum(counts.values()), "open order")
    print(printable(f"Restored {source} into {store.name}: {orders}."))
