"""Tells the sender when an order is late only because its date was read as the start of the day.

The line knows instants, and not how they were spelt. So the note is added to its answers, and is
not stored.
"""

from collections.abc import Callable

from taktd.core.events import Decision, Event, Preview, Refusal
from taktd.core.line import Line
from taktd.core.records import UNNAMED, Order, Reason
from taktd.core.requests import Amend, OrderRequest, Put, Quote, Request, Submit, unwrapped
from taktd.formats.durations import MINUTE
from taktd.protocol.wording import DAY_START_NOTE

# By an order's id: its dates as they were read, and the end of its deadline's day.
_BareDates = dict[str | None, list[tuple[OrderRequest | Amend, int]]]


def note_day_starts(
    events: list[Event], request: Request, line: Line, read_day_ends: Callable[[], Request | None]
) -> list[Event]:
    """`read_day_ends` reads the same message again, as a line with `date_only = "end"` would."""
    if not (any(map(_is_bad_news, events)) and line.settings.date_only == "start"):
        return events
    orders = _orders(request)
    # In every zone a day starts on a quarter of an hour. Other deadlines need no second reading.
    if not any(isinstance(o.deadline, int) and o.deadline % (15 * MINUTE) == 0 for o in orders):
        return events

    bare: _BareDates = {}
    others = _orders(read_day_ends())
    for asked, other in zip(orders, others, strict=True) if len(orders) == len(others) else ():
        if asked.deadline != other.deadline and isinstance(other.deadline, int):
            bare.setdefault(asked.id, []).append((asked, other.deadline))
    return [_with_note(event, bare, line) for event in events]


def _orders(request: Request | None) -> tuple[OrderRequest | Amend, ...]:
    request = unwrapped(request)
    if isinstance(request, Submit | Quote):
        return request.orders
    if isinstance(request, Put):
        return tuple(record.asked for record in request.records)
    return (request,) if isinstance(request, Amend) else ()


def _is_bad_news(event: Event) -> bool:
    if isinstance(event, Preview):
        return any(map(_is_bad_news, event.decisions))
    if isinstance(event, Decision):
        return event.answers and event.order.status in ("deferred", "rejected", "late")
    return isinstance(event, Refusal) and event.code == "deadline_before_release"


def _with_note(event: Event, bare: _BareDates, line: Line) -> Event:
    if isinstance(event, Decision):
        return _decision_with_note(event, bare, line)
    if isinstance(event, Preview):
        decisions = [_decision_with_note(decision, bare, line) for decision in event.decisions]
        return event._replace(decisions=decisions)
    if isinstance(event, Refusal) and _is_bad_news(event):
        for asked, day_end in bare.get(event.id, ()):
            if isinstance(asked.deadline, int) and asked.deadline < _release(asked, line) < day_end:
                return event._replace(message=f"{event.message}. {DAY_START_NOTE}")
    return event


def _decision_with_note(decision: Decision, bare: _BareDates, line: Line) -> Decision:
    order, placement = decision.order, decision.placement
    end = order.earliest or order.promised or (placement and placement.end)
    for asked, day_end in bare.get(None if order.id.startswith(UNNAMED) else order.id, ()):
        if _is_bad_news(decision) and end and asked.deadline == order.deadline and end <= day_end:
            order = order._replace(reason=order.reason or _plain_reason(order, line))
            return decision._replace(order=order, bare_date=True)
    return decision


def _release(asked: OrderRequest | Amend, line: Line) -> int:
    if asked.release or isinstance(asked, OrderRequest):
        return asked.release or 0
    return next((order.release or 0 for order in line.state().orders if order.id == asked.id), 0)


def _plain_reason(order: Order, line: Line) -> Reason:
    """The policies without promises give no reason of their own."""
    fits = (
        max(order.release or 0, line.now) + line.settings.duration_of(order.recipe)
        <= order.deadline
    )
    return Reason("overloaded" if fits else "window_too_short", "worded")
