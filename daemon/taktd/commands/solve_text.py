"""A solved plan as text for a person.

The table is padded by hand: rich takes seconds over thousands of rows, and cuts cells to fit.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from taktd.adapters.tables.plan import PlacedTask, SolvedPlan, Window
from taktd.adapters.tables.workshop import count_parts
from taktd.commands.columns import align
from taktd.formats.durations import MINUTE, SECOND
from taktd.formats.quoting import printable, quote
from taktd.formats.spelling import counted

_MOST_PRIORITIES = 8
_VALUE_NAMES = {
    "late-count": "Late orders",
    "tardiness": "Total tardiness",
    "max-lateness": "Maximum lateness",
}


def plan_as_text(plan: SolvedPlan) -> str:
    """Return the table, then the verdict, which so stays in sight under a long plan."""
    table = _conflict_table(plan) if plan.conflict else _plan_table(plan)
    return f"{table}\n\n{summarise(plan)}"


def summarise(plan: SolvedPlan) -> str:
    machines = counted(plan.workshop.machines, "machine")
    if plan.conflict:
        return _explain_conflict(plan, machines)
    work = counted(len(plan.tasks), "order")
    if plan.has_quantities:
        work += f" in {counted(sum(len(task.parts) for task in plan.tasks), 'part')}"
    if plan.has_loads:
        loads = {part.load for task in plan.tasks for part in task.parts}
        work = f"{counted(len(plan.tasks), 'order')} in {counted(len(loads), 'load')}"
    late = Counter(task.priority for task in plan.tasks if task.late)
    outcome = f"{len(plan.tasks) - late.total():,} on time, {late.total():,} late"
    lines = [f"{work} on {machines}: {outcome if late else 'all on time'}."]
    if plan.has_priorities and late:
        ranks = sorted(late.items(), reverse=True)
        counts = [f"{n:,} of priority {rank}" for rank, n in ranks[:_MOST_PRIORITIES]]
        if lower := ranks[_MOST_PRIORITIES:]:
            counts.append(f"{sum(n for _, n in lower):,} of lower ones")
        lines.append(f"Late: {', '.join(counts)}.")
    if plan.objective in _VALUE_NAMES:
        lines.append(_value(plan))
    return "\n".join(lines)


def _value(plan: SolvedPlan) -> str:
    name, value, bound = _VALUE_NAMES[plan.objective], f"{plan.value:,}", f"{plan.bound:,}"
    if plan.value_is_length:
        value, bound = plan.measured(plan.value), plan.measured(plan.bound, down=True)
    if plan.objective == "tardiness" and plan.has_quantities:
        name += " of the parts"
    if plan.value_is_length and plan.workshop.counts_working_time:
        name += ", in working time"
    is_ranked = plan.has_priorities and plan.objective == "late-count" and plan.value
    if plan.optimal:
        proof = "proved optimal" + (" for these priorities" if is_ranked else "")
    elif is_ranked:
        proof = "not proved optimal for these priorities. A larger --budget may do better"
    else:
        proof = f"and no plan has less than {bound}. A larger --budget may close the gap"
    return f"{name}: {value}, {proof}."


def order_notes(plan: SolvedPlan) -> list[str]:
    if plan.has_priorities and plan.objective != "late-count":
        return [f"Priorities count under --objective late-count only, not under {plan.objective}."]
    return []


def date_only_notes(plan: SolvedPlan, day_ends: Mapping[str, int]) -> list[str]:
    """Point out the tasks that are late only because their due day counts from its start."""
    late = [task for task in plan.tasks if task.late] or plan.conflict
    ids = []
    for task in (task for task in late if task.id in day_ends):
        earliest_end = plan.workshop.earliest_end(task.release, plan.duration, task.quantity)
        # A task that cannot be on time is planned last, so its own end tells nothing.
        has_room = earliest_end <= task.deadline
        end = earliest_end
        if isinstance(task, PlacedTask) and has_room:
            end = task.deadline + task.tardiness
        if end <= day_ends[task.id]:
            ids.append(task.id)
    if not ids:
        return []
    names = ", ".join(map(quote, ids[:3])) + (", ..." if len(ids) > 3 else "")
    return [
        f"{counted(len(ids), 'late order')} ({names}) could end on the due day itself, but a "
        "deadline without a time is the start of its day. If the whole day counts, "
        "pass --date-only end."
    ]


def _explain_conflict(plan: SolvedPlan, machines: str) -> str:
    first, tasks = plan.conflict[0], f"these {len(plan.conflict):,} orders"
    if not plan.feasible_proved:
        return (
            f"No plan was found with all on time on {machines}, but it is not proved that there "
            "is none. A larger --budget may settle it."
        )
    has_parts = any(count_parts(t.quantity, plan.workshop.capacity) > 1 for t in plan.conflict)
    if len(plan.conflict) == 1:
        if has_parts or first.deadline - first.release >= plan.duration:
            name = f"order {printable(first.id)}"
            return f"Not feasible: even alone, {name} cannot be on time on {machines}."
        return (
            f"Not feasible: the window of order {printable(first.id)} is shorter "
            f"than the duration, {plan.scale.length(plan.duration)}."
        )
    if plan.conflict_is_minimal:
        proof = "Take any one away, and the rest of these can."
    elif has_parts:
        proof = "The conflict is not proved minimal: fewer of them may conflict too."
    else:
        proof = "The conflict is not proved minimal: a larger --budget may narrow it."
    return f"Not feasible: {tasks} cannot all be on time on {machines}.\n{proof}"


def _plan_table(plan: SolvedPlan) -> str:
    """An order of several parts has a row for its verdict, and below it one for each part."""
    name, rows = plan.workshop.machine_name, []
    times: list[tuple[int, ...]] = []
    for task in plan.by_start():
        parts = task.parts if len(task.parts) > 1 else []
        machine = "" if parts else name(task.parts[0].machine)
        late_by = plan.measured(task.tardiness) if task.late else ""
        load = [
            printable(task.recipe or ""),
            "" if parts else str(task.parts[0].load),
        ] * plan.has_loads
        rows.append(([printable(task.id), *_amounts(plan, task), *load, machine], [late_by]))
        times.append((task.start, task.end, task.release, task.deadline))
        for position, part in enumerate(parts, 1):
            amounts = [str(part.quantity), *[""] * plan.has_priorities]
            amounts += ["", str(part.load)] * plan.has_loads
            label = f"  part {position}/{len(parts)}"
            rows.append(([label, *amounts, name(part.machine)], ["", "", ""]))
            times.append((part.start, part.end))
    header = ["Recipe", "Load"] * plan.has_loads
    header += ["Machine", "Start", "End", "Release", "Deadline", "Late by"]
    spelled = zip(rows, _spell_times(plan, times), strict=True)
    return align(_heading(plan) + header, [left + mid + right for (left, right), mid in spelled])


def _conflict_table(plan: SolvedPlan) -> str:
    times = [(task.release, task.deadline) for task in plan.conflict]
    rows = [
        [printable(task.id), *_amounts(plan, task), str(task.line), *spelled]
        for task, spelled in zip(plan.conflict, _spell_times(plan, times), strict=True)
    ]
    return align([*_heading(plan), "Line", "Release", "Deadline"], rows)


def _heading(plan: SolvedPlan) -> list[str]:
    amounts = ["Quantity"] * plan.has_quantities + ["Priority"] * plan.has_priorities
    return ["Order", *amounts]


def _amounts(plan: SolvedPlan, task: Window) -> list[str]:
    quantity, priority = str(task.quantity or ""), str(task.priority)
    return [quantity] * plan.has_quantities + [priority] * plan.has_priorities


def _spell_times(plan: SolvedPlan, rows: Sequence[Sequence[int]]) -> Iterable[list[str]]:
    """Round all alike, so that one cycle still ends as the next begins. Then show what is left."""
    if spelling := plan.scale.spelling(plan.duration):
        for task in plan.tasks:
            spelling = spelling.telling_apart(task.deadline, max(task.deadline, task.end))
        for window in plan.conflict:
            spelling = spelling.telling_apart(window.deadline, window.release + plan.duration)
        rows = [list(map(spelling.rounded_up, row)) for row in rows]
    remainders = {time % MINUTE for row in rows for time in row}
    if any(remainder % SECOND for remainder in remainders):
        timespec = "milliseconds"
    else:
        timespec = "seconds" if any(remainders) else "minutes"
    return ([plan.scale.time(time, timespec) for time in row] for row in rows)
