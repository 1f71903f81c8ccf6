"""Writes what the machines did, and the hours that they had: all that statistics go by."""

from dataclasses import replace
from itertools import groupby

import orjson

from taktd.adapters.sql.database import Transaction
from taktd.core.floor.logbook import Attempt, StateChange
from taktd.core.records import Machine
from taktd.runtime.batch import GAPS, Outcome
from taktd.runtime.stoppages import Stoppage, corrections, stoppages

_OF_MACHINE = "WHERE line = ? AND machine = ?"


def write_logbook(db: Transaction, outcomes: list[Outcome]) -> None:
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
            db.replace("past_bookings", [row])
    _write_attempts(db, attempts)


def forget_logbook(db: Transaction, line: str, before: int) -> None:
    for table in ("runs", "stops", "past_bookings"):
        db.run(f"DELETE FROM {table} WHERE line = ? AND ended_at < ?", line, before)
    db.run(
        "DELETE FROM state_changes WHERE line = ? AND at < ? AND NOT EXISTS ("
        " SELECT 1 FROM stops WHERE stops.line = state_changes.line"
        " AND stops.machine = state_changes.machine AND started_at <= state_changes.at)",
        line,
        before,
    )
    # The first row that is left says from when the logbook is whole.
    if settings := _settings_at(db, line, before):
        db.run("DELETE FROM past_settings WHERE line = ? AND since <= ?", line, before)
        db.insert("past_settings", [(line, before, settings)])


def _write_attempts(db: Transaction, attempts: list[tuple[str, Attempt, bool]]) -> None:
    for stands, group in groupby(attempts, key=lambda noted: noted[2]):
        rows = [
            (line, a.end, a.machine, a.order, a.part, a.start, a.result, *_amounts(a))
            for line, a, _ in group
        ]
        if stands:
            db.replace("runs", rows)
        else:
            db.delete("runs", [row[:5] for row in rows])


def _amounts(attempt: Attempt) -> tuple[object, ...]:
    """`pieces` was published as a whole number, so `quantity` stands beside it."""
    pieces = attempt.pieces
    return pieces and round(pieces), pieces, attempt.load, attempt.recipe, attempt.capacity


def _write_resumption(db: Transaction, outcome: Outcome) -> None:
    """Only after a gap can the settings be new, or the clock have gone back."""
    assert outcome.state
    line, now, state = outcome.line, outcome.at, outcome.state
    names = tuple(machine.name for machine in state.machines)
    # A line that is retired still has its settings, and no machines.
    record = orjson.dumps(replace(state.settings, machines=names))
    db.run("DELETE FROM past_settings WHERE line = ? AND since > ?", line, now)
    if record != _settings_at(db, line, now):
        db.replace("past_settings", [(line, now, record)])
    db.run("DELETE FROM state_changes WHERE line = ? AND at > ?", line, now)
    db.run("DELETE FROM stops WHERE line = ? AND started_at > ?", line, now)
    lasting = db.read(
        "SELECT machine FROM stops WHERE line = ? AND (ended_at IS NULL OR ended_at > ?)",
        line,
        now,
    )
    for name in sorted({row[0] for row in lasting} | {m.name for m in state.machines if m.stopped}):
        _agree_with_line(db, outcome, name)


def _settings_at(db: Transaction, line: str, time: int) -> bytes | None:
    rows = db.read(
        "SELECT record FROM past_settings WHERE line = ? AND since <= ?"
        " ORDER BY since DESC LIMIT 1",
        line,
        time,
    )
    return bytes(rows[0][0]) if rows else None


def _agree_with_line(db: Transaction, outcome: Outcome, name: str) -> None:
    assert outcome.state
    line, now = outcome.line, outcome.state.now
    machine = next((m for m in outcome.state.machines if m.name == name), Machine(name))
    for change in corrections(_last_stop(db, line, name, now), machine, now):
        _add_change(db, line, change, assumed=True)


def _add_change(db: Transaction, line: str, change: StateChange, *, assumed: bool = False) -> None:
    """Put it among the others, and work out again the stops from the one that it may touch."""
    machine, at = (line, change.machine), change.at
    latest, number = db.read(
        f"SELECT max(at), max(n) FROM state_changes {_OF_MACHINE} AND at >= ?", *machine, at
    )[0]
    db.insert("state_changes", [(*machine, at, (number or 0) + 1, *change[2:], assumed)])
    last = _last_stop(db, *machine, at)
    since = last.start if last else at
    if (latest or at) == at:
        stops = stoppages([change], last)
    else:
        db.run(f"DELETE FROM state_changes {_OF_MACHINE} AND at > ? AND assumed = 1", *machine, at)
        rows = db.read(
            "SELECT machine, at, kind, until, reason FROM state_changes"
            f" {_OF_MACHINE} AND at >= ? ORDER BY at, n",
            *machine,
            since,
        )
        stops = stoppages(map(StateChange._make, rows))
    db.run(f"DELETE FROM stops {_OF_MACHINE} AND started_at >= ?", *machine, since)
    db.insert("stops", [(*machine, s.start, s.end, s.kind, s.reason) for s in stops])


def _last_stop(db: Transaction, line: str, machine: str, time: int) -> Stoppage | None:
    rows = db.read(
        "SELECT machine, kind, started_at, ended_at, reason FROM stops"
        f" {_OF_MACHINE} AND started_at <= ? ORDER BY started_at DESC LIMIT 1",
        line,
        machine,
        time,
    )
    return Stoppage(*rows[0]) if rows else None
