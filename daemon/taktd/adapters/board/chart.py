"""What the page draws for one line. This shape is private to the board, and may change."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

from taktd.adapters.tables.plan import SolvedPlan
from taktd.adapters.tables.workshop import LineWorkshop
from taktd.core.calendar import calendar_of
from taktd.core.events import Assignments, Decision
from taktd.core.line import Line
from taktd.core.records import Machine
from taktd.formats.durations import DAY
from taktd.formats.times import local_time
from taktd.protocol.wording import word_reason
from taktd.runtime.batch import Outcome

Chart: TypeAlias = dict[str, Any]

_DATA_SHOWN = 400
_LONGEST_CALENDAR = 400 * DAY


class Past:
    """What a line has forgotten and a chart still shows: done work, breakdowns and decisions."""

    def __init__(self, most_done: int) -> None:
        self.done: deque[Decision] = deque(maxlen=most_done)
        self.outages: deque[tuple[str, int, int]] = deque(maxlen=most_done)
        self.down_since: dict[str, int] = {}
        self.news: deque[tuple[int, Decision]] = deque(maxlen=30)

    def add(self, outcome: Outcome) -> None:
        for event in outcome.step.events:
            if isinstance(event, Decision) and event.is_news:
                if event.task.ran:
                    self.done.append(event)
                else:
                    self.news.appendleft((outcome.at, event))
            elif isinstance(event, Assignments):
                if event.down:
                    self.down_since.setdefault(event.machine, outcome.at)
                elif since := self.down_since.pop(event.machine, None):
                    self.outages.append((event.machine, since, outcome.at))

    def copy(self) -> "Past":
        twin = Past(0)
        twin.done, twin.outages = self.done.copy(), self.outages.copy()
        twin.down_since = self.down_since.copy()
        return twin

    def latest(self) -> list[dict[str, Any]]:
        return [
            {
                "at": at,
                "id": decision.task.id,
                "status": decision.task.status,
                "cause": decision.cause,
                "date": decision.task.earliest or _promise(decision),
            }
            for at, decision in self.news
        ]


def line_chart(name: str, line: Line, past: Past) -> Chart:
    state = line.state(with_tasks=False)
    rows = {machine.name: row for row, machine in enumerate(state.machines)}
    fixed = {run.id for machine in state.machines for run in machine.fixed}
    when = partial(local_time, zone=ZoneInfo(state.settings.timezone))
    decisions = [*past.done, *line.whole_plan()]
    tasks = [_row(decision, rows, fixed, when) for decision in decisions]
    outages = [*past.outages]
    outages += [
        (m.name, past.down_since.get(m.name, state.now), m.back or 0)
        for m in state.machines
        if m.down
    ]
    closed = []
    if calendar := calendar_of(state.settings):
        times = [time for d in decisions if d.placement for time in d.placement[1:]] + [state.now]
        start = min(times) - 7 * DAY
        closed = calendar.closures(start, min(max(times) + 14 * DAY, state.now + _LONGEST_CALENDAR))
    return {
        "name": name,
        "seq": state.seq,
        "zone": state.settings.timezone,
        "duration": state.settings.duration,
        "freeze": state.settings.freeze,
        "machines": list(map(_machine, state.machines)),
        "closed": closed,
        "outages": [(rows[name], start, end) for name, start, end in outages if name in rows],
        "tasks": tasks,
    }


def solved_chart(plan: SolvedPlan) -> Chart:
    parts = [part for task in plan.tasks for part in task.parts]
    workshop, closed, off = plan.workshop, [], []
    if isinstance(workshop, LineWorkshop):
        names = list(workshop.time.settings.machines)
        times = [time for part in parts for time in (part.start, part.end)]
        closed, off = closed_times(workshop.time, times)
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
) -> dict[str, int | None] | None:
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


def _promise(decision: Decision) -> int | None:
    return decision.task.promised if decision.task.status != "waiting" else None


def _row(
    decision: Decision, rows: dict[str, int], fixed: set[str], when: Callable[[int], str]
) -> tuple[object, ...]:
    """The order of these fields is that of `toTask` in the page's script."""
    task = decision.task
    machine, start, end = decision.placement or ("", None, None)
    reason = task.reason and " ".join([word_reason(task.reason, when), _blockers(decision)]).strip()
    return (
        task.id, rows.get(machine, -1), start, end, task.status, task.id in fixed,
        task.release or task.arrived, task.deadline, _promise(decision), reason,
        task.data and task.data[:_DATA_SHOWN], task.first_promised,
    )  # fmt: skip


def _blockers(decision: Decision) -> str:
    reason = decision.task.reason
    if not reason or not reason.tasks:
        return ""
    more = reason.total - len(reason.tasks)
    return f"Those are: {', '.join(reason.tasks)}{f' and {more} more' if more else ''}."
