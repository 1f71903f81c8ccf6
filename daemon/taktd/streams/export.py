"""Writes a store's journal as a stream that replays to the same decisions.

Beside the requests it holds what else the line went through, on `{line}/journal/…` topics:
`pause` and `resume` around a time with no ticks, `recall` for an ended task from before the
stream begins, and `retire`. A run with no outage, pruning or new settings needs none of them.
"""

import heapq
import sqlite3
from collections.abc import Iterator
from typing import Any

import orjson

from taktd.streams.format import Record
from taktd.wire.topics import Topics


def export_journal(database: sqlite3.Connection, topics: Topics) -> Iterator[Record]:
    """Read from one snapshot, so that a running daemon cannot tear the export."""
    database.execute("BEGIN")
    names = [name for (name,) in database.execute("SELECT name FROM lines ORDER BY name")]
    lines = (_export_line(database, topics, name) for name in names)
    return heapq.merge(*lines, key=lambda record: record.at)


def _export_line(database: sqlite3.Connection, topics: Topics, line: str) -> Iterator[Record]:
    def entry(at: int, kind: str, fields: Any) -> Record:
        return Record(at, topics.journal(line, kind), orjson.dumps(fields))

    (last_change,) = database.execute(
        "SELECT coalesce(max(n), 0) FROM journal WHERE line = ? AND (kind = 'retire' OR"
        " kind IN ('resume', 'checkpoint') AND json_type(CAST(payload AS TEXT), '$.settings')"
        " = 'object')",
        (line,),
    ).fetchone()
    rows = database.execute(
        "SELECT n, at, kind, retained, recalled, payload FROM journal WHERE line = ? ORDER BY n",
        (line,),
    )
    began: int | None = None
    for number, at, kind, retained, recalled, payload in rows:
        if kind.startswith("in/"):
            for memory in orjson.loads(recalled or "[]"):
                if began and memory["at"] <= began:
                    yield entry(at, "recall", memory)
            yield Record(at, topics.into(line, kind[3:]), payload, bool(retained))
            continue

        fields = orjson.loads(payload)
        since, idle, state = fields.pop("since"), fields.pop("idle", False), fields.pop("state", 0)
        if began is None:
            began = since
            if not since and not last_change:
                continue  # A new line, which replay starts in the same way.
            # Settings that are still in force come from the configuration, so that --set works.
            fields["state"] = state if last_change else state | {"settings": None}
        elif idle and not (fields["settings"] or fields["clock_step"] or fields["heard"]):
            continue
        else:
            yield entry(since, "pause", {})
        if number == last_change and kind != "retire":
            fields |= {"settings": None, "configured": True}
        yield entry(at, "retire" if kind == "retire" else "resume", fields)
