"""A solved plan as JSON, for programs, and as CSV, for spreadsheets."""

import csv
import dataclasses
import io
import json
from collections.abc import Iterable, Sequence

import orjson

from taktd.adapters.tables.cells import FORMULA_STARTS
from taktd.adapters.tables.model import PART_COLUMNS, PLAN_COLUMNS
from taktd.adapters.tables.plan import PlacedTask, Scale, SolvedPlan, Window
from taktd.formats.quoting import printable
from taktd.formats.times import format_time, to_datetime


def plan_as_json(plan: SolvedPlan, *, for_terminal: bool = False) -> bytes:
    scale, name = plan.scale, plan.workshop.machine_name

    def number(ticks: int) -> orjson.Fragment:
        return orjson.Fragment(scale.number(ticks))  # a float would round it

    def time(ticks: int) -> object:
        return number(ticks) if scale.zone is None else format_time(ticks)

    def window(task: Window) -> dict[str, object]:
        fields = {"release": time(task.release), "deadline": time(task.deadline)}
        if plan.has_quantities:
            fields["quantity"] = task.quantity
        if plan.has_loads:
            fields["recipe"] = task.recipe
        return fields | {"priority": task.priority} if plan.has_priorities else fields

    def parts(task: PlacedTask) -> dict[str, object]:
        runs = [
            {
                "part": position,
                "quantity": part.quantity,
                "machine": name(part.machine),
                "start": time(part.start),
                "end": time(part.end),
            }
            | ({"load": part.load} if part.load else {})
            for position, part in enumerate(task.parts, 1)
        ]
        return {"parts": len(runs), "runs": runs}

    document: dict[str, object] = {
        "objective": plan.objective,
        "feasible": plan.feasible,
        "value": number(plan.value) if plan.value_is_length else plan.value,
        "bound": number(plan.bound) if plan.value_is_length else plan.bound,
        "optimal": plan.optimal,
        "tasks": [
            {
                "id": task.id,
                "machine": name(task.last_part.machine),
                "start": time(task.start),
                "end": time(task.end),
                "late": task.late,
                **window(task),
                **(parts(task) if plan.has_quantities else {}),
            }
            for task in plan.tasks
        ],
    }
    if not plan.feasible_proved:
        document["proved"] = False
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
    header = PLAN_COLUMNS + (PART_COLUMNS if plan.has_quantities else ())
    header += ("recipe", "load") * plan.has_loads
    rows: list[Sequence[object]] = [header + (("priority",) if plan.has_priorities else ())]
    parts = [(part, n, task) for task in plan.tasks for n, part in enumerate(task.parts, 1)]
    for part, position, task in sorted(parts, key=lambda entry: entry[0][:2]):
        start, end, release, deadline = (
            csv_time(ticks, plan.scale)
            for ticks in (part.start, part.end, task.release, task.deadline)
        )
        late = "true" if task.late else "false"
        name = as_text(printable(task.id) if for_terminal else task.id)
        machine = as_text(plan.workshop.machine_name(part.machine))
        row: list[object] = [name, machine, start, end, late, release, deadline]
        if plan.has_quantities:
            row += [position, len(task.parts), part.quantity]
        if plan.has_loads:
            row += [as_text(task.recipe or ""), part.load]
        rows.append([*row, task.priority] if plan.has_priorities else row)
    return rows_as_csv(rows)


def rows_as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    text = buffer.getvalue()
    # Excel needs the mark to recognise UTF-8; other readers are better off without it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def csv_time(ticks: int, scale: Scale) -> str:
    if scale.zone is None:
        return scale.number(ticks)
    moment = to_datetime(ticks, scale.zone)
    if len(f"{moment:%z}") > len("+0100"):  # an old offset with seconds, which few programs read
        return format_time(ticks)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def as_text(text: str) -> str:
    """Keep a spreadsheet from running the cell as a formula."""
    return "'" + text if text.lstrip("'").startswith(FORMULA_STARTS) else text
