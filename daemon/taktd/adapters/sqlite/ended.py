"""Reads the ended tasks, for statistics."""

import sqlite3
from collections.abc import Iterator

import orjson

from taktd.core.records import Task
from taktd.runtime import codec


class SqliteEndedTasks:
    """Fills `runtime.store.EndedTasks`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def since(self, line: str, time: int) -> Iterator[tuple[int, Task]]:
        # The keys of tasks are "task:" and an id, and ";" is the character after ":".
        rows = self._db.execute(
            "SELECT at, task FROM memories"
            " WHERE line = ?1 AND key > 'task:' AND key < 'task;' AND at >= ?2"
            " AND NOT EXISTS (SELECT 1 FROM tasks WHERE line = ?1 AND id = substr(key, 6))",
            (line, time),
        )
        for at, record in rows:
            yield at, codec.load_task(orjson.loads(record))
