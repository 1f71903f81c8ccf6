"""Every way to reach an SQLite store."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

from taktd.adapters.sql.copying import copy_store, holds_work, open_tasks, store_in_use
from taktd.adapters.sql.database import Snapshot
from taktd.adapters.sql.store import SqlStore
from taktd.adapters.sql.tables import DamagedError
from taktd.adapters.sqlite import file
from taktd.adapters.sqlite.database import SqliteDatabase, SqliteSnapshot
from taktd.config.model import Config
from taktd.errors import InputError, RunError
from taktd.formats.spelling import counted
from taktd.runtime.store import StoreError


@contextmanager
def owned(path: Path) -> Iterator[SqlStore]:
    """Open the store for a daemon, and keep any other daemon out."""
    with file.exclusive(path), closing(SqlStore(_open(path))) as store:
        yield store


def scratch() -> SqliteDatabase:
    """Return a database that spills to a temporary file, and vanishes when it is closed."""
    connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = MEMORY")
    file.create_schema(connection)
    return SqliteDatabase(connection)


@contextmanager
def reading(path: Path) -> Iterator[Snapshot]:
    with _connection(path) as connection:
        yield SqliteSnapshot(connection)


def copy_file(path: Path, destination: Path) -> None:
    with _connection(path) as connection:
        try:
            connection.execute("VACUUM INTO ?", (str(destination.absolute()),))
        except sqlite3.Error as error:
            raise RunError(f"cannot copy {path} to {destination}: {error}") from None


def write_file(source: Snapshot, destination: Path) -> None:
    """Copy another kind of store into a new file."""
    try:
        connection = sqlite3.connect(destination, isolation_level=None)
        with closing(connection):
            file.create_schema(connection)
            with SqliteDatabase(connection).transaction() as target:
                copy_store(source, target)
    except (sqlite3.Error, StoreError) as error:
        raise RunError(f"cannot write the copy to {destination}: {error}") from None


@contextmanager
def converted_copy(backup: Path) -> Iterator[SqliteDatabase]:
    """Yield a temporary copy in the present format. The backup itself is only read."""
    with closing(sqlite3.connect("", isolation_level=None)) as copy:
        try:
            with _connection(backup) as original:
                file.check_integrity(original, backup)
                original.backup(copy)
                file.migrate(copy)
        except DamagedError as error:
            raise InputError(
                f"{backup} is not a backup that `taktd backup` made, or it is damaged "
                f"({error.cause}). Nothing was changed"
            ) from None
        yield SqliteDatabase(copy)


def check(config: Config) -> str:
    path = config.store.path
    nearest: Path = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not all(
        os.access(p, os.W_OK) for p in (nearest, path) if p.exists()
    ):
        raise RunError(f"{path}: this user cannot write there")
    if not path.exists() or not path.stat().st_size:
        return f"{path} will be created"
    with _connection(path) as connection:
        file.check_integrity(connection, path)
        counts = open_tasks(SqliteSnapshot(connection))
    if gone := [name for name in counts if name not in config.lines]:
        raise RunError(f"{path} holds open orders of {', '.join(gone)}, no longer configured")
    return f"{path}: sound, {counted(sum(counts.values()), 'open order')}"


def restore(path: Path, backup: Snapshot, *, force: bool) -> None:
    """One transaction replaces the store's tables. A file that cannot be opened is set aside."""
    with file.exclusive(path):
        try:
            database = _open(path)
        except RunError as error:
            if not (force and path.is_file()):
                raise RunError(f"{error}. With --force, the file is set aside") from None
            _set_aside(path)
            database = _open(path)
        with closing(database):
            try:
                with database.transaction() as target:
                    if not force and holds_work(target.read):
                        raise store_in_use(path)
                    copy_store(backup, target)
            except StoreError as error:
                raise RunError(f"{path}: the store cannot be written: {error}") from None


def _set_aside(path: Path) -> None:
    aside = next(name for n in count(1) if not Path(name := f"{path}.replaced-{n}").exists())
    try:
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(aside + suffix)
    except OSError as error:
        raise RunError(f"{path} cannot be set aside: {error.strerror}") from None


def _open(path: Path) -> SqliteDatabase:
    return SqliteDatabase(file.open_for_writing(path), partial(file.connect, path))


@contextmanager
def _connection(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(file.open_for_reading(path)) as connection:
        try:
            yield connection
        except sqlite3.Error as error:
            raise RunError(f"{path}: the store cannot be read: {error}") from None
