"""An SQLite connection as the store's `Database`, `Transaction` and `Snapshot`."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from typing import Any

from taktd.adapters.sql.database import Rows, Transaction
from taktd.adapters.sql.tables import TABLES
from taktd.runtime.store import StoreError


class SqliteDatabase:
    def __init__(
        self,
        connection: sqlite3.Connection,
        reconnect: Callable[[], sqlite3.Connection] | None = None,
    ) -> None:
        self.connection, self._reconnect = connection, reconnect
        self._lock = Lock()

    def close(self) -> None:
        with self._lock:
            self.connection.close()

    def read(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                # The file's read lock is held until the next write: it costs more than a look-up.
                _begin_reading(self.connection)
                return self.connection.execute(query, values).fetchall()
            except sqlite3.Error as error:
                raise StoreError(str(error)) from None

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._lock:
            try:
                if self.connection.in_transaction:
                    self.connection.execute("COMMIT")
                self.connection.execute("BEGIN IMMEDIATE")
                yield _Transaction(self.connection)
                self.connection.execute("COMMIT")
            except BaseException as error:
                self._recover()
                if isinstance(error, sqlite3.Error):
                    raise StoreError(str(error)) from None
                raise

    def _recover(self) -> None:
        with suppress(sqlite3.Error):
            self.connection.rollback()
        # A connection that was opened on a read-only disk stays read-only.
        if self._reconnect:
            with suppress(sqlite3.Error):
                self.connection.close()
                self.connection = self._reconnect()


class SqliteSnapshot:
    """It lasts until the connection writes or closes."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        _begin_reading(connection)
        self.version: int = connection.execute("PRAGMA user_version").fetchone()[0]

    def rows(self, query: str, *values: object) -> Iterator[Any]:
        return self._db.execute(query, values)


class _Transaction:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def read(self, query: str, *values: object) -> list[Any]:
        return self._db.execute(query, values).fetchall()

    def run(self, statement: str, *values: object) -> None:
        self._db.execute(statement, values)

    def insert(self, table: str, rows: Rows) -> None:
        if rows:
            self._db.executemany(_write("INSERT", table), rows)

    def replace(self, table: str, rows: Rows) -> None:
        if rows:
            self._db.executemany(_write("REPLACE", table), rows)

    def delete(self, table: str, keys: Rows) -> None:
        if keys:
            match = " AND ".join(f"{column} = ?" for column in TABLES[table].key)
            self._db.executemany(f"DELETE FROM {table} WHERE {match}", keys)


@cache
def _write(verb: str, table: str) -> str:
    columns = TABLES[table].columns
    return f"{verb} INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _begin_reading(connection: sqlite3.Connection) -> None:
    if not connection.in_transaction:
        connection.execute("BEGIN")
