"""Every way to reach the configured store. This is the one module that chooses the database."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from taktd.adapters.sql.archive import SqlArchive
from taktd.adapters.sql.copying import open_tasks
from taktd.adapters.sql.database import Snapshot
from taktd.adapters.sql.journal import SqlJournal
from taktd.adapters.sql.splitting import leave_out
from taktd.adapters.sql.store import SqlStore
from taktd.adapters.sqlite import access as sqlite
from taktd.adapters.sqlite.database import SqliteSnapshot
from taktd.config.model import Config
from taktd.config.store import StoreConfig
from taktd.errors import InputError, RunError
from taktd.formats.spelling import counted
from taktd.protocol.topics import Topics
from taktd.runtime.group import Membership
from taktd.runtime.store import Archive, Journal, Store


def owned_store(config: StoreConfig) -> AbstractContextManager[Store]:
    """Open an SQLite store for a daemon, and keep any other daemon out."""
    return sqlite.owned(config.path)


def membership(config: Config, *, force: bool) -> Membership:
    """Return the way to a PostgreSQL store for a daemon, which must first get the lease."""
    _require_driver()
    from taktd.adapters.postgres.lease import PostgresMembership

    return PostgresMembership(
        config, force=force, check_progress=partial(_check_left_behind, config)
    )


def scratch_store() -> SqlStore:
    """Return a store that spills to a temporary file, and vanishes when it is closed."""
    return SqlStore(sqlite.scratch())


@contextmanager
def read_journal(config: StoreConfig, lines: Collection[str]) -> Iterator[Journal]:
    with _reading(config, lines) as snapshot:
        yield SqlJournal(snapshot)


@contextmanager
def read_archive(config: StoreConfig, line: str) -> Iterator[Archive]:
    with _reading(config, [line]) as snapshot:
        yield SqlArchive(snapshot)


def back_up(config: Config, destination: Path) -> None:
    """A backup is an SQLite store, whichever kind it was made from."""
    try:
        if config.store.url:
            with _reading(config.store, config.lines) as snapshot:
                sqlite.write_file(snapshot, destination)
        else:
            sqlite.copy_file(config.store.path, destination)
    except BaseException:
        destination.unlink(missing_ok=True)
        raise


def restore(config: Config, backup: Path, *, force: bool, split: bool) -> dict[str, int]:
    """Return the open tasks of each line that has any."""
    with sqlite.converted_copy(backup) as copy:
        held = SqlStore(copy).line_names(retired=False)
        if held and not any(line in config.lines for line in held):
            raise InputError(f"{backup} holds {', '.join(held)}, and none of the configured lines")
        if others := [line for line in held if line not in config.lines]:
            if not split:
                raise InputError(
                    f"{backup} also holds {', '.join(others)}, which the configuration lacks. "
                    "Add what is missing, or give --split if another daemon is to run it"
                )
            with copy.transaction() as transaction:
                leave_out(transaction, others, Topics(config.broker.prefix))
        snapshot = SqliteSnapshot(copy.connection)
        if config.store.url:
            _require_driver()
            from taktd.adapters.postgres import access

            access.restore(config, snapshot, force=force)
        else:
            sqlite.restore(config.store.path, snapshot, force=force)
        return open_tasks(snapshot)


def exists(config: Config) -> bool:
    """If that cannot be told, it is safer to assume so."""
    if not config.store.url:
        return config.store.path.exists()
    with suppress(RunError, InputError):
        _require_driver()
        from taktd.adapters.postgres import access

        return access.progress(config) is not None
    return True


def check(config: Config) -> str:
    """Return what was found, or raise what would stop a daemon. Changes nothing."""
    if not config.store.url:
        return sqlite.check(config)
    _require_driver()
    from taktd.adapters.postgres import access

    try:
        _check_left_behind(config, access.progress(config) or {})
        return access.check(config)
    except InputError as error:
        raise RunError(str(error)) from None


def _reading(config: StoreConfig, lines: Collection[str]) -> AbstractContextManager[Snapshot]:
    if not config.url:
        return sqlite.reading(config.path)
    _require_driver()
    from taktd.adapters.postgres import access

    return access.reading(config, lines)


def _check_left_behind(config: Config, progress: Mapping[str, int]) -> None:
    """A plant that only sets `store.url` would start empty, and promise its machines twice."""
    path, left = config.store.path, 0
    with suppress(RunError), sqlite.reading(path) as file:
        counts = open_tasks(file)
        for line, seq in file.rows("SELECT name, seq FROM lines"):
            if line in config.lines and seq > progress.get(line, 0):
                left += counts.get(line, 0)
    if left:
        raise RunError(
            f"{path} holds {counted(left, 'open order')}, and decisions that {config.store.name} "
            f"lacks. Load it with `taktd restore {path}`, or move it away"
        )


def _require_driver() -> None:
    if not find_spec("psycopg"):
        raise RunError(
            "store.url needs the PostgreSQL driver: install taktd with the extra `postgres`, "
            "as in pip install '.[postgres]'"
        )
