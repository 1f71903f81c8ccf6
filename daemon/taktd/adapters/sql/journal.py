"""Reads the journal, for an export."""

from collections.abc import Iterator

import orjson

from taktd.adapters.sql.database import Snapshot
from taktd.runtime import codec
from taktd.runtime.batch import GAPS, JournalEntry


class SqlJournal:
    """Fills `runtime.store.Journal`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._db = snapshot

    def line_names(self) -> list[str]:
        return [name for (name,) in self._db.rows("SELECT name FROM lines ORDER BY name")]

    def entries(self, line: str, *, requests: bool = True) -> Iterator[JournalEntry]:
        rows = self._db.rows(
            "SELECT at, kind, payload, retained, recalled FROM journal"
            " WHERE line = ? AND (? = 1 OR kind IN (?, ?, ?)) ORDER BY n",
            line,
            requests,
            *GAPS,
        )
        for at, kind, payload, retained, recalled in rows:
            history = tuple(map(codec.load_history_entry, orjson.loads(recalled or "[]")))
            yield JournalEntry(at, kind, payload, bool(retained), history)
