"""Tasks from planners' files: CSV, TSV, xlsx, JSON and JSON Lines."""

from taktd.adapters.tables.model import (
    BadRow,
    DecimalMark,
    FromNow,
    ReadOptions,
    TaskRow,
    TaskTable,
)
from taktd.adapters.tables.problems import describe_bad_rows
from taktd.adapters.tables.tasks import read_dated_tasks, read_plain_tasks

__all__ = [
    "BadRow",
    "DecimalMark",
    "FromNow",
    "ReadOptions",
    "TaskRow",
    "TaskTable",
    "describe_bad_rows",
    "read_dated_tasks",
    "read_plain_tasks",
]
