"""A batch as SQL: one statement for each kind of row, however many requests the batch holds."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import orjson

from taktd.adapters.sqlite.logbook import forget_logbook, write_logbook
from taktd.core.records import CalendarEntry, HistoryEntry, Learned, Machine, Task
from taktd.runtime import codec
from taktd.runtime.batch import Batch, OutboxMessage, Outcome


def write_batch(db: sqlite3.Connection, batch: Batch) -> None:
    _write_confirmations(db, batch.confirmed)
    _write_deliveries(db, batch)
    _write_outbox(db, batch.outcomes)
    outcomes = [outcome for outcome, _ in batch.outcomes]
    write_logbook(db, outcomes)
    _write_past(db, outcomes)
    _write_present(db, outcomes)


def write_history(db: sqlite3.Connection, line: str, entries: Iterable[HistoryEntry]) -> None:
    _write_history(db, [(line, entry) for entry in entries])


def _write_confirmations(db: sqlite3.Connection, confirmed: list[OutboxMessage]) -> None:
    _delete_numbered(db, "outbox", [item.number for item in confirmed])
    lists = {(c.line, c.machine): c.message.payload for c in confirmed if c.machine}
    _run(db, "REPLACE INTO heard VALUES (?, ?, ?)", [(*k, v) for k, v in lists.items()])


def _write_deliveries(db: sqlite3.Connection, batch: Batch) -> None:
    _run(db, "REPLACE INTO inbox VALUES (?, ?, ?, ?, ?, ?)", [(n, *m) for n, m in batch.parked])
    _delete_numbered(db, "inbox", batch.unparked)
    _run(db, "REPLACE INTO receipts VALUES (?, ?, ?, ?)", batch.receipts)
    db.execute("DELETE FROM receipts WHERE n < ?", (batch.forget_receipts_before,))
    _run(db, "REPLACE INTO inputs VALUES (?, ?)", [row for row in batch.inputs.items() if row[1]])
    gone = [(key,) for key, record in batch.inputs.items() if not record]
    _run(db, "DELETE FROM inputs WHERE key = ?", gone)


def _write_outbox(
    db: sqlite3.Connection, outcomes: list[tuple[Outcome, list[OutboxMessage]]]
) -> None:
    items: list[OutboxMessage] = []
    for outcome, outgoing in outcomes:
        if outcome.replaces_lists:
            db.execute("DELETE FROM outbox WHERE line = ? AND machine IS NOT NULL", (outcome.line,))
            items = [item for item in items if item.line != outcome.line or item.machine is None]
        items += outgoing
    rows = [(number, line, machine, *message) for number, line, machine, message in items]
    _run(db, "REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def _write_past(db: sqlite3.Connection, outcomes: list[Outcome]) -> None:
    """Add to the journal and the history, and cut them where an outcome says so."""
    journal: list[tuple[object, ...]] = []
    history: list[tuple[str, HistoryEntry]] = []
    for outcome in outcomes:
        line = outcome.line
        for ended in outcome.step.history.values():
            history.append((line, ended))
        if outcome.entry:
            at, kind, payload, retained, recalled = outcome.entry
            read = orjson.dumps(list(map(codec.dump_history_entry, recalled))) if recalled else None
            journal.append((line, at, kind, retained, read, payload))
        if outcome.forget_before is not None or outcome is outcomes[-1]:
            _run(db, "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)", journal)
            _write_history(db, history)
            journal, history = [], []
        if outcome.forget_before is not None:
            _forget(db, line, outcome.forget_before)


def _write_history(db: sqlite3.Connection, history: list[tuple[str, HistoryEntry]]) -> None:
    rows = [
        (line, key, at, task and orjson.dumps(codec.dump_task(task)))
        for line, (key, at, task) in history
    ]
    _run(db, "REPLACE INTO memories VALUES (?, ?, ?, ?)", rows)


def _forget(db: sqlite3.Connection, line: str, before: int) -> None:
    db.execute("DELETE FROM memories WHERE line = ? AND at < ?", (line, before))
    forget_logbook(db, line, before)
    # The journal is cut only at a checkpoint, from which a replay can start.
    db.execute(
        "DELETE FROM journal WHERE line = ?1 AND n < (SELECT max(n) FROM journal"
        " WHERE kind = 'checkpoint' AND line = ?1 AND at <= ?2)",
        (line, before),
    )


def _write_present(db: sqlite3.Connection, outcomes: list[Outcome]) -> None:
    """Of several changes to one record, only the last is written."""
    latest: dict[str, Outcome] = {}
    learning: dict[str, Learned] = {}
    calendars: dict[str, tuple[CalendarEntry, ...]] = {}
    machines: dict[tuple[str, str], Machine | None] = {}
    tasks: dict[tuple[str, str], Task | None] = {}
    for outcome in outcomes:
        line, step = outcome.line, outcome.step
        if outcome.state:
            latest[line] = outcome
        if step.learned:
            learning[line] = step.learned
        if step.calendar is not None:
            calendars[line] = step.calendar
        for name, machine in step.machines.items():
            machines[line, name] = machine
        for task_id, task in step.tasks.items():
            tasks[line, task_id] = task
    _run(db, "REPLACE INTO lines VALUES (?, ?, ?, ?, ?, ?)", list(map(_line_row, latest.values())))
    for line, learned in learning.items():
        db.execute("REPLACE INTO learning VALUES (?, ?)", (line, orjson.dumps(learned._asdict())))
    for line, entries in calendars.items():
        record = orjson.dumps(codec.dump_calendar(entries))
        db.execute("REPLACE INTO calendars VALUES (?, ?)", (line, record))
    _write_records(db, "machines", "name", machines, codec.dump_machine)
    _write_records(db, "tasks", "id", tasks, codec.dump_task)


def _line_row(outcome: Outcome) -> tuple[object, ...]:
    assert outcome.state
    settings, now, seq, ended, *_ = outcome.state
    retired = outcome.entry is not None and outcome.entry.kind == "retire"
    return outcome.line, orjson.dumps(settings), now, seq, orjson.dumps(ended), retired


def _write_records(
    db: sqlite3.Connection,
    table: str,
    key: str,
    records: dict[tuple[str, str], Any],
    dump: Callable[[Any], codec.Json],
) -> None:
    kept = [(*name, orjson.dumps(dump(record))) for name, record in records.items() if record]
    _run(db, f"REPLACE INTO {table} VALUES (?, ?, ?)", kept)
    gone = [name for name, record in records.items() if not record]
    _run(db, f"DELETE FROM {table} WHERE line = ? AND {key} = ?", gone)


def _delete_numbered(db: sqlite3.Connection, table: str, numbers: list[int]) -> None:
    """Rows mostly leave in the order in which they came, so each run of them goes at once."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    _run(db, f"DELETE FROM {table} WHERE n BETWEEN ? AND ?", runs)


def _run(db: sqlite3.Connection, statement: str, rows: Sequence[Sequence[object]]) -> None:
    if rows:
        db.executemany(statement, rows)
