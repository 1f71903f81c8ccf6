"""What the page draws for one line. This shape is private to the board, and may change."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from taktd.adapters.board.orders import Orders
from taktd.adapters.board.past import Past, promise_of
from taktd.adapters.tables.plan import PlacedTask, SolvedPlan
from taktd.adapters.tables.workshop import LineWorkshop
from taktd.core.line import Line
from taktd.core.lots import THOUSANDTHS, Quantity, total
from taktd.core.records import CalendarEntry, Load, Order, Placement, State
from taktd.core.time.calendar import Span, without
from taktd.core.time.timekeeper import Timekeeper
from taktd.formats.durations import DAY

Chart: TypeAlias = dict[str, Any]

_DATA_IN_A_REPORT = 400
_LONGEST_CALENDAR = 400 * DAY


class _Bar(NamedTuple):
    """One part of an order. A waiting order has one, of part 0."""

    order: Order
    number: int = 0
    pieces: Quantity = 0
    place: Placement | None = None
    is_made: bool = False
    load: str | None = None
    waits: bool = False


def line_chart(name: str, line: Line, past: Past) -> Chart:
    """For a report, which has no daemon to ask for an order's reason and data."""
    orders = Orders(line)
    tasks = {order.id: order for order, *_ in _bars(orders.state, orders.loads, past)}
    notes = [
        (order.id, orders.notes(order, _DATA_IN_A_REPORT))
        for order in tasks.values()
        if order.data or order.reason or not order.proved
    ]
    return live_chart(name, orders, past) | {"notes": notes}


def live_chart(name: str, orders: Orders, past: Past) -> Chart:
    state = orders.state
    rows = {machine.name: row for row, machine in enumerate(state.machines)}
    bars = list(_bars(state, orders.loads, past))
    stops = list(past.stops(state.now))
    stops += [
        (m.name, m.stop.since if m.stop else state.now, m.back or 0, "down" if m.down else "paused")
        for m in state.machines
        if m.stopped
    ]
    entries = (*past.bookings.old, *(state.calendar or ()))
    times = [time for bar in bars if bar.place for time in bar.place[1:]]
    closed, off = _closed_times(Timekeeper(state.settings, state.now, entries), times)
    return {
        "name": name,
        "zone": state.settings.timezone,
        "duration": state.settings.duration,
        "freeze": state.settings.freeze,
        "unit": state.settings.unit,
        "runsOn": state.settings.runs_on,
        "counts": orders.counts,
        "machines": list(rows),
        "closed": closed,
        "off": [(rows[name], start, end) for name, start, end in off if name in rows],
        "entries": [booking(e) for e in entries if e.machine is None or e.machine in rows],
        "stops": [(rows[name], *stop) for name, *stop in stops if name in rows],
        "tasks": list(_rows(bars, orders, rows)),
    }


def solved_chart(plan: SolvedPlan) -> Chart:
    parts = [part for order in plan.tasks for part in order.parts]
    workshop, off, held = plan.workshop, [], Counter[int | None]()
    for part in parts:
        held[part.load] += round((part.quantity or 0) * THOUSANDTHS)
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
        "machines": names,
        "closed": closed,
        "off": off,
        "entries": [],
        "stops": [],
        "tasks": [
            (
                order.id, part.machine, float(part.start), float(part.end),
                "planned", None, "late" if order.late else "on time", order.late,
                float(order.release), float(order.deadline), None, None,
                _amounts(order.quantity, order.priority, len(order.parts), number, part.quantity)
                if not plan.has_loads else _solved_load(plan, order, number, held),
            )
            for order in plan.tasks
            for number, part in enumerate(order.parts, 1)
        ],
    }  # fmt: skip


def _solved_load(
    plan: SolvedPlan, order: PlacedTask, number: int, held: Counter[int | None]
) -> dict[str, object]:
    assert isinstance(plan.workshop, LineWorkshop)
    part, settings = order.parts[number - 1], plan.workshop.time.settings
    more = _amounts(order.quantity, order.priority, len(order.parts), number, part.quantity) or {}
    if settings.share:
        capacity = settings.capacity_of(settings.machines[part.machine], order.recipe)
        quantity = held[part.load] / THOUSANDTHS
        more["load"] = {"id": f"Load {part.load}", "quantity": quantity, "capacity": capacity}
    return more | {"recipe": order.recipe}


