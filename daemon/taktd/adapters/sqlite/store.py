"""Reads the store, and commits to it. A batch is on disk wholly or not at all."""

import sqlite3
from collections.abc import Callable, Iterable
from contextlib import suppress
from threading import Lock
from typing import Any

import orjson

from taktd.adapters.sqlite.writing import write_batch, write_history
from taktd.core.records import HistoryEntry, Machine, State, Task
from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime import codec
from taktd.runtime.batch import Batch, OutboxMessage, Receipt
from taktd.runtime.store import StoreError


class SqliteStore:
    """Fills `runtime.store.Store`, which says what each method owes."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        reconnect: Callable[[], sqlite3.Connection] | None = None,
    ) -> None:
        self._db, self._reconnect = connection, reconnect
        self._lock = Lock()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def line_names(self, *, retired: bool) -> list[str]:
        return [row[0] for row in self._read("SELECT name FROM lines WHERE retired = ?", retired)]

    def state(self, line: str) -> State | None:
        rows = self._read("SELECT settings, now, seq, ended FROM lines WHERE name = ?", line)
        if not rows:
            return None
        settings, (now, seq) = codec.load_settings(orjson.loads(rows[0][0])), rows[0][1:3]
        machines = {name: Machine(name) for name in settings.machines}
        for name, record in self._read("SELECT name, record FROM machines WHERE line = ?", line):
            machines[name] = codec.load_machine(orjson.loads(record))
        records = self._read("SELECT record FROM tasks WHERE line = ?", line)
        tasks = sorted((_load_task(row[0]) for row in records), key=lambda task: task.serial)
        ended = orjson.loads(rows[0][3])
        stored = self._read("SELECT record FROM learning WHERE line = ?", line)
        learned = codec.load_learned(orjson.loads(stored[0][0]) if stored else {})
        stored = self._read("SELECT record FROM calendars WHERE line = ?", line)
        calendar = codec.load_calendar(orjson.loads(stored[0][0])) if stored else None
        parts = tuple(machines.values()), tuple(tasks), learned, calendar
        return State(settings, now, seq, ended, *parts)

    def last_checkpoint(self, line: str) -> int | None:
        rows = self._read(
            "SELECT at FROM journal WHERE kind = 'checkpoint' AND line = ? ORDER BY n DESC LIMIT 1",
            line,
        )
        return rows[0][0] if rows else None

    def recall(self, line: str, key: str) -> HistoryEntry | None:
        query = "SELECT at, task FROM memories WHERE line = ? AND key = ?"
        rows = self._read(query, line, key, keeps_reading=True)
        return (
            HistoryEntry(key, rows[0][0], rows[0][1] and _load_task(rows[0][1])) if rows else None
        )

    def remember(self, line: str, entries: Iterable[HistoryEntry]) -> None:
        with self._lock:
            self._end_reading()
            write_history(self._db, line, entries)

    def inbox(self) -> list[tuple[int, Inbound]]:
        rows = self._read(
            "SELECT n, topic, payload, retained, response_topic, correlation FROM inbox ORDER BY n"
        )
        return [(row[0], Inbound(*row[1:])) for row in rows]

    def receipts(self) -> list[Receipt]:
        rows = self._read("SELECT n, packet, digest, in_doubt FROM receipts ORDER BY n")
        return [Receipt(*row) for row in rows]

    def inputs(self) -> dict[str, bytes]:
        return dict(self._read("SELECT key, record FROM inputs"))

    def outbox(self) -> list[OutboxMessage]:
        rows = self._read(
            "SELECT n, line, machine, topic, payload, retain, correlation FROM outbox ORDER BY n"
        )
        return [OutboxMessage(row[0], row[1], row[2], Outbound(*row[3:])) for row in rows]

    def confirmed_lists(self, line: str) -> dict[str, bytes]:
        return dict(self._read("SELECT machine, payload FROM heard WHERE line = ?", line))

    def commit(self, batch: Batch) -> None:
        with self._lock:
            try:
                self._end_reading()
                self._db.execute("BEGIN IMMEDIATE")
                write_batch(self._db, batch)
                self._db.execute("COMMIT")
            except sqlite3.Error as error:
                self._recover()
                raise StoreError(str(error)) from None

    def _end_reading(self) -> None:
        if self._db.in_transaction:
            self._db.execute("COMMIT")

    def _recover(self) -> None:
        with suppress(sqlite3.Error):
            self._db.rollback()
        # A connection that was opened on a read-only disk stays read-only.
        if self._reconnect:
            with suppress(sqlite3.Error):
                self._db.close()
                self._db = self._reconnect()

    def _read(self, query: str, *values: object, keeps_reading: bool = False) -> list[Any]:
        """`keeps_reading` holds the file's read lock until the next write: to take it costs more
        than a look-up."""
        with self._lock:
            try:
                if keeps_reading and not self._db.in_transaction:
                    self._db.execute("BEGIN")
                return self._db.execute(query, values).fetchall()
            except sqlite3.Error as error:
                raise StoreError(str(error)) from None


def _load_task(record: bytes) -> Task:
    return codec.load_task(orjson.loads(record))
