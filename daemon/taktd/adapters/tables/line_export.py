"""A live line's plan as CSV. It has the columns of a solved plan, and then those of a decision."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from zoneinfo import ZoneInfo

from taktd.adapters.tables.export import as_text, csv_time, rows_as_csv
from taktd.adapters.tables.model import PART_COLUMNS, PLAN_COLUMNS
from taktd.adapters.tables.plan import Scale
from taktd.core.line import Line
from taktd.core.lots import split_part_id
from taktd.core.records import Order, Placement

_COLUMNS = (*PLAN_COLUMNS, *PART_COLUMNS, "priority", "status", "promised")


def line_as_csv(line: Line) -> bytes:
    return rows_as_csv(_rows(line))


def _rows(line: Line) -> Iterator[Sequence[object]]:
    """One for each part, by start. Then one for each order that waits for a machine."""
    scale = Scale(ZoneInfo(line.settings.timezone))
    # Most times come more than once: a part's end is the next one's start.
    time = cache(lambda ticks: csv_time(ticks, scale) if ticks else "")
    orders = {order.id: order for order in line.state().orders}
    yield _COLUMNS
    for part, place in sorted(line.part_places().items(), key=lambda item: item[1].start):
        order_id, number = split_part_id(part)
        yield _row(orders[order_id], number, place, time)
    for order in orders.values():
        if order.status == "waiting":
            yield _row(order, None, None, time)


def _row(
    order: Order, part: int | None, place: Placement | None, time: Callable[[int | None], str]
) -> Sequence[object]:
    machine, start, end = place or ("", 0, 0)
    late = "true" if order.status in ("deferred", "late") or end > order.deadline else "false"
    window = time(order.release or order.arrived), time(None if order.asap else order.deadline)
    amounts: Sequence[int | None] = (part, 1, None)
    if lot := order.lot:
        amounts = part, lot.parts, lot.pieces(part) if part else lot.quantity - lot.pieces_done
    promised = time(None if order.status == "waiting" else order.promised)
    planned = as_text(machine), time(start), time(end), late if place else ""
    return as_text(order.id), *planned, *window, *amounts, order.priority, order.status, promised
