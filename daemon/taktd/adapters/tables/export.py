"""A solved plan as JSON, for programs, and as CSV, for spreadsheets."""

import csv
import dataclasses
import io
import json

import orjson

from taktd.adapters.tables.cells import FORMULA_STARTS
from taktd.adapters.tables.model import PLAN_COLUMNS
from taktd.adapters.tables.plan import Scale, SolvedPlan, Window
from taktd.formats.quoting import printable
from taktd.formats.times import format_time, to_datetime


def plan_as_json(plan: SolvedPlan, *, for_terminal: bool = False) -> bytes:
    scale = plan.scale

    def number(ticks: int) -> orjson.Fragment:
        return orjson.Fragment(scale.number(ticks))  # a float would round it

    def time(ticks: int) -> object:
        return number(ticks) if scale.zone is None else format_time(ticks)

    def window(task: Window) -> dict[str, object]:
        return {"release": time(task.release), "deadline": time(task.deadline)}

    document: dict[str, object] = {
        "objective": plan.objective,
        "feasible": plan.feasible,
        "value": number(plan.value) if plan.value_is_length else plan.value,
        "bound": number(plan.bound) if plan.value_is_length else plan.bound,
        "optimal": plan.optimal,
        "tasks": [
            {
                "id": task.id,
                "machine": str(task.machine),
                "start": time(task.start),
                "end": time(task.end),
                "late": task.late,
                **window(task),
            }
            for task in plan.tasks
        ],
    }
    if plan.value_is_length and scale.zone is not None:
        document["unit"] = "ms"
    if plan.conflict:
        document["conflict"] = {
            "minimal": plan.conflict_is_minimal,
            "tasks": [{"id": task.id, **window(task)} for task in plan.conflict],
        }
    if plan.skipped:
        document["skipped"] = [dataclasses.asdict(bad) for bad in plan.skipped]
    encoded = orjson.dumps(document)
    if for_terminal:  # JSON's own escapes hide nothing, and lose nothing
        chars = encoded.decode()
        encoded = "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in chars).encode()
    return encoded + b"\n"


def plan_as_csv(plan: SolvedPlan, *, for_terminal: bool = False) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(PLAN_COLUMNS)
    for task in plan.by_start():
        start, end, release, deadline = (
            _csv_time(ticks, plan.scale)
            for ticks in (task.start, task.end, task.release, task.deadline)
        )
        late = "true" if task.late else "false"
        name = _as_text(printable(task.id) if for_terminal else task.id)
        writer.writerow([name, task.machine, start, end, late, release, deadline])
    text = buffer.getvalue()
    # Excel needs the mark to recognise UTF-8; other readers are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _csv_time(ticks: int, scale: Scale) -> str:
    if scale.zone is None:
        return scale.number(ticks)
    moment = to_datetime(ticks, scale.zone)
    if len(f"{moment:%z}") > len("+0100"):  # an old offset with seconds, which few programs read
        return format_time(ticks)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running the cell as a formula."""
    return "'" + text if text.lstrip("'").startswith(FORMULA_STARTS) else text
