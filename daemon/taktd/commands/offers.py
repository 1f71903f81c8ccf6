"""The tasks of a submit or a quote, from a file or from flags, and notes on how they were read."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, time, timedelta
from functools import cache
from pathlib import Path

from taktd.adapters.mqtt.bus import Json
from taktd.adapters.tables import FromNow, ReadOptions, read_dated_tasks
from taktd.commands.describe import time_of
from taktd.commands.order_options import TimeFlags, read_data
from taktd.commands.table_options import report_reading
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.times import (
    format_time,
    is_relative,
    parse_time,
    to_datetime,
    to_milliseconds,
)

_MOST_COLUMNS_NAMED = 20


@dataclass(frozen=True, slots=True)
class Offer:
    requests: list[Json]
    rows: Sequence[int]
    """Each request's line in its file, if there is one."""
    day_end: Callable[[int], int | None]
    """For a request whose deadline is a bare date, read as 00:00: the end of that day."""

    def remarks(self, answers: dict[int, Json]) -> list[str]:
        count = sum(
            1
            for index, answer in answers.items()
            if (needed := _date_needed(answer, self.requests[index]))
            and needed <= (self.day_end(index) or 0)
        )
        if not count:
            return []
        return [
            f"{'1 order is' if count == 1 else f'{count:,} orders are'} late or rejected only "
            "because a deadline without a time is read as 00:00. For the end of that day, pass "
            '--date-only end, or set date_only = "end" for the line. An order that was already '
            "taken keeps its deadline until it is amended."
        ]


def from_file(file: Path, read: ReadOptions, now: int, *, needs_ids: bool) -> Offer:
    def spell(moment: int) -> str:
        # A span stays one, so that the same file twice is the same tasks.
        return f"+{moment - now}ms" if isinstance(moment, FromNow) else format_time(moment)

    @cache
    def unmoved() -> set[tuple[str, int]]:
        """A second reading tells a written 00:00 from a bare date. A pipe does not allow one."""
        with suppress(InputError):
            if file.is_file():
                again = read_dated_tasks(file, replace(read, date_only="end"), now=now)
                return {(task.id, task.deadline) for task in again.tasks}
        return set()

    def day_end(index: int) -> int | None:
        task = table.tasks[index]
        day = to_datetime(task.deadline, read.zone)
        if read.date_only == "end" or day.time() != time() or (task.id, task.deadline) in unmoved():
            return None
        return to_milliseconds(day + timedelta(days=1))

    table = read_dated_tasks(file, read, now=now, with_data=True)
    if needs_ids and not table.has_ids:
        # Row numbers would collide with those of the next file.
        raise InputError(f"{table.source}: a submit needs ids; name their column with --id-column")
    notes = table.notes + _column_notes(table.unused_columns, sent=read.unused_as_data)
    report_reading(table.source, notes, table.skipped)
    # `--put` takes a field away that is sent empty, and keeps one that is left out.
    no_release = "" if table.has_releases else None
    requests = [
        {
            "id": task.id if table.has_ids else None,
            "deadline": spell(task.deadline),
            "release": spell(task.release) if task.release else no_release,
            "data": task.data,
            "quantity": task.quantity,
            "recipe": task.recipe,
            "priority": (task.priority or 0) if table.has_priorities else None,
        }
        for task in table.tasks
    ]
    return Offer(requests, [task.line for task in table.tasks], day_end)


def from_flags(
    task_id: str | None,
    deadline: str,
    release: str | None,
    data: str | None,
    read: ReadOptions,
    now: int,
) -> Offer:
    times = TimeFlags(read.zone, now, read.date_order)
    due = times.deadline(deadline, day_ends=read.date_only == "end")
    latest = times.deadline(deadline, day_ends=True)
    request = {
        "id": task_id,
        "deadline": due,
        "release": times.spell("--release", release),
        "data": read_data(data),
    }
    return Offer([request], (), lambda _: None if latest == due else parse_time(latest, UTC))


def _column_notes(columns: list[str], *, sent: bool) -> list[str]:
    if not columns:
        return []
    names = ", ".join(map(quote, columns[:_MOST_COLUMNS_NAMED]))
    if more := columns[_MOST_COLUMNS_NAMED:]:
        names += f" and {len(more):,} more"
    if sent:
        return [f"These columns are sent as data: {names}."]
    return [f"These columns are not sent: {names}. To pass them on, add --columns-as-data."]


def _date_needed(answer: Json, request: Json) -> int | None:
    """Return the deadline that an order which is not on time would have needed."""
    if answer.get("code") == "deadline_before_release":
        return None if is_relative(request["release"]) else parse_time(request["release"], UTC)
    key = {"deferred": "promised", "rejected": "earliest", "late": "end"}.get(
        answer.get("status", "")
    )
    return time_of(answer, key) if key and key in answer else None
