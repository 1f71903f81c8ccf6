"""The tables and views. `adapters/sqlite/file.py` says what each table is for."""

from collections.abc import Sequence
from importlib.resources import files

from taktd.adapters.postgres.database import HeldWrites
from taktd.adapters.sql.tables import FORMAT_VERSION

FIRST_FORMAT = 4
"""The first that PostgreSQL stores had."""

# The columns are a promise to users: docs/sql-views.md. New ones go at the end.
_VIEWS = {
    "finished_orders": "line, id, status, arrived_at, ended_at, machine, deadline, first_promised,"
    " promised, on_time, first_promise_kept, date_chosen_by, quantity, parts, priority, data",
    "cycles": "line, machine, id, part, started_at, ended_at, result, pieces",
    "stops": "line, machine, kind, reason, started_at, ended_at, expected_end, seconds",
}


def create_registry(db: HeldWrites) -> None:
    db.add(_script("registry"))


def migrate(db: HeldWrites, schema: str, version: int) -> None:
    """Bring a group's tables up from `version`, which is 0 if it has none."""
    db.run(f"CREATE SCHEMA IF NOT EXISTS {schema}; SET LOCAL search_path = {schema}")
    for step in range(max(version + 1, FIRST_FORMAT), FORMAT_VERSION + 1):
        db.add(_script(f"format_{step}"))


def publish_views(db: HeldWrites, schemas: Sequence[str]) -> None:
    """Each public view joins those of all groups. Replacing it keeps what was granted on it."""
    for view, columns in _VIEWS.items():
        parts = " UNION ALL ".join(f"SELECT {columns} FROM {s}.public_{view}" for s in schemas)
        db.run(f"CREATE OR REPLACE VIEW taktd.{view} AS {parts}")


def _script(name: str) -> bytes:
    return (files("taktd.adapters.postgres") / "scripts" / f"{name}.sql").read_bytes()
