"""Reads what is over, for statistics and the board."""

from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from taktd.adapters.sql.database import Snapshot
from taktd.core.floor.logbook import Attempt
from taktd.core.lots import exact
from taktd.core.records import CalendarEntry, Machine, Order
from taktd.core.settings import Settings
from taktd.runtime import codec
from taktd.runtime.stoppages import Stoppage

_FIRST_FORMAT_WITH_LOGBOOK, _FIRST_FORMAT_WITH_LOADS = 4, 5


class SqlArchive:
    """Fills `runtime.store.Archive`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._db, self._has_logbook = snapshot, snapshot.version >= _FIRST_FORMAT_WITH_LOGBOOK

    def ended_orders(self, line: str, since: int) -> Iterator[tuple[int, Order]]:
        # The keys of tasks are "task:" and an id, and ";" is the character after ":".
        rows = self._db.rows(
            "SELECT at, task FROM memories"
            " WHERE line = ? AND key > 'task:' AND key < 'task;' AND at >= ? AND NOT EXISTS ("
            " SELECT 1 FROM tasks WHERE tasks.line = memories.line AND id = substr(key, 6))",
            line,
            since,
        )
        for at, record in rows:
            yield at, codec.load_order(orjson.loads(record))

    def attempts(self, line: str, start: int, end: int) -> Iterator[Attempt]:
        amounts = "coalesce(quantity, pieces), load, recipe, capacity"
        if self._db.version < _FIRST_FORMAT_WITH_LOADS:
            amounts = "pieces, NULL, NULL, NULL"
        rows = self._logged(
            f"SELECT machine, task, part, started_at, ended_at, result, {amounts} FROM runs"
            " WHERE line = ? AND ended_at >= ? AND started_at < ? ORDER BY ended_at",
            line,
            start,
            end,
        )
        for *cycle, pieces, load, recipe, capacity in rows:
            amount, size = pieces and exact(pieces), capacity and exact(capacity)
            yield Attempt._make((*cycle, amount, load, recipe, size))

    def stoppages(self, line: str, start: int, end: int) -> Iterator[Stoppage]:
        rows = self._logged(
            "SELECT machine, kind, started_at, ended_at, reason FROM stops"
            " WHERE line = ? AND (ended_at IS NULL OR ended_at > ?) AND started_at < ?"
            " ORDER BY started_at, machine",
            line,
            start,
            end,
        )
        return map(Stoppage._make, rows)

    def settings(self, line: str) -> list[tuple[int, Settings]]:
        query = "SELECT since, record FROM past_settings WHERE line = ? ORDER BY since"
        rows = self._logged(query, line)
        return [(since, codec.load_settings(orjson.loads(record))) for since, record in rows]

    def bookings(self, line: str) -> list[CalendarEntry]:
        query = "SELECT id, kind, started_at, ended_at, machine FROM past_bookings WHERE line = ?"
        entries = [CalendarEntry(*row) for row in self._logged(query, line)]
        for (record,) in self._logged("SELECT record FROM calendars WHERE line = ?", line):
            entries += codec.load_calendar(orjson.loads(record))
        return entries

    def machines(self, line: str) -> list[Machine]:
        rows = self._db.rows("SELECT record FROM machines WHERE line = ?", line)
        return [codec.load_machine(orjson.loads(record)) for (record,) in rows]

    def _logged(self, query: str, *values: object) -> Iterable[Any]:
        return self._db.rows(query, *values) if self._has_logbook else ()
