"""Puts a reason into words: one sentence for the customer, and the detail behind it.

A reason is as old as its decision, and a machine may have come back since. So the words say what
happened to a machine, and not how it stands.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from taktd.core.records import UNNAMED, CalendarEntry, Cause, Order, Reason
from taktd.errors import InputError
from taktd.formats.spelling import Spelling, counted, exact_span, listed
from taktd.formats.times import parse_time

DAY_START_NOTE = (
    "The deadline has no time of day, so it was read as the start of that day. If you mean the "
    'end of the day, give a time, or set date_only = "end" for the line.'
)
_FAULTS: dict[Cause | None, str] = {
    "breakdown": "A machine stopped",
    "overrun": "Work on the line fell behind",
    "outage": "Work could not start as planned",
    "reconfigured": "The line's settings changed",
    "calendar": "The line's calendar changed",
}
_MOST_MACHINES_NAMED = 3
_STORED_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")


class Words(NamedTuple):
    message: str
    """One sentence: the cause, the date, and how late that is."""
    detail: str
    """The facts by which a planner can check it."""


def status_word(status: str) -> str:
    """People know one word for an order whose date is after its deadline, under any policy."""
    return "late" if status == "deferred" else status


def word_reason(order: Order, spelling: Spelling, *, bare_date: bool = False) -> Words:
    """`bare_date` says that it is late only because its deadline was read as a day's start."""
    reason = order.reason
    assert reason
    if reason.kind in ("no_machine", "none_able"):
        return _without_machines(order, reason, spelling)
    date = order.earliest or order.promised
    spelling = spelling.telling_apart(order.deadline, date or order.deadline)
    is_over = order.status in ("done", "cancelled")
    cause = _cause(order, reason, spelling, "was" if is_over else "is")
    detail = [*_detail(order, reason, spelling)]
    if bare_date:
        cause, detail = "The deadline was read as the start of its day", [DAY_START_NOTE, *detail]
    return Words(f"{cause}, so {_outcome(order, date, spelling)}.", " ".join(detail))


def _without_machines(order: Order, reason: Reason, spelling: Spelling) -> Words:
    outcome = "this is waiting for a date" if order.status == "waiting" else "this got no date"
    was = "is" if order.status == "waiting" else "was"
    cause, detail = f"Every machine {was} down", "No machine has said when it will be back."
    if reason.kind == "none_able":
        cause = f"No machine {was} able to run {_work(order)}"
        detail = "The line's settings have changed. Amend the order, or change them back."
    elif reason.machines:
        cause = f"Every machine for {_work(order)} ({listed(reason.machines)}) {was} down"
        detail = "None of them has said when it will be back."
    if order.status == "waiting" and order.promised:
        detail += f" This was promised for {spelling.end(order.promised)}."
    return Words(f"{cause}, so {outcome}.", detail)


def _work(order: Order) -> str:
    return f"the recipe {order.recipe}" if order.recipe and not order.machines else "this order"


def _outcome(order: Order, date: int | None, spelling: Spelling) -> str:
    if not date:
        return "this will be late"
    when, late = spelling.end(date), spelling.lateness(order.deadline, date)
    if order.status == "rejected":
        return f"this could only be ready by {when}, {late} late"
    if order.status in ("done", "cancelled"):
        return f"this was promised for {when}, {late} after its deadline"
    return f"this will be ready by {when}, {late} late"


def _cause(order: Order, reason: Reason, spelling: Spelling, is_: str) -> str:
    """`is_` is the verb in the tense that fits the order."""
    if reason.down or reason.paused or reason.silent:
        stopped = (
            ([name for name, _ in reason.down], "went down"),
            (reason.paused, "paused"),
            (reason.silent, "fell silent"),
        )
        return " and ".join(
            f"{listed(names[:_MOST_MACHINES_NAMED], len(names))} {verb}"
            for names, verb in stopped
            if names
        )
    match reason.kind, reason.code:
        case "held_up", _ if reason.fault == "breakdown":
            return f"The work on {reason.machine} was interrupted"
        case "held_up", _ if reason.fault == "overrun":
            return f"The work on {reason.machine} fell behind"
        case "closed", _ if reason.fault in (None, "calendar"):
            return _closure(reason, spelling, is_)
        case _ if reason.fault == "calendar" and len(reason.entries) == 1:
            return _closed(reason.entries[0], spelling, is_)
        case _ if reason.fault in _FAULTS:
            # What is left of its window may well be too short, but the customer is not to blame.
            return _FAULTS[reason.fault]
        case "held_up", _:
            return f"The work on {reason.machine} {is_} not planned to end in time"
        case "displaced", _:
            return f"The rush order {reason.orders[0]} took its place"
        case "gave_way", _:
            return f"There {is_} no longer room for every order"
        case "too_short", _ if _lacks_only_margin(reason):
            return f"The deadline {is_} too close to leave a margin for delays"
        case "too_short", _ if reason.deadline <= reason.first_start:
            return f"The deadline {is_} over before the work can start"
        case "too_short", _:
            since = "between its release and" if reason.first_start == order.release else "before"
            return f"There {is_} too little time {since} the deadline"
        case "booked", _ if reason.machines:
            machines = f"{_work(order)} ({listed(reason.machines)})"
            return f"Every machine for {machines} {is_} booked up to the deadline"
        case "booked", _ if order.recipe:
            return f"There {is_} too little room for {_work(order)} before the deadline"
        case "booked", _ if reason.parts > 1:
            return f"There {is_} no room for all {reason.parts:,} parts before the deadline"
        case "booked", _ if not reason.total:
            return f"No machine {is_} free for long enough before the deadline"
        case "worded", "machine_down":
            return "A machine went down"
        case _, "closed" | "window_too_short":
            return f"There {is_} too little working time before the deadline"
    return f"The line {is_} fully booked up to the deadline"


