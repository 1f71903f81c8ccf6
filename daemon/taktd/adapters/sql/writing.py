"""A batch as SQL: one statement for each kind of row, however many requests the batch holds."""

from collections.abc import Callable, Iterable
from typing import Any

import orjson

from taktd.adapters.sql.database import Transaction
from taktd.adapters.sql.logbook import forget_logbook, write_logbook
from taktd.core.records import CalendarEntry, HistoryEntry, Learned, Machine, Order
from taktd.runtime import codec
from taktd.runtime.batch import Batch, OutboxMessage, Outcome


def write_batch(db: Transaction, batch: Batch) -> None:
    _write_confirmations(db, batch.confirmed)
    _write_deliveries(db, batch)
    _write_outbox(db, batch.outcomes)
    outcomes = [outcome for outcome, _ in batch.outcomes]
    write_logbook(db, outcomes)
    _write_past(db, outcomes)
    _write_present(db, outcomes)


def write_history(db: Transaction, line: str, entries: Iterable[HistoryEntry]) -> None:
    _write_history(db, [(line, entry) for entry in entries])


def _write_confirmations(db: Transaction, confirmed: list[OutboxMessage]) -> None:
    _delete_numbered(db, "outbox", [item.number for item in confirmed])
    lists = {(c.line, c.machine): c.message.payload for c in confirmed if c.machine}
    db.replace("heard", [(*k, v) for k, v in lists.items()])


def _write_deliveries(db: Transaction, batch: Batch) -> None:
    db.replace("inbox", [(n, *m) for n, m in batch.parked])
    _delete_numbered(db, "inbox", batch.unparked)
    db.replace("receipts", batch.receipts)
    if batch.forget_receipts_before:
        db.run("DELETE FROM receipts WHERE n < ?", batch.forget_receipts_before)
    # Not `replace`: a key holds a topic, which can be too long for a unique index of PostgreSQL.
    db.delete("inputs", [(key,) for key in batch.inputs])
    db.insert("inputs", [row for row in batch.inputs.items() if row[1]])


def _write_outbox(db: Transaction, outcomes: list[tuple[Outcome, list[OutboxMessage]]]) -> None:
    items: list[OutboxMessage] = []
    for outcome, outgoing in outcomes:
        if outcome.replaces_lists:
            db.run("DELETE FROM outbox WHERE line = ? AND machine IS NOT NULL", outcome.line)
            items = [item for item in items if item.line != outcome.line or item.machine is None]
        items += outgoing
    rows = [(number, line, machine, *message) for number, line, machine, message in items]
    db.replace("outbox", rows)


def _write_past(db: Transaction, outcomes: list[Outcome]) -> None:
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
            db.insert("journal", journal)
            _write_history(db, history)
            journal, history = [], []
        if outcome.forget_before is not None:
            _forget(db, line, outcome.forget_before)


def _write_history(db: Transaction, history: list[tuple[str, HistoryEntry]]) -> None:
    rows = [
        (line, entry.key, entry.at, (held := codec.dump_memory(entry)) and orjson.dumps(held))
        for line, entry in history
    ]
    db.replace("memories", rows)


def _forget(db: Transaction, line: str, before: int) -> None:
    db.run("DELETE FROM memories WHERE line = ? AND at < ?", line, before)
    forget_logbook(db, line, before)
    # The journal is cut only at a checkpoint, from which a replay can start.
    db.run(
        "DELETE FROM journal WHERE line = ? AND n < (SELECT max(n) FROM journal"
        " WHERE kind = 'checkpoint' AND line = ? AND at <= ?)",
        line,
        line,
        before,
    )


def _write_present(db: Transaction, outcomes: list[Outcome]) -> None:
    """Of several changes to one record, only the last is written."""
    latest: dict[str, Outcome] = {}
    learning: dict[str, Learned] = {}
    calendars: dict[str, tuple[CalendarEntry, ...]] = {}
    witnesses: dict[str, Callable[[], object]] = {}
    machines: dict[tuple[str, str], Machine | None] = {}
    orders: dict[tuple[str, str], Order | None] = {}
    for outcome in outcomes:
        line, step = outcome.line, outcome.step
        if outcome.state:
            latest[line] = outcome
        if step.learned:
            learning[line] = step.learned
        if step.calendar is not None:
            calendars[line] = step.calendar
        if step.witness:
            witnesses[line] = step.witness
        for name, machine in step.machines.items():
            machines[line, name] = machine
        for order_id, order in step.orders.items():
            orders[line, order_id] = order
    db.replace("lines", list(map(_line_row, latest.values())))
    for line, learned in learning.items():
        db.replace("learning", [(line, orjson.dumps(learned._asdict()))])
    for line, entries in calendars.items():
        db.replace("calendars", [(line, orjson.dumps(codec.dump_calendar(entries)))])
    for line, witness in witnesses.items():
        db.replace("witnesses", [(line, orjson.dumps(witness()))])
    _write_records(db, "machines", machines, codec.dump_machine)
    _write_records(db, "tasks", orders, codec.dump_order)


def _line_row(outcome: Outcome) -> tuple[object, ...]:
    assert outcome.state
    settings, now, seq, ended, *_ = outcome.state
    retired = outcome.entry is not None and outcome.entry.kind == "retire"
    return outcome.line, orjson.dumps(settings), now, seq, orjson.dumps(ended), retired


def _write_records(
    db: Transaction,
    table: str,
    records: dict[tuple[str, str], Any],
    dump: Callable[[Any], codec.Json],
) -> None:
    kept = [(*name, orjson.dumps(dump(record))) for name, record in records.items() if record]
    db.replace(table, kept)
    db.delete(table, [name for name, record in records.items() if not record])


def _delete_numbered(db: Transaction, table: str, numbers: list[int]) -> None:
    """Rows mostly leave in the order in which they came, so each run of them goes at once."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    for first, last in runs:
        db.run(f"DELETE FROM {table} WHERE n BETWEEN ? AND ?", first, last)
