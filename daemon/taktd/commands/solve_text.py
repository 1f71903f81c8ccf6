"""A solved plan as text for a person.

The table is padded by hand: rich takes seconds over thousands of rows, and cuts cells to fit.
"""

from collections.abc import Iterable, Mapping, Sequence

from rich.cells import cell_len

from taktd.adapters.tables.plan import PlacedTask, SolvedPlan
from taktd.formats.durations import MINUTE, SECOND
from taktd.formats.quoting import printable, quote

_WIDEST_PADDING = 48
_VALUE_NAMES = {
    "late-count": "Late tasks",
    "tardiness": "Total tardiness",
    "max-lateness": "Maximum lateness",
}


def plan_as_text(plan: SolvedPlan) -> str:
    """Return the table, then the verdict, which so stays in sight under a long plan."""
    table = _conflict_table(plan) if plan.conflict else _plan_table(plan)
    return f"{table}\n\n{summarise(plan)}"


def summarise(plan: SolvedPlan) -> str:
    machines = _count(plan.machines, "machine")
    if plan.conflict:
        return _explain_conflict(plan, machines)
    late = sum(task.late for task in plan.tasks)
    outcome = f"{len(plan.tasks) - late:,} on time, {late:,} late" if late else "all on time"
    headline = f"{_count(len(plan.tasks), 'task')} on {machines}: {outcome}."
    if plan.objective not in _VALUE_NAMES:
        return headline
    spell = plan.scale.length if plan.value_is_length else "{:,}".format
    proof = (
        "proved optimal"
        if plan.optimal
        else f"and no plan has less than {spell(plan.bound)}. A larger --budget may close the gap"
    )
    return f"{headline}\n{_VALUE_NAMES[plan.objective]}: {spell(plan.value)}, {proof}."


def date_only_notes(plan: SolvedPlan, day_ends: Mapping[str, int]) -> list[str]:
    """Point out the tasks that are late only because their due day counts from its start."""
    late = [task for task in plan.tasks if task.late] or plan.conflict
    ids = []
    for task in late:
        earliest_end = task.release + plan.duration
        # A task that cannot be on time is planned last, so its own end tells nothing.
        has_room = earliest_end <= task.deadline
        end = task.end if isinstance(task, PlacedTask) and has_room else earliest_end
        if task.id in day_ends and end <= day_ends[task.id]:
            ids.append(task.id)
    if not ids:
        return []
    names = ", ".join(map(quote, ids[:3])) + (", ..." if len(ids) > 3 else "")
    return [
        f"{_count(len(ids), 'late task')} ({names}) could end on the due day itself, but a "
        "deadline without a time is the start of its day. If the whole day counts, "
        "pass --date-only end."
    ]


def _explain_conflict(plan: SolvedPlan, machines: str) -> str:
    if len(plan.conflict) == 1:
        return (
            f"Not feasible: the window of task {printable(plan.conflict[0].id)} is shorter "
            f"than the duration, {plan.scale.length(plan.duration)}."
        )
    proof = (
        "Take any one away, and the rest of these can."
        if plan.conflict_is_minimal
        else "The conflict is not proved minimal: a larger --budget may narrow it."
    )
    tasks = f"these {len(plan.conflict):,} tasks"
    return f"Not feasible: {tasks} cannot all be on time on {machines}.\n{proof}"


def _plan_table(plan: SolvedPlan) -> str:
    tasks = plan.by_start()
    times = [(task.start, task.end, task.release, task.deadline) for task in tasks]
    rows = [
        [printable(task.id), str(task.machine), *spelled, late_by]
        for task, spelled in zip(tasks, _spell_times(plan, times), strict=True)
        for late_by in [plan.scale.length(task.tardiness) if task.late else ""]
    ]
    return _align(["Task", "Machine", "Start", "End", "Release", "Deadline", "Late by"], rows)


def _conflict_table(plan: SolvedPlan) -> str:
    times = [(task.release, task.deadline) for task in plan.conflict]
    rows = [
        [printable(task.id), str(task.line), *spelled]
        for task, spelled in zip(plan.conflict, _spell_times(plan, times), strict=True)
    ]
    return _align(["Task", "Line", "Release", "Deadline"], rows)


def _spell_times(plan: SolvedPlan, rows: Sequence[Sequence[int]]) -> Iterable[list[str]]:
    """Show seconds and milliseconds only if some time has them."""
    remainders = {time % MINUTE for row in rows for time in row}
    if any(remainder % SECOND for remainder in remainders):
        timespec = "milliseconds"
    else:
        timespec = "seconds" if any(remainders) else "minutes"
    return ([plan.scale.time(time, timespec) for time in row] for row in rows)


def _align(header: list[str], rows: list[list[str]]) -> str:
    widths = [
        min(_WIDEST_PADDING, max(map(cell_len, column)))
        for column in zip(header, *rows, strict=True)
    ]

    def line(row: list[str]) -> str:
        cells = zip(row, widths, strict=True)
        return "  ".join(text + " " * (width - cell_len(text)) for text, width in cells).rstrip()

    return "\n".join(map(line, [header, *rows]))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
