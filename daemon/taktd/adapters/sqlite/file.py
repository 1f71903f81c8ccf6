"""Opens the store's file, and refuses one that is not ours, too new, or damaged."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from taktd.adapters.sql.tables import FORMAT_VERSION, DamagedError, refuse_newer
from taktd.errors import RunError

_APPLICATION_ID = int.from_bytes(b"TAKT")

_SINCE_FORMAT_2 = """
ALTER TABLE receipts ADD COLUMN in_doubt INTEGER NOT NULL DEFAULT 0;
-- Maintenance and overtime. A line that never had any has no row.
CREATE TABLE calendars (line TEXT PRIMARY KEY, record BLOB NOT NULL);
-- What each line's margin is learned from.
CREATE TABLE learning (line TEXT PRIMARY KEY, record BLOB NOT NULL);
"""
_SINCE_FORMAT_3 = """
-- What the mapped inputs remember: each machine's last states, and reports that are held back.
CREATE TABLE inputs (key TEXT PRIMARY KEY, record BLOB NOT NULL) WITHOUT ROWID;
"""
_SINCE_FORMAT_4 = """
-- Each cycle that is over. `result` is 'made', 'failed' or 'interrupted'. Pauses and breaks lie
-- within its times. `pieces` is set on a made part of an order with a quantity.
CREATE TABLE runs (
    line TEXT, ended_at INTEGER, machine TEXT, task TEXT, part INTEGER,
    started_at INTEGER NOT NULL, result TEXT NOT NULL, pieces INTEGER,
    PRIMARY KEY (line, ended_at, machine, task, part)
) WITHOUT ROWID;
-- `kind` is 'down' or 'paused'. While a stop lasts, `ended_at` is its `until` or NULL.
CREATE TABLE stops (
    line TEXT, machine TEXT, started_at INTEGER, ended_at INTEGER, kind TEXT NOT NULL, reason TEXT,
    PRIMARY KEY (line, machine, started_at)
) WITHOUT ROWID;
-- What `stops` is worked out from, again if a report comes late. With no `kind` the machine works.
-- `n` orders those of one instant. One that is `assumed` is the line's view, and not a report.
CREATE TABLE state_changes (
    line TEXT, machine TEXT, at INTEGER, n INTEGER, kind TEXT, until INTEGER, reason TEXT,
    assumed INTEGER NOT NULL, PRIMARY KEY (line, machine, at, n)
) WITHOUT ROWID;
-- The settings that each line has had. The tables of this format are whole from its first row.
CREATE TABLE past_settings (
    line TEXT, since INTEGER, record BLOB NOT NULL, PRIMARY KEY (line, since)
) WITHOUT ROWID;
-- What had passed of a calendar entry when it was removed or replaced.
CREATE TABLE past_bookings (
    line TEXT, id TEXT, started_at INTEGER, ended_at INTEGER, kind TEXT NOT NULL, machine TEXT,
    PRIMARY KEY (line, id, started_at, ended_at)
) WITHOUT ROWID;
"""
_SINCE_FORMAT_5 = """
-- The unfixed loads of a line on which planning them again might not find them.
CREATE TABLE witnesses (line TEXT PRIMARY KEY, record BLOB NOT NULL);
-- A row of `runs` is one order's part in a load. `load` is set where loads are shared. `quantity`
-- is `pieces` before rounding, and `capacity` what the whole load could have held.
ALTER TABLE runs ADD COLUMN quantity REAL;
ALTER TABLE runs ADD COLUMN load TEXT;
ALTER TABLE runs ADD COLUMN recipe TEXT;
ALTER TABLE runs ADD COLUMN capacity REAL;
"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE lines (
    name TEXT PRIMARY KEY, settings BLOB NOT NULL, now INTEGER NOT NULL, seq INTEGER NOT NULL,
    ended BLOB NOT NULL, retired INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE machines (
    line TEXT, name TEXT, record BLOB NOT NULL, PRIMARY KEY (line, name)
) WITHOUT ROWID;
CREATE TABLE tasks (
    line TEXT, id TEXT, record BLOB NOT NULL, PRIMARY KEY (line, id)
) WITHOUT ROWID;
-- The history: ended tasks, and requests that must not take effect again.
CREATE TABLE memories (
    line TEXT, key TEXT, at INTEGER NOT NULL, task BLOB, PRIMARY KEY (line, key)
) WITHOUT ROWID;
-- Requests as they were decided (kind 'in/...'), and the gaps between them.
CREATE TABLE journal (
    n INTEGER PRIMARY KEY, line TEXT NOT NULL, at INTEGER NOT NULL, kind TEXT NOT NULL,
    retained INTEGER NOT NULL, recalled BLOB, payload BLOB NOT NULL
);
CREATE INDEX checkpoints ON journal (line, at) WHERE kind = 'checkpoint';
-- Acknowledged, and not yet decided.
CREATE TABLE inbox (
    n INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, retained INTEGER NOT NULL,
    response_topic TEXT, correlation BLOB
);
-- The latest deliveries by packet id, to know one that the broker repeats.
CREATE TABLE receipts (n INTEGER PRIMARY KEY, packet INTEGER NOT NULL, digest BLOB NOT NULL);
-- Decided, and not yet confirmed by the broker. `machine` is set on a machine's list.
CREATE TABLE outbox (
    n INTEGER PRIMARY KEY, line TEXT NOT NULL, machine TEXT, topic TEXT NOT NULL,
    payload BLOB NOT NULL, retain INTEGER NOT NULL, correlation BLOB
);
-- The last list of each machine that the broker confirmed.
CREATE TABLE heard (line TEXT, machine TEXT, payload BLOB NOT NULL, PRIMARY KEY (line, machine));
{_SINCE_FORMAT_2}
{_SINCE_FORMAT_3}
{_SINCE_FORMAT_4}
{_SINCE_FORMAT_5}
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# What takes a store from each older version to the next. `codec` reads every version's records.
_MIGRATIONS = {1: _SINCE_FORMAT_2, 2: _SINCE_FORMAT_3, 3: _SINCE_FORMAT_4, 4: _SINCE_FORMAT_5}


