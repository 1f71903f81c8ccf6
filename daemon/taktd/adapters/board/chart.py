"""What the page draws for one line. This shape is private to the board, and may change."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from taktd.adapters.board.past import Past as Past
from taktd.adapters.board.past import promise_of
from taktd.adapters.tables.plan import SolvedPlan
from taktd.adapters.tables.workshop import LineWorkshop
from taktd.core.calendar import Span, without
from taktd.core.line import Line
from taktd.core.lots import part_id, split_part_id
from taktd.core.records import Machine, Placement, State, Task
from taktd.core.timekeeper import Timekeeper
from taktd.formats.durations import DAY
from taktd.formats.spelling import Spelling
from taktd.protocol.wording import word_reason

Chart: TypeAlias = dict[str, Any]
_Bar: TypeAlias = tuple[Task, int, int, Placement | None, bool]
"""(order, part, its pieces, where, whether it is made). A waiting order has one, of part 0."""

_DATA_SHOWN = 400
_LONGEST_CALENDAR = 400 * DAY


def line_chart(name: str, line: Line, past: Past) -> Chart:
    state = line.state()
    rows = {machine.name: row for row, machine in enumerate(state.machines)}
    bars = list(_bars(state, line.part_places(), past))
    outages = [*past.outages]
    outages += [
        (m.name, past.down_since.get(m.name, state.now), m.back or 0)
        for m in state.machines
        if m.down
    ]
    entries = (*past.bookings.old, *(state.calendar or ()))
    times = [time for *_, place, _ in bars if place for time in place[1:]]
    closed, off = _closed_times(Timekeeper(state.settings, state.now, entries), times)
    return {
        "name": name,
        "seq": state.seq,
        "zone": state.settings.timezone,
        "duration": state.settings.duration,
        "freeze": state.settings.freeze,
        "machines": list(map(_machine, state.machines)),
        "closed": closed,
        "off": [(rows[name], start, end) for name, start, end in off if name in rows],
        "entries": [
            {
                "id": entry,
                "kind": kind,
                "from": start,
                "to": end,
                "row": rows.get(m or ""),
                "note": note,
            }
            for entry, kind, start, end, m, note in entries
            if m is None or m in rows
        ],
        "outages": [(rows[name], start, end) for name, start, end in outages if name in rows],
        "tasks": list(_rows(bars, state, rows)),
    }


def solved_chart(plan: SolvedPlan) -> Chart:
    parts = [part for task in plan.tasks for part in task.parts]
    workshop, off = plan.workshop, []
    closed: list[Span] = []
    if isinstance(workshop, LineWorkshop):
        names = list(workshop.time.settings.machines)
        times = [time for part in parts for time in (part.start, part.end)]
        closed, own = _closed_times(workshop.time, times)
        off = [(names.index(name), start, end) for name, start, end in own]
    else:
        used = max((part.machine + 1 for part in parts), default=1)
        names = [f"Machine {number + 1}" for number in range(used)]
    return {
        "name": "",
        "zone": plan.scale.zone and str(plan.scale.zone),
        "decimals": plan.scale.decimals,
        "duration": plan.duration,
        "machines": [{"name": name} for name in names],
        "closed": closed,
        "off": off,
        "entries": [],
        "outages": [],
        "tasks": [
            (
                task.id, part.machine, float(part.start), float(part.end),
                "late" if task.late else "on time", False,
                float(task.release), float(task.deadline), None, None, None, None,
                _amounts(task.quantity, task.priority, len(task.parts), number, part.quantity),
            )
            for task in plan.tasks
            for number, part in enumerate(task.parts, 1)
        ],
    }  # fmt: skip


def _amounts(
    quantity: int | None, priority: int, parts: int, part: int | None, pieces: int | None
) -> dict[str, object] | None:
    if quantity is None:
        return {"priority": priority} if priority else None
    return {
        "quantity": quantity, "priority": priority, "parts": parts, "part": part, "pieces": pieces,
    }  # fmt: skip


def _machine(machine: Machine) -> dict[str, Any]:
    states = {"down": machine.down, "paused": machine.paused, "silent": machine.silent}
    return {
        "name": machine.name,
        "down": machine.down,
        "trouble": next((word for word, holds in states.items() if holds), None),
        "until": machine.until if machine.stopped else None,
        "reason": machine.stop and machine.stop.reason,
    }


def _closed_times(
    time: Timekeeper, work: list[int]
) -> tuple[list[Span], list[tuple[str, int, int]]]:
    """Return when the line is closed around that work, and when besides each machine is."""
    start = min(time.now, min(work, default=time.now)) - 7 * DAY
    end = min(max(time.now, max(work, default=0)) + 14 * DAY, time.now + _LONGEST_CALENDAR)
    closed = time.calendar.closures(start, end) if time.calendar else []
    own = [
        (machine, *span)
        for machine in time.settings.machines
        if (calendar := time.on(machine).calendar) and calendar is not time.calendar
        for span in without(calendar.closures(start, end), closed)
    ]
    return closed, own


def _bars(state: State, places: dict[str, Placement], past: Past) -> Iterator[_Bar]:
    # An id can come again once the line has forgotten it, so the arrival tells orders apart.
    orders = {(task.id, task.arrived): task for task in (*past.ended, *state.tasks)}
    open_tasks = {task.id: task for task in state.tasks}
    # What failed after it was taken for made is shown once: as it is now.
    for made in {(m.task.id, m.task.arrived, m.number): m for m in past.done}.values():
        order = orders.get((made.task.id, made.task.arrived), made.task)
        if made.pieces or order.status == "done":
            yield order, made.number, made.pieces, made.ran, True
    placed = set()
    for name, place in places.items():
        task_id, number = split_part_id(name)
        order = open_tasks[task_id]
        placed.add(task_id)
        yield order, number, order.lot.pieces(number) if order.lot else 0, place, False
    for task in state.tasks:
        if task.id not in placed or (task.lot and task.status == "waiting"):
            yield task, 0, 0, None, False


def _rows(bars: list[_Bar], state: State, rows: dict[str, int]) -> Iterator[tuple[object, ...]]:
    """The order of these fields is that of `toTask` in the page's script."""
    fixed = {run.id for machine in state.machines for run in machine.fixed}
    spelling = state.settings.spelling
    told: set[tuple[str, int]] = set()
    for task, number, pieces, place, is_made in bars:
        machine, start, end = place or ("", None, None)
        lot = task.lot
        more = _amounts(
            lot and lot.quantity, task.priority, lot.parts if lot else 1, number, pieces
        )
        # The texts are long, and the same for every part, so only an order's first bar has them.
        texts: tuple[str | None, str | None] = None, None
        if (task.id, task.arrived) not in told:
            texts = _reason(task, spelling), task.data and task.data[:_DATA_SHOWN]
        if lot and more:
            told.add((task.id, task.arrived))
            more |= {"made": lot.done, "standing": task.status}
        yield (
            task.id, rows.get(machine, -1), start, end, "done" if is_made else task.status,
            bool(place) and not is_made and part_id(task.id, number) in fixed,
            task.release or task.arrived, task.deadline, promise_of(task), *texts,
            task.first_promised, more,
        )  # fmt: skip


def _reason(task: Task, spelling: Spelling) -> str | None:
    if not (reason := task.reason):
        return None
    sentences = [*word_reason(task, spelling)]
    if reason.fits and task.status == "deferred":
        sentences += [f"{reason.fits:,} of its pieces could be on time."]
    if not task.proved:
        sentences += ["That no earlier date exists is not proved."]
    return " ".join(sentences)
