"""Reads the journal, for an export."""

import sqlite3
from collections.abc import Iterator

import orjson

from taktd.runtime import codec
from taktd.runtime.batch import GAPS, JournalEntry


class SqliteJournal:
    """Fills `runtime.store.Journal`. Its one transaction lasts as long as the connection."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        connection.execute("BEGIN")

    def line_names(self) -> list[str]:
        return [name for (name,) in self._db.execute("SELECT name FROM lines ORDER BY name")]

    def entries(self, line: str, *, requests: bool = True) -> Iterator[JournalEntry]:
        rows = self._db.execute(
            "SELECT at, kind, payload, retained, recalled FROM journal"
            " WHERE line = ? AND (? OR kind IN (?, ?, ?)) ORDER BY n",
            (line, requests, *GAPS),
        )
        for at, kind, payload, retained, recalled in rows:
            history = tuple(map(codec.load_history_entry, orjson.loads(recalled or "[]")))
            yield JournalEntry(at, kind, payload, bool(retained), history)
