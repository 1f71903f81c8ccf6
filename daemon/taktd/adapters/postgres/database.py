"""PostgreSQL sessions as the store's `Database`, `Transaction` and `Snapshot`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from taktd.adapters.postgres import statements
from taktd.adapters.postgres.session import Session
from taktd.adapters.sql.database import Rows, Transaction
from taktd.runtime.store import StoreError

_ROWS_AT_ONCE = 1000
_MOST_HELD_BYTES = 4 << 20


class PostgresDatabase:
    """Reads have a session of their own: a large answer must not keep a silent writer alive."""

    def __init__(self, writer: Session, reader: Session, guard: bytes) -> None:
        """`guard` opens each transaction, and fails unless the lease holds."""
        self._writer, self._reader, self._guard = writer, reader, guard

    def read(self, query: str, *values: object) -> list[Any]:
        try:
            return self._reader.read(query, *values)
        except StoreError as error:
            self._writer.close(str(error))
            raise

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with transaction(self._writer) as opened:
            opened.add(self._guard)
            yield opened

    def close(self) -> None:
        self._writer.close()
        self._reader.close()


class HeldWrites:
    """A transaction that sends its writes together: most commits take one round trip."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._held, self._bytes = [b"BEGIN"], 0

    def read(self, query: str, *values: object) -> list[Any]:
        self._held.append(statements.bind(query, values))
        return self._send()

    def run(self, statement: str, *values: object) -> None:
        self.add(statements.bind(statement, values))

    def insert(self, table: str, rows: Rows) -> None:
        self._add_rows(statements.insert, table, rows)

    def replace(self, table: str, rows: Rows) -> None:
        self._add_rows(statements.replace, table, rows)

    def delete(self, table: str, keys: Rows) -> None:
        self._add_rows(statements.delete, table, keys)

    def add(self, statement: bytes) -> None:
        self._held.append(statement)
        self._bytes += len(statement)
        if self._bytes > _MOST_HELD_BYTES:
            self._send()

    def _add_rows(self, write: Callable[[str, Rows], bytes], table: str, rows: Rows) -> None:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            self.add(write(table, rows[first : first + _ROWS_AT_ONCE]))

    def _send(self) -> list[Any]:
        held, self._held, self._bytes = self._held, [], 0
        return self._session.send(b";".join(held))


@contextmanager
def transaction(session: Session) -> Iterator[HeldWrites]:
    """Any error ends the session, and with it the transaction."""
    writes = HeldWrites(session)
    try:
        yield writes
        writes.read("COMMIT")
    except BaseException:
        session.close()
        raise


class PostgresSnapshot:
    """It lasts until the session closes."""

    def __init__(self, session: Session, version: int) -> None:
        self._session, self.version, self._cursors = session, version, count()
        session.read("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1")

    def rows(self, query: str, *values: object) -> Iterator[Any]:
        cursor = f"rows_{next(self._cursors)}"
        fetch = f"FETCH {_ROWS_AT_ONCE} FROM {cursor}"
        some = self._session.read(f"DECLARE {cursor} CURSOR FOR {query}; {fetch}", *values)
        while len(some) == _ROWS_AT_ONCE:
            yield from some
            some = self._session.read(fetch)
        yield from some
