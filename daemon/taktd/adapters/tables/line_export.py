"""A live line's plan as CSV. It has the columns of a solved plan, and then those of a decision."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from zoneinfo import ZoneInfo

from taktd.adapters.tables.export import as_text, csv_time, rows_as_csv
from taktd.adapters.tables.model import PART_COLUMNS, PLAN_COLUMNS
from taktd.adapters.tables.plan import Scale
from taktd.core.line import Line
from taktd.core.lots import split_part_id
from taktd.core.records import Placement, Task

_COLUMNS = (*PLAN_COLUMNS, *PART_COLUMNS, "priority", "status", "promised")


def line_as_csv(line: Line) -> bytes:
    return rows_as_csv(_rows(line))


def _rows(line: Line) -> Iterator[Sequence[object]]:
    """One for each part, by start. Then one for each order that waits for a machine."""
    scale = Scale(ZoneInfo(line.settings.timezone))
    # Most times come more than once: a part's end is the next one's start.
    time = cache(lambda ticks: csv_time(ticks, scale) if ticks else "")
    tasks = {task.id: task for task in line.state().tasks}
    yield _COLUMNS
    for part, place in sorted(line.part_places().items(), key=lambda item: item[1].start):
        task_id, number = split_part_id(part)
        yield _row(tasks[task_id], number, place, time)
    for task in tasks.values():
        if task.status == "waiting":
            yield _row(task, None, None, time)


def _row(
    task: Task, part: int | None, place: Placement | None, time: Callable[[int | None], str]
) -> Sequence[object]:
    machine, start, end = place or ("", 0, 0)
    late = "true" if task.status in ("deferred", "late") or end > task.deadline else "false"
    window = time(task.release or task.arrived), time(None if task.asap else task.deadline)
    amounts: Sequence[int | None] = (part, 1, None)
    if lot := task.lot:
        amounts = part, lot.parts, lot.pieces(part) if part else lot.quantity - lot.pieces_done
    promised = time(None if task.status == "waiting" else task.promised)
    planned = as_text(machine), time(start), time(end), late if place else ""
    return as_text(task.id), *planned, *window, *amounts, task.priority, task.status, promised
