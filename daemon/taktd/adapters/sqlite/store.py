"""Reads and writes the store. A batch is on disk wholly or not at all."""

import sqlite3
from collections.abc import Callable, Iterable
from contextlib import suppress
from threading import Lock
from typing import Any

import orjson

from taktd.core.records import HistoryEntry, Learned, Machine, State, Task
from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime import codec
from taktd.runtime.batch import Batch, OutboxMessage, Outcome, Receipt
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
        rows = self._read("SELECT at, task FROM memories WHERE line = ? AND key = ?", line, key)
        return (
            HistoryEntry(key, rows[0][0], rows[0][1] and _load_task(rows[0][1])) if rows else None
        )

    def remember(self, line: str, entries: Iterable[HistoryEntry]) -> None:
        with self._lock:
            self._write_history(line, entries)

    def inbox(self) -> list[tuple[int, Inbound]]:
        rows = self._read(
            "SELECT n, topic, payload, retained, response_topic, correlation FROM inbox ORDER BY n"
        )
        return [(row[0], Inbound(*row[1:])) for row in rows]

    def receipts(self) -> list[Receipt]:
        rows = self._read("SELECT n, packet, digest, in_doubt FROM receipts ORDER BY n")
        return [Receipt(*row) for row in rows]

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
                self._db.execute("BEGIN IMMEDIATE")
                self._write(batch)
                self._db.execute("COMMIT")
            except sqlite3.Error as error:
                self._recover()
                raise StoreError(str(error)) from None

    def _recover(self) -> None:
        with suppress(sqlite3.Error):
            self._db.rollback()
        # A connection that was opened on a read-only disk stays read-only.
        if self._reconnect:
            with suppress(sqlite3.Error):
                self._db.close()
                self._db = self._reconnect()

    def _read(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                return self._db.execute(query, values).fetchall()
            except sqlite3.Error as error:
                raise StoreError(str(error)) from None

    def _write(self, batch: Batch) -> None:
        many = self._db.executemany
        if batch.confirmed:
            many("DELETE FROM outbox WHERE n = ?", [(item.number,) for item in batch.confirmed])
            lists = {(c.line, c.machine): c.message.payload for c in batch.confirmed if c.machine}
            many("REPLACE INTO heard VALUES (?, ?, ?)", [(*k, v) for k, v in lists.items()])
        if batch.parked or batch.unparked:
            many("REPLACE INTO inbox VALUES (?, ?, ?, ?, ?, ?)", [(n, *m) for n, m in batch.parked])
            many("DELETE FROM inbox WHERE n = ?", [(number,) for number in batch.unparked])
        many("REPLACE INTO receipts VALUES (?, ?, ?, ?)", batch.receipts)
        self._db.execute("DELETE FROM receipts WHERE n < ?", (batch.forget_receipts_before,))

        # Of several changes to one record, only the last is written.
        latest: dict[str, Outcome] = {}
        learning: dict[str, Learned] = {}
        machines: dict[tuple[str, str], Machine | None] = {}
        tasks: dict[tuple[str, str], Task | None] = {}
        for outcome, outgoing in batch.outcomes:
            line, step = outcome.line, outcome.step
            if outcome.state:
                latest[line] = outcome
            if step.learned:
                learning[line] = step.learned
            machines |= {(line, name): machine for name, machine in step.machines.items()}
            tasks |= {(line, task_id): task for task_id, task in step.tasks.items()}
            self._write_outcome(outcome, outgoing)
        for outcome in latest.values():
            self._write_line(outcome)
        for line, learned in learning.items():
            record = orjson.dumps(learned._asdict())
            self._db.execute("REPLACE INTO learning VALUES (?, ?)", (line, record))
        self._write_records("machines", "name", machines, codec.dump_machine)
        self._write_records("tasks", "id", tasks, codec.dump_task)

    def _write_outcome(self, outcome: Outcome, outgoing: list[OutboxMessage]) -> None:
        line, execute = outcome.line, self._db.execute
        if outcome.step.history:
            self._write_history(line, outcome.step.history.values())
        if outcome.step.calendar is not None:
            record = orjson.dumps(codec.dump_calendar(outcome.step.calendar))
            execute("REPLACE INTO calendars VALUES (?, ?)", (line, record))
        if outcome.replaces_lists:
            execute("DELETE FROM outbox WHERE line = ? AND machine IS NOT NULL", (line,))
        rows = [(*item[:3], *item.message) for item in outgoing]
        self._db.executemany("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        if entry := outcome.entry:
            recalled = list(map(codec.dump_history_entry, entry.recalled))
            execute(
                "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                (line, *entry[:2], entry.retained, _dump(recalled), entry.payload),
            )
        if outcome.forget_before is not None:
            values = (line, outcome.forget_before)
            execute("DELETE FROM memories WHERE line = ? AND at < ?", values)
            # The journal is cut only at a checkpoint, from which a replay can start.
            execute(
                "DELETE FROM journal WHERE line = ?1 AND n < (SELECT max(n) FROM journal"
                " WHERE kind = 'checkpoint' AND line = ?1 AND at <= ?2)",
                values,
            )

    def _write_line(self, outcome: Outcome) -> None:
        assert outcome.state
        settings, now, seq, ended, *_ = outcome.state
        retired = outcome.entry is not None and outcome.entry.kind == "retire"
        self._db.execute(
            "REPLACE INTO lines VALUES (?, ?, ?, ?, ?, ?)",
            (outcome.line, orjson.dumps(settings), now, seq, orjson.dumps(ended), retired),
        )

    def _write_history(self, line: str, entries: Iterable[HistoryEntry]) -> None:
        rows = [(line, e.key, e.at, e.task and _dump(codec.dump_task(e.task))) for e in entries]
        self._db.executemany("REPLACE INTO memories VALUES (?, ?, ?, ?)", rows)

    def _write_records(
        self, table: str, key: str, records: dict[tuple[str, str], Any], dump: Callable[[Any], Any]
    ) -> None:
        if kept := [(*name, _dump(dump(record))) for name, record in records.items() if record]:
            self._db.executemany(f"REPLACE INTO {table} VALUES (?, ?, ?)", kept)
        if gone := [name for name, record in records.items() if not record]:
            self._db.executemany(f"DELETE FROM {table} WHERE line = ? AND {key} = ?", gone)


def _dump(value: object) -> bytes | None:
    return orjson.dumps(value) if value else None


def _load_task(record: bytes) -> Task:
    return codec.load_task(orjson.loads(record))
