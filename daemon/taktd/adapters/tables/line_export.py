"""A live line's plan as CSV. It has the columns of a solved plan, and then those of a decision."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from zoneinfo import ZoneInfo

from taktd.adapters.tables.export import as_text, csv_time, rows_as_csv
from taktd.adapters.tables.model import PART_COLUMNS, PLAN_COLUMNS
from taktd.adapters.tables.plan import Scale
from taktd.core.line import Line
from taktd.core.lots import Part, exact
from taktd.core.records import Load, Order

_COLUMNS = (*PLAN_COLUMNS, *PART_COLUMNS, "priority", "status", "promised")
_LOAD_COLUMNS = ("recipe", "load")


def line_as_csv(line: Line) -> bytes:
    return rows_as_csv(_rows(line))


def _rows(line: Line) -> Iterator[Sequence[object]]:
    """One for each part, by start. Then one for each order that waits for a machine."""
    scale = Scale(ZoneInfo(line.settings.timezone))
    # Most times come more than once: a part's end is the next one's start.
    time = cache(lambda ticks: csv_time(ticks, scale) if ticks else "")
    orders = {order.id: order for order in line.state().orders}
    settings, named = line.settings, any(order.recipe for order in orders.values())
    has_loads = settings.share or settings.recipes or named
    yield _COLUMNS + (_LOAD_COLUMNS if has_loads else ())
    for machine, load in sorted(line.planned_loads(), key=lambda planned: planned[1].start):
        more = [as_text(load.recipe or ""), load.id if settings.share else ""] if has_loads else []
        for part in load.parts:
            yield *_row(orders[part.order], (machine, load, part), time), *more
    for order in orders.values():
        if order.status == "waiting":
            yield (
                *_row(order, None, time),
                *([as_text(order.recipe or ""), ""] if has_loads else []),
            )


def _row(
    order: Order, place: tuple[str, Load, Part] | None, time: Callable[[int | None], str]
) -> Sequence[object]:
    machine, start, end = (place[0], place[1].start, place[1].end) if place else ("", 0, 0)
    part = place[2].number if place else None
    late = "true" if order.status in ("deferred", "late") or end > order.deadline else "false"
    window = time(order.release or order.arrived), time(None if order.asap else order.deadline)
    amounts: Sequence[float | None] = (part, 1, None)
    if lot := order.lot:
        amounts = (
            part,
            lot.parts,
            place[2].quantity if place else exact(lot.quantity - lot.pieces_done),
        )
    promised = time(None if order.status == "waiting" else order.promised)
    planned = as_text(machine), time(start), time(end), late if place else ""
    return as_text(order.id), *planned, *window, *amounts, order.priority, order.status, promised