def booking(entry: CalendarEntry) -> dict[str, Any]:
    name, kind, start, end, machine, note = entry
    return {"id": name, "kind": kind, "from": start, "to": end, "machine": machine, "note": note}


def _amounts(
    quantity: Quantity | None, priority: int, parts: int, part: int | None, pieces: Quantity | None
) -> dict[str, object] | None:
    if quantity is None:
        return {"priority": priority} if priority else None
    return {
        "quantity": quantity, "priority": priority, "parts": parts, "part": part, "pieces": pieces,
    }  # fmt: skip


def _closed_times(
    time: Timekeeper, work: list[int]
) -> tuple[list[Span], list[tuple[str, int, int]]]:
    """Return when the line is closed around that work, and when besides each machine is."""
    start = min(time.now, min(work, default=time.now)) - 7 * DAY
    end = max(time.opening(time.now), max(work, default=0)) + 14 * DAY
    end = min(end, time.now + _LONGEST_CALENDAR)
    closed = time.calendar.closures(start, end) if time.calendar else []
    own = [
        (machine, *span)
        for machine in time.settings.machines
        if (calendar := time.on(machine).calendar) and calendar is not time.calendar
        for span in without(calendar.closures(start, end), closed)
    ]
    return closed, own


def _bars(state: State, loads: list[tuple[str, Load]], past: Past) -> Iterator[_Bar]:
    # An id can come again once the line has forgotten it, so the arrival tells orders apart.
    orders = {(order.id, order.arrived): order for order in (*past.ended, *state.orders)}
    open_tasks = {order.id: order for order in state.orders}
    # What failed after it was taken for made is shown once: as it is now.
    for made in {(m.order.id, m.order.arrived, m.number): m for m in past.done}.values():
        judged = orders.get((made.order.id, made.order.arrived), made.order)
        if made.pieces or judged.status == "done":
            yield _Bar(judged, made.number, made.pieces, made.ran, True, made.load)
    placed = set()
    for machine, load in loads:
        place = Placement(machine, load.start, load.end)
        for order_id, number, quantity in load.parts:
            order = open_tasks[order_id]
            placed.add(order_id)
            yield _Bar(
                order, number, quantity if order.lot else 0, place, False, load.id, bool(load.waits)
            )
    for order in state.orders:
        if order.id not in placed or (order.lot and order.status == "waiting"):
            yield _Bar(order)


def _rows(bars: list[_Bar], orders: Orders, rows: dict[str, int]) -> Iterator[tuple[object, ...]]:
    """The order of these fields is that of `toBar` in the page's script."""
    fixed = {
        run.id: ("paused" if machine.stopped else "running") if run.started else "fixed"
        for machine in orders.state.machines
        for run in machine.fixed
    }
    settings, contents = orders.state.settings, dict[Placement | None, list[Quantity]]()
    for bar in bars if settings.share else ():
        contents.setdefault(bar.place, []).append(bar.pieces)
    for order, number, pieces, place, is_made, load, waits in bars:
        machine, start, end = place or ("", None, None)
        lot, judged = order.lot, orders.by_id.get(order.id)
        if not judged or judged.order.arrived != order.arrived:
            judged = orders.judge(order, [ran] if (ran := order.ran or place) else [])
        more = _amounts(
            lot and lot.quantity, order.priority, lot.parts if lot else 1, number, pieces
        )
        if lot and more:
            more["made"] = lot.done
        if order.recipe:
            more = (more or {}) | {"recipe": order.recipe}
        if more and place and settings.share:
            capacity = settings.capacity_of(machine, order.recipe)
            more["load"] = {
                "id": load,
                "quantity": total(contents[place]),
                "capacity": capacity,
                "waits": waits,
            }
        yield (
            order.id, rows.get(machine, -1), start, end, "done" if is_made else order.status,
            None if is_made else fixed.get(load or ""),
            judged.standing, judged.is_late, order.release or order.arrived,
            None if order.asap else order.deadline, promise_of(order), order.first_promised, more,
        )  # fmt: skip
