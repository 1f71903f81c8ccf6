"""The tables and views. `adapters/sqlite/file.py` says what each table is for."""

from collections.abc import Mapping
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
# What format 5 added, and what stands in for it until a group is upgraded.
_SINCE_FORMAT_5 = {
    "finished_orders": (", amount, recipe", ", quantity::numeric AS amount, NULL::text AS recipe"),
    "cycles": (
        ", amount, load, recipe, capacity",
        ", pieces::numeric AS amount, NULL::text AS load, NULL::text AS recipe,"
        " NULL::numeric AS capacity",
    ),
}
_LOADS = """
CREATE OR REPLACE VIEW taktd.loads AS
SELECT line, machine, load, recipe, started_at, ended_at, result, count(*) AS orders,
    sum(amount) AS amount, max(capacity) AS capacity, sum(amount) / max(capacity) AS fill
FROM taktd.cycles GROUP BY line, machine, load, recipe, started_at, ended_at, result
"""


def create_registry(db: HeldWrites) -> None:
    db.add(_script("registry"))


def migrate(db: HeldWrites, schema: str, version: int) -> None:
    """Bring a group's tables up from `version`, which is 0 if it has none."""
    db.run(f"CREATE SCHEMA IF NOT EXISTS {schema}; SET LOCAL search_path = {schema}")
    for step in range(max(version + 1, FIRST_FORMAT), FORMAT_VERSION + 1):
        db.add(_script(f"format_{step}"))


def publish_views(db: HeldWrites, formats: Mapping[str, int]) -> None:
    """Each public view joins those of all groups. Replacing it keeps what was granted on it.

    `formats` holds each group's format, by its schema.
    """
    for view, columns in _VIEWS.items():
        added, stand_ins = _SINCE_FORMAT_5.get(view, ("", ""))
        parts = " UNION ALL ".join(
            f"SELECT {columns}{added if version > FIRST_FORMAT else stand_ins}"
            f" FROM {name}.public_{view}"
            for name, version in formats.items()
        )
        db.run(f"CREATE OR REPLACE VIEW taktd.{view} AS {parts}")
    db.run(_LOADS)


def _script(name: str) -> bytes:
    return (files("taktd.adapters.postgres") / "scripts" / f"{name}.sql").read_bytes()
