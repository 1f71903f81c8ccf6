"""The SQL store, with a way to know that an id is new without asking the server."""

from contextlib import closing, suppress
from threading import Thread

from taktd.adapters.postgres.database import PostgresDatabase, PostgresSnapshot
from taktd.adapters.postgres.groups import Group
from taktd.adapters.postgres.session import Session
from taktd.adapters.sql.store import SqlStore
from taktd.core.records import HistoryEntry
from taktd.errors import RunError
from taktd.runtime.batch import Batch
from taktd.runtime.store import StoreError

_SLOTS = 1 << 23
# Forgotten keys keep their slots, so after this many new ones the filter is made afresh.
_MOST_ADDED = _SLOTS // 8


class KeyFilter:
    """Can tell that a key was never added. A slot is a whole byte, so threads need no lock."""

    def __init__(self) -> None:
        self._slots = bytearray(_SLOTS)
        self.is_complete = False

    def add(self, line: str, key: str) -> None:
        self._slots[hash((line, key)) % _SLOTS] = 1

    def lacks(self, line: str, key: str) -> bool:
        return self.is_complete and not self._slots[hash((line, key)) % _SLOTS]


class PostgresStore(SqlStore):
    """Every submit looks for its id in the history, and nearly all ids are new."""

    def __init__(self, database: PostgresDatabase, session: Session, group: Group) -> None:
        super().__init__(database)
        self._session, self._group, self._is_closed = session, group, False
        self._renew_filter()

    def recall(self, line: str, key: str) -> HistoryEntry | None:
        return None if self._keys.lacks(line, key) else super().recall(line, key)

    def commit(self, batch: Batch) -> None:
        if self._added > _MOST_ADDED:
            self._renew_filter()
        for outcome, _ in batch.outcomes:
            self._added += len(outcome.step.history)
            for key in outcome.step.history:
                self._keys.add(outcome.line, key)
        super().commit(batch)

    def close(self) -> None:
        self._is_closed = True
        super().close()

    def _renew_filter(self) -> None:
        """In the background, since a takeover must not wait for a month of history."""
        self._keys, self._added = KeyFilter(), 0
        Thread(target=self._fill, args=[self._keys], name="history keys", daemon=True).start()

    def _fill(self, keys: KeyFilter) -> None:
        with (
            suppress(StoreError, RunError),
            closing(self._session.open_another(ends_if_silent=True)) as session,
        ):
            self._group.enter(session)
            snapshot = PostgresSnapshot(session, self._group.format)
            for line, key in snapshot.rows("SELECT line, key FROM memories"):
                if self._is_closed:
                    return
                keys.add(line, key)
            keys.is_complete = True
