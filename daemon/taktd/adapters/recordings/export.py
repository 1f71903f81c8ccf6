"""Writes a store's journal as a stream that replays to the same decisions.

Beside the requests it holds what else the line went through, on `{line}/journal/…` topics:
`pause` and `resume` around a time with no ticks, `recall` for an ended task from before the
stream begins, `unmapped` for a plant's message that gave errors, and `retire`.
A run with no outage, pruning, new settings or such errors needs none of them.
"""

import heapq
from collections.abc import Iterator
from typing import Any

import orjson

from taktd.adapters.recordings.format import Record
from taktd.protocol.topics import Topics
from taktd.runtime import codec, unmapped
from taktd.runtime.batch import JournalEntry
from taktd.runtime.store import Journal


def export_journal(journal: Journal, topics: Topics) -> Iterator[Record]:
    lines = (_export_line(journal, topics, name) for name in journal.line_names())
    return heapq.merge(*lines, key=lambda record: record.at)


def _changes_settings(entry: JournalEntry) -> bool:
    return entry.kind == "retire" or bool(orjson.loads(entry.payload)["settings"])


def _in_order(entries: Iterator[JournalEntry]) -> Iterator[JournalEntry]:
    """An unmapped message waits for no line, so it can be written before an earlier request.

    It is given the time of the entry before it, and none comes before the line has begun.
    """
    waiting, at = list[JournalEntry](), None
    for entry in entries:
        if entry.kind == unmapped.KIND:
            waiting.append(entry)
        else:
            at = entry.at
            yield entry
        if at is not None:
            yield from (one._replace(at=at) for one in waiting)
            waiting.clear()
    yield from waiting


def _export_line(journal: Journal, topics: Topics, line: str) -> Iterator[Record]:
    def entry(at: int, kind: str, fields: Any) -> Record:
        return Record(at, topics.journal(line, kind), orjson.dumps(fields))

    gaps = enumerate(journal.entries(line, requests=False), 1)
    last_change = max((number for number, gap in gaps if _changes_settings(gap)), default=0)
    began: int | None = None
    number, reports_follow = 0, False
    for at, kind, payload, retained, recalled in _in_order(journal.entries(line)):
        if kind == unmapped.KIND:
            yield Record(at, topics.journal(line, kind), payload)
            continue
        if kind.startswith("in/"):
            for past in recalled:
                if began and past.at <= began:
                    yield entry(at, "recall", codec.dump_history_entry(past))
            yield Record(at, topics.into(line, kind[3:]), payload, retained)
            continue

        number += 1
        fields = orjson.loads(payload)
        since, idle, state = fields.pop("since"), fields.pop("idle", False), fields.pop("state", 0)
        # After a crash among the queued reports, the next resume is the one that ends them.
        idle, reports_follow = idle and not reports_follow, fields.get("reports_follow", False)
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