def create_schema(connection: sqlite3.Connection) -> None:
    connection.executescript(_SCHEMA)


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keep a second daemon out. The system frees the lock when the process dies."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{path.resolve()}.lock", timeout=0, thread_local=False)
        lock.acquire()
    except Timeout:
        raise RunError(f"{path}: the store is locked: another taktd is running on it") from None
    except OSError as error:
        raise RunError(f"{path}: the store's folder cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Create the store if there is none. One that exists is checked before anything is written."""
    fresh = not path.exists() or (path.is_file() and not path.stat().st_size)
    if not fresh:
        with closing(open_for_reading(path, may_be_blank=True)) as reader:
            check_integrity(reader, path)
            fresh = _is_blank(reader)
    try:
        connection = connect(path)
        if fresh:
            create_schema(connection)
        migrate(connection)
    except sqlite3.Error as error:
        raise RunError(f"{path}: the store cannot be written: {error}") from None
    return connection


def migrate(connection: sqlite3.Connection) -> None:
    """Each step is one transaction, so a crash leaves a whole store of one version or the other."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for old in range(version, FORMAT_VERSION):
        steps = f"{_MIGRATIONS[old]} PRAGMA user_version = {old + 1};"
        connection.executescript(f"BEGIN IMMEDIATE; {steps} COMMIT;")


def connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=1)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 16777216")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def open_for_reading(path: Path, *, may_be_blank: bool = False) -> sqlite3.Connection:
    """Open a store, running or not, in a way that cannot change it."""
    if not path.is_file():
        raise RunError(f"{path}: there is no store here")
    try:
        uri = f"{path.absolute().as_uri()}?mode=ro"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None)
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        blank = _is_blank(connection)
    except sqlite3.OperationalError as error:
        raise RunError(f"{path}: the store cannot be read: {error}") from None
    except sqlite3.Error as error:
        raise DamagedError(path, error) from None
    if application != _APPLICATION_ID and not (blank and may_be_blank):
        connection.close()
        raise RunError(f"{path}: this database is not a taktd store; it was left untouched")
    if version > FORMAT_VERSION:
        connection.close()
        refuse_newer(path, version)
    return connection


def check_integrity(connection: sqlite3.Connection, path: Path) -> None:
    try:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        raise DamagedError(path, error) from None
    if verdict != "ok":
        raise DamagedError(path, " ".join(verdict.split()))


def _is_blank(connection: sqlite3.Connection) -> bool:
    """A crash while the store was being created leaves a database with no tables."""
    return connection.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchone() is None
