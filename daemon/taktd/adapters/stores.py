"""Every way to reach the configured store. This is the one module that chooses the database."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from taktd.adapters.sqlite import database
from taktd.adapters.sqlite.archive import SqliteArchive
from taktd.adapters.sqlite.journal import SqliteJournal
from taktd.adapters.sqlite.store import SqliteStore
from taktd.config.model import Config, StoreConfig
from taktd.errors import RunError
from taktd.runtime.store import Archive, Journal, Store


@contextmanager
def owned_store(config: StoreConfig) -> Iterator[Store]:
    """Open the store for a daemon, and keep any other daemon out."""
    path = config.path
    with database.exclusive(path):
        store = SqliteStore(database.open_for_writing(path), partial(database.connect, path))
        with closing(store):
            yield store


def scratch_store() -> Store:
    """Return a store that spills to a temporary file, and vanishes when it is closed."""
    connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = MEMORY")
    database.create_schema(connection)
    return SqliteStore(connection)


def damaged(config: StoreConfig, cause: Exception) -> RunError:
    """Return the error for a store whose records cannot be read."""
    return database.damaged(config.path, cause)


@contextmanager
def read_journal(config: StoreConfig) -> Iterator[Journal]:
    with _reading(config.path) as connection:
        yield SqliteJournal(connection)


@contextmanager
def read_archive(config: StoreConfig) -> Iterator[Archive]:
    with _reading(config.path) as connection:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        yield SqliteArchive(connection, version)


def back_up(config: StoreConfig, destination: Path) -> None:
    with _reading(config.path) as connection:
        try:
            connection.execute("VACUUM INTO ?", (str(destination.absolute()),))
        except sqlite3.Error as error:
            destination.unlink(missing_ok=True)
            raise RunError(f"cannot copy {config.path} to {destination}: {error}") from None


def exists(config: StoreConfig) -> bool:
    return config.path.exists()


def check(config: Config) -> str:
    """Return what was found, or raise what would stop a daemon. Changes nothing."""
    path = config.store.path
    nearest: Path = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not all(
        os.access(p, os.W_OK) for p in (nearest, path) if p.exists()
    ):
        raise RunError(f"{path}: this user cannot write there")
    if not path.exists() or not path.stat().st_size:
        return f"{path} will be created"
    with closing(database.open_for_reading(path)) as store:
        database.check_integrity(store, path)
        counts = dict(store.execute("SELECT line, count(*) FROM tasks GROUP BY line"))
    if gone := [name for name in counts if name not in config.lines]:
        raise RunError(f"{path} holds open tasks of {', '.join(gone)}, no longer configured")
    return f"{path}: sound, {sum(counts.values()):,} open tasks"


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(database.open_for_reading(path)) as connection:
        try:
            yield connection
        except sqlite3.Error as error:
            raise RunError(f"{path}: the store cannot be read: {error}") from None
