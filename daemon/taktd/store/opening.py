"""The two ways to get a store: the daemon's own, and a scratch one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from taktd.store import database
from taktd.store.store import Store


@contextmanager
def owned_store(path: Path) -> Iterator[Store]:
    with database.exclusive(path):
        store = Store(database.open_for_writing(path), partial(database.connect, path))
        with closing(store):
            yield store


def scratch_store() -> Store:
    """Return a store that spills to a temporary file, and vanishes when it is closed."""
    connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = MEMORY")
    database.create_schema(connection)
    return Store(connection)