def _closure(reason: Reason, spelling: Spelling, is_: str) -> str:
    if len(reason.entries) == 1 and not (_breaks(reason) or reason.short_hours):
        (entry,) = reason.entries
        if entry.start < reason.deadline:
            return _closed(entry, spelling, is_)
    is_whole_line = not (reason.short_hours or any(entry.machine for entry in reason.entries))
    who = "The line" if is_whole_line else "Each machine"
    return f"{who} {is_} not open for long enough before the deadline"


def _detail(order: Order, reason: Reason, spelling: Spelling) -> Iterator[str]:
    for name, until in reason.down:
        back = f"was expected back by {spelling.end(until)}" if until else "gave no time of return"
        yield f"{name} {back}."
    if reason.silent:
        yield f"{listed(reason.silent)} left listed work unstarted, and counted as absent."
    yield from _obstacle(order, reason, spelling)
    if reason.freeze:
        yield f"No new work may start within the freeze of {exact_span(reason.freeze)}."
    if reason.kind != "too_short" and (breaks := _breaks(reason)):
        periods = " and ".join(spelling.period(*one) for one in breaks)
        rule = ", and no cycle may span a break" if reason.fits_between_breaks else ""
        yield f"The line is closed {periods}{rule}."
    for entry in reason.entries:
        about = f"{entry.id}: {entry.note}" if entry.note else entry.id
        yield f"{_closed(entry, spelling, 'is')} ({about})."
    if reason.short_hours:
        yield f"Some of that time is outside the shifts of {listed(reason.short_hours)}."
    if reason.margin:
        yield f"A promise needs a margin of {spelling.span(reason.margin)} for delays."
    if order.first_promised and order.promised and order.first_promised != order.promised:
        fine = spelling.telling_apart(order.first_promised, order.promised)
        yield f"This was first promised for {fine.end(order.first_promised)}."


def _obstacle(order: Order, reason: Reason, spelling: Spelling) -> Iterator[str]:
    if reason.kind == "worded":
        if reason.message:
            yield _STORED_TIME.sub(lambda time: _respelt(time[0], spelling), reason.message)
        return
    spelling = spelling.telling_apart(reason.first_start + reason.duration, order.deadline)
    yield f"The deadline is {spelling.end(order.deadline)}."
    if reason.kind == "displaced":
        yield f"{reason.orders[0]} has a higher priority."
    elif reason.kind == "held_up":
        end = spelling.telling_apart(reason.end, order.deadline).end(reason.end)
        yield f"This is fixed on {reason.machine}, where it is planned to end by {end}."
    else:
        work = exact_span(reason.duration)
        if order.lot:
            work = f"{reason.parts:,} cycles of {work}" if reason.parts > 1 else f"{work} a part"
        yield f"The work takes {work}, and cannot start before {spelling.time(reason.first_start)}."

    if reason.kind == "closed":
        yield f"Even on an empty line, it is not ready before {spelling.end(reason.end_alone)}."
    elif reason.kind == "gave_way":
        yield "Not every promise could be kept, and this one had to give way."
    elif reason.kind == "booked" and reason.total:
        names = [name for name in reason.orders if not name.startswith(UNNAMED)]
        yield (
            f"The line has {counted(reason.total, 'other order')} to make "
            f"{spelling.period(reason.start, reason.end)}"
            f"{f' ({listed(names, reason.total)})' if names else ''}, "
            "and cannot make room without breaking a promise or moving fixed work."
        )
    elif reason.kind == "booked" and reason.parts == 1:
        yield "Each machine is stopped, closed, or busy with work that is not in the plan."


def _lacks_only_margin(reason: Reason) -> bool:
    return reason.first_start + reason.duration <= reason.deadline


def _breaks(reason: Reason) -> list[tuple[int, int]]:
    """Return the times that the line is closed, except those that an entry explains."""
    booked = [(entry.start, entry.end) for entry in reason.entries if not entry.machine]
    return [(a, b) for a, b in reason.closures if not any(c <= a and b <= d for c, d in booked)]


def _closed(entry: CalendarEntry, spelling: Spelling, is_: str) -> str:
    return f"{entry.machine or 'The line'} {is_} closed {spelling.period(entry.start, entry.end)}"


def _respelt(time: str, spelling: Spelling) -> str:
    """Store format 1 kept a sentence, with its times in UTC."""
    with suppress(InputError):
        return spelling.end(parse_time(time, spelling.zone))
    return time
