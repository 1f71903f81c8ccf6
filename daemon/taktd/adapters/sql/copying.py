"""Copies one store into another, of either kind."""

from collections.abc import Callable
from itertools import islice
from typing import Any

from taktd.adapters.sql.database import Snapshot, Transaction
from taktd.adapters.sql.tables import TABLES
from taktd.errors import RunError

_ROWS_AT_ONCE = 500


def copy_store(source: Snapshot, target: Transaction) -> None:
    """Replace all that the target holds. Both must have the present format."""
    for name, table in TABLES.items():
        target.run(f"DELETE FROM {name}")
        order = "" if table.key else " ORDER BY n"
        rows = source.rows(f"SELECT {', '.join(table.columns)} FROM {name}{order}")
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            target.insert(name, some)


def open_tasks(store: Snapshot) -> dict[str, int]:
    """Count them for each line that has any."""
    return dict(store.rows("SELECT line, count(*) FROM tasks GROUP BY line ORDER BY line"))


def holds_work(read: Callable[[str], list[Any]]) -> bool:
    """Tell whether anything would be lost with a store. Only starting a daemon leaves nothing."""
    tables = "tasks", "memories", "inbox", "calendars", "stops"
    return any(read(f"SELECT 1 FROM {name} LIMIT 1") for name in tables)


def store_in_use(store: object) -> RunError:
    return RunError(
        f"{store} holds work already, which a restore would replace. Back it up, then add --force"
    )
