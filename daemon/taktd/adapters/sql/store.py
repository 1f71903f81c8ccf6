"""Reads the store, and commits to it. A batch is on disk wholly or not at all."""

from collections.abc import Iterable

import orjson

from taktd.adapters.sql.database import Database
from taktd.adapters.sql.writing import write_batch, write_history
from taktd.core.records import HistoryEntry, Machine, Order, State
from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime import codec
from taktd.runtime.batch import Batch, OutboxMessage, Receipt


class SqlStore:
    """Fills `runtime.store.Store`, which says what each method owes."""

    def __init__(self, database: Database) -> None:
        self.database, self._read = database, database.read

    def close(self) -> None:
        self.database.close()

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
        orders = sorted((_load_order(row[0]) for row in records), key=lambda order: order.serial)
        ended = orjson.loads(rows[0][3])
        stored = self._read("SELECT record FROM learning WHERE line = ?", line)
        learned = codec.load_learned(orjson.loads(stored[0][0]) if stored else {})
        stored = self._read("SELECT record FROM calendars WHERE line = ?", line)
        calendar = codec.load_calendar(orjson.loads(stored[0][0])) if stored else None
        stored = self._read("SELECT record FROM witnesses WHERE line = ?", line)
        witness = codec.load_witness(orjson.loads(stored[0][0]) if stored else ())
        parts = tuple(machines.values()), tuple(orders), learned, calendar, witness
        return codec.with_whole_loads(State(settings, now, seq, ended, *parts))

    def last_checkpoint(self, line: str) -> int | None:
        rows = self._read(
            "SELECT at FROM journal WHERE kind = 'checkpoint' AND line = ? ORDER BY n DESC LIMIT 1",
            line,
        )
        return rows[0][0] if rows else None

    def recall(self, line: str, key: str) -> HistoryEntry | None:
        rows = self._read("SELECT at, task FROM memories WHERE line = ? AND key = ?", line, key)
        for at, record in rows:
            return codec.load_memory(key, at, record and orjson.loads(record))
        return None

    def remember(self, line: str, entries: Iterable[HistoryEntry]) -> None:
        with self.database.transaction() as transaction:
            write_history(transaction, line, entries)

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
        with self.database.transaction() as transaction:
            write_batch(transaction, batch)


def _load_order(record: bytes) -> Order:
    return codec.load_order(orjson.loads(record))
