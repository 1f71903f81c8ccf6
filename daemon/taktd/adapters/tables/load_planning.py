"""Plans a file on a line with shared loads or recipes, by offering its orders to such a line."""

from dataclasses import astuple, replace

from taktd.adapters.tables.instance import Instance
from taktd.adapters.tables.plan import Part, PlacedTask, SolvedPlan, Window
from taktd.adapters.tables.planning import Search
from taktd.adapters.tables.workshop import LineWorkshop
from taktd.core.events import Decision, Refusal
from taktd.core.line import Line, new_state
from taktd.core.records import HistoryEntry
from taktd.core.requests import OrderRequest, Resume, Submit
from taktd.errors import InputError

# A line searches again for each order, and is by default given this part of a file's budget.
_ORDER_SHARE = 5


class _NoHistory:
    def recall(self, key: str) -> HistoryEntry | None:
        return None


def plan_loads(instance: Instance, workshop: LineWorkshop, search: Search) -> SolvedPlan:
    """The orders are offered by priority, and then by deadline."""
    if search.objective != "late-count" or search.method != "auto":
        raise InputError(
            "on a line with shared loads or recipes, leave out --objective and --method"
        )
    settings, now = workshop.time.settings, workshop.time.now
    settings = replace(settings, tracking="clock", confidence=None, policy="defer")
    line = Line(new_state(replace(settings, budget=search.budget // _ORDER_SHARE)), _NoHistory())
    line.resume(Resume(), now)
    orders = {order.id: order for order in instance.windows}
    in_turn = sorted(orders.values(), key=lambda order: (-order.priority, order.deadline))
    events = line.handle(Submit(tuple(map(_request, in_turn))), now).events
    if refusal := next((event for event in events if isinstance(event, Refusal)), None):
        raise InputError(
            f"{instance.source}: line {orders[refusal.id or ''].line}: {refusal.message}"
        )

    parts: dict[str, list[Part]] = {name: [] for name in orders}
    for number, (machine, load) in enumerate(line.planned_loads(), 1):
        row = settings.machines.index(machine)
        for name, _, quantity in load.parts:
            size = quantity if orders[name].quantity or settings.share else None
            parts[name].append(Part(load.start, row, load.end, size, number))
    tasks = [_placed(order, parts[name], workshop) for name, order in orders.items()]
    late = sum(task.late for task in tasks)
    deferred = (e.order for e in events if isinstance(e, Decision) and e.order.status == "deferred")
    is_proved = not late or next(deferred).proved
    return SolvedPlan(
        source=instance.source,
        scale=instance.scale,
        duration=instance.duration,
        workshop=workshop,
        has_quantities=True,
        has_priorities=instance.has_priorities,
        has_loads=True,
        objective="late-count",
        feasible=not late,
        feasible_proved=is_proved,
        value=late,
        bound=min(late, is_proved),
        optimal=late == min(late, is_proved),
        tasks=tasks,
        conflict=[],
        conflict_is_minimal=False,
        skipped=instance.skipped,
        notes=instance.notes + instance.start_notes,
    )


def _request(order: Window) -> OrderRequest:
    # An order that is overdue from the start is late, and no mistake.
    release = order.release if order.release <= order.deadline else None
    return OrderRequest(
        order.id,
        order.deadline,
        release,
        quantity=order.quantity,
        priority=order.priority,
        recipe=order.recipe,
    )


def _placed(order: Window, parts: list[Part], workshop: LineWorkshop) -> PlacedTask:
    date = workshop.with_margin(workshop.time.ready(max(part.end for part in parts)))
    return PlacedTask(*astuple(order), parts=parts, tardiness=max(0, date - order.deadline))
