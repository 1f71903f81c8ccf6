"""Writes what the machines did, and the hours that they had: all that statistics go by."""

import sqlite3
from dataclasses import replace
from itertools import groupby

import orjson

from taktd.core.logbook import Attempt, StateChange
from taktd.core.records import Machine
from taktd.runtime.batch import GAPS, Outcome
from taktd.runtime.stoppages import Stoppage, corrections, stoppages

_OF_MACHINE = "WHERE line = ? AND machine = ?"


def write_logbook(db: sqlite3.Connection, outcomes: list[Outcome]) -> None:
    attempts: list[tuple[str, Attempt, bool]] = []
    for outcome in outcomes:
        line, logbook = outcome.line, outcome.step.logbook
        if outcome.entry and outcome.entry.kind in GAPS:
            _write_resumption(db, outcome)
        if not logbook:
            continue
        attempts += [(line, *noted) for noted in logbook.attempts]
        for change in logbook.changes:
            _add_change(db, line, change)
        for name in dict.fromkeys(change.machine for change in logbook.changes):
            _agree_with_line(db, outcome, name)
        for entry in logbook.bookings:
            row = line, entry.id, entry.start, entry.end, entry.kind, entry.machine
            db.execute("REPLACE INTO past_bookings VALUES (?, ?, ?, ?, ?, ?)", row)
    _write_attempts(db, attempts)


def forget_logbook(db: sqlite3.Connection, line: str, before: int) -> None:
    for table in ("runs", "stops", "past_bookings"):
        db.execute(f"DELETE FROM {table} WHERE line = ? AND ended_at < ?", (line, before))
    db.execute(
        "DELETE FROM state_changes WHERE line = ? AND at < ? AND NOT EXISTS ("
        " SELECT 1 FROM stops WHERE stops.line = state_changes.line"
        " AND stops.machine = state_changes.machine AND started_at <= state_changes.at)",
        (line, before),
    )
    # The first row that is left says from when the logbook is whole.
    if settings := _settings_at(db, line, before):
        db.execute("DELETE FROM past_settings WHERE line = ? AND since <= ?", (line, before))
        db.execute("INSERT INTO past_settings VALUES (?, ?, ?)", (line, before, settings))


def _write_attempts(db: sqlite3.Connection, attempts: list[tuple[str, Attempt, bool]]) -> None:
    for stands, group in groupby(attempts, key=lambda noted: noted[2]):
        rows = [
            (line, a.end, a.machine, a.task, a.part, a.start, a.result, a.pieces)
            for line, a, _ in group
        ]
        if stands:
            db.executemany("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
        else:
            db.executemany(
                "DELETE FROM runs"
                " WHERE line = ? AND ended_at = ? AND machine = ? AND task = ? AND part = ?",
                [row[:5] for row in rows],
            )


def _write_resumption(db: sqlite3.Connection, outcome: Outcome) -> None:
    """Only after a gap can the settings be new, or the clock have gone back."""
    assert outcome.state
    line, now, state = outcome.line, outcome.at, outcome.state
    names = tuple(machine.name for machine in state.machines)
    # A line that is retired still has its settings, and no machines.
    record = orjson.dumps(replace(state.settings, machines=names))
    db.execute("DELETE FROM past_settings WHERE line = ? AND since > ?", (line, now))
    if record != _settings_at(db, line, now):
        db.execute("REPLACE INTO past_settings VALUES (?, ?, ?)", (line, now, record))
    db.execute("DELETE FROM state_changes WHERE line = ? AND at > ?", (line, now))
    db.execute("DELETE FROM stops WHERE line = ? AND started_at > ?", (line, now))
    lasting = db.execute(
        "SELECT machine FROM stops WHERE line = ? AND (ended_at IS NULL OR ended_at > ?)",
        (line, now),
    ).fetchall()
    for name in sorted({row[0] for row in lasting} | {m.name for m in state.machines if m.stopped}):
        _agree_with_line(db, outcome, name)


def _settings_at(db: sqlite3.Connection, line: str, time: int) -> bytes | None:
    row = db.execute(
        "SELECT record FROM past_settings WHERE line = ? AND since <= ?"
        " ORDER BY since DESC LIMIT 1",
        (line, time),
    ).fetchone()
    return bytes(row[0]) if row else None


def _agree_with_line(db: sqlite3.Connection, outcome: Outcome, name: str) -> None:
    assert outcome.state
    line, now = outcome.line, outcome.state.now
    machine = next((m for m in outcome.state.machines if m.name == name), Machine(name))
    for change in corrections(_last_stop(db, line, name, now), machine, now):
        _add_change(db, line, change, assumed=True)


def _add_change(
    db: sqlite3.Connection, line: str, change: StateChange, *, assumed: bool = False
) -> None:
    """Put it among the others, and work out again the stops from the one that it may touch."""
    machine, at = (line, change.machine), change.at
    latest, number = db.execute(
        f"SELECT max(at), max(n) FROM state_changes {_OF_MACHINE} AND at >= ?", (*machine, at)
    ).fetchone()
    db.execute(
        "INSERT INTO state_changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (*machine, at, (number or 0) + 1, *change[2:], int(assumed)),
    )
    last = _last_stop(db, *machine, at)
    since = last.start if last else at
    if (latest or at) == at:
        stops = stoppages([change], last)
    else:
        db.execute(
            f"DELETE FROM state_changes {_OF_MACHINE} AND at > ? AND assumed = 1", (*machine, at)
        )
        rows = db.execute(
            "SELECT machine, at, kind, until, reason FROM state_changes"
            f" {_OF_MACHINE} AND at >= ? ORDER BY at, n",
            (*machine, since),
        ).fetchall()
        stops = stoppages(map(StateChange._make, rows))
    db.execute(f"DELETE FROM stops {_OF_MACHINE} AND started_at >= ?", (*machine, since))
    if stops:
        db.executemany(
            "INSERT INTO stops VALUES (?, ?, ?, ?, ?, ?)",
            [(*machine, stop.start, stop.end, stop.kind, stop.reason) for stop in stops],
        )


def _last_stop(db: sqlite3.Connection, line: str, machine: str, time: int) -> Stoppage | None:
    row = db.execute(
        "SELECT machine, kind, started_at, ended_at, reason FROM stops"
        f" {_OF_MACHINE} AND started_at <= ? ORDER BY started_at DESC LIMIT 1",
        (line, machine, time),
    ).fetchone()
    return Stoppage(*row) if row else None
