"""Turns a message into a request. What cannot be understood becomes a refusal, never a guess."""

from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo

from taktd.config.model import Limits
from taktd.core import requests
from taktd.core.events import Refusal
from taktd.core.records import CalendarEntry
from taktd.core.requests import Request
from taktd.formats.durations import MINUTE
from taktd.formats.quoting import quote
from taktd.formats.spelling import Spelling, out_of_order
from taktd.protocol import payloads
from taktd.protocol.documents import PayloadError, read_document
from taktd.protocol.fields import RefusedError, emptied, validate
from taktd.protocol.fingerprints import fingerprint, floating, once
from taktd.protocol.payloads import Change, Context

_ORDERS: dict[str, type[payloads.QuotePayload]] = {
    "submit": payloads.SubmitPayload,
    "quote": payloads.QuotePayload,
    "put": payloads.PutPayload,
}
_AMENDABLE = (
    "release", "deadline", "data", "quantity", "recipe", "split", "machines", "priority", "rush",
)  # fmt: skip


def parse(
    kind: str,
    payload: bytes,
    timezone: str,
    now: int,
    limits: Limits,
    *,
    day_ends: bool = False,
    decimals: bool = False,
) -> tuple[Request | None, list[Refusal]]:
    """`kind` is the topic after `in/`. An array can give a request and refusals at once.

    With `day_ends`, a deadline without a time of day is the end of that day. With `decimals`, a
    quantity may have some.
    """
    family, _, machine = kind.partition("/")
    if kind not in KINDS and not (family == "report" and machine):
        known = ", ".join(KINDS)
        message = f"in/ has {known} and report/{{machine}}, but no {quote(kind)}"
        return None, [Refusal("unknown_topic", message)]
    context = Context(ZoneInfo(timezone), now, limits.id_length, day_ends, decimals)
    try:
        document = read_document(payload, limits)
        if kind in _ORDERS:
            return _orders(kind, document, context)
        if kind in _SINGLES:
            return _SINGLES[kind](document, context), []
        return _report(machine, document, context), []
    except PayloadError as error:
        return None, [Refusal(error.code, str(error))]
    except RefusedError as error:
        return None, [error.refusal]


def _orders(kind: str, document: Any, context: Context) -> tuple[Request | None, list[Refusal]]:
    if document == []:
        raise PayloadError("bad_request", "the array holds no orders")
    many = isinstance(document, list)
    tasks, orders, records, refusals = [], [], [], []
    for position, element in enumerate(document if many else [document], 1):
        try:
            task, fields = validate(_ORDERS[kind], element, context)
        except RefusedError as error:
            where = f"element {position}: " if many else ""
            refusals.append(error.refusal._replace(message=where + error.refusal.message))
            continue
        digest = fingerprint(task, fields, context.now, ("deadline", "release"))
        tasks.append(task)
        order = task.id, task.deadline, task.release, task.data, digest, task.request_id
        dates = floating(task, fields, context.now)
        terms = task.quantity, task.priority, task.rush, dates
        orders.append(requests.OrderRequest(*order, *terms, task.recipe, task.split, task.machines))
        if kind == "put":
            key = once(kind, task, fields, context.now, ("id", "deadline", "release"))
            records.append(requests.Record(orders[-1], emptied(element), key))
    if not tasks:
        return None, refusals
    if kind == "quote":
        return requests.Quote(tuple(orders)), refusals
    for key in ("dry_run", "may_slip") if many else ():
        if any(getattr(task, key) != getattr(tasks[0], key) for task in tasks):
            message = f"{key} differs between the elements; it must be the same in all"
            return None, refusals + [
                Refusal("bad_request", message, task.id, task.request_id) for task in tasks
            ]
    request = requests.Put(tuple(records)) if kind == "put" else requests.Submit(tuple(orders))
    return _as_asked(request, *tasks), refusals


def _as_asked(request: Request, *elements: Change) -> Request:
    first = elements[0]
    if isinstance(first, payloads.Conditional) and first.may_slip is not None:
        asked = tuple((getattr(one, "id", None), one.request_id) for one in elements)
        request = requests.Conditional(request, first.may_slip, asked)
    return requests.DryRun(request, first.request_id) if first.dry_run else request


def _amend(document: Any, context: Context) -> Request:
    amend, fields = validate(payloads.AmendPayload, document, context)
    if fields.keys().isdisjoint(_AMENDABLE):
        message = f"nothing to change: give {', '.join(_AMENDABLE[:-1])} or {_AMENDABLE[-1]}"
        raise RefusedError(Refusal("bad_request", message, amend.id, amend.request_id))
    key = once("amend", amend, fields, context.now, ("id", "deadline", "release"))
    change = amend.id, amend.release, amend.deadline, amend.data, amend.request_id, key
    terms = amend.quantity, amend.priority, amend.rush, None
    return _as_asked(
        requests.Amend(*change, *terms, amend.recipe, amend.split, amend.machines), amend
    )


def _cancel(document: Any, context: Context) -> Request:
    cancel, _ = validate(payloads.CancelPayload, document, context)
    return _as_asked(requests.Cancel(cancel.id, cancel.request_id, cancel.force), cancel)


def _get(document: Any, context: Context) -> Request:
    get, _ = validate(payloads.GetPayload, {} if document is None else document, context)
    if get.id is None:
        return requests.GetPlan(get.request_id)
    return requests.Get(get.id, get.request_id)


def _calendar(document: Any, context: Context) -> Request:
    change, fields = validate(payloads.CalendarPayload, document, context)
    entry = None if change.remove else _entry(change, fields, context)
    content = ("id", "kind", "start", "end", "machine", "note", "remove")
    key = once("calendar", change, fields, context.now, content)
    return _as_asked(requests.ChangeCalendar(change.id, entry, change.request_id, key), change)


def _entry(
    change: payloads.CalendarPayload, fields: dict[str, Any], context: Context
) -> CalendarEntry:
    kind, start, end = change.kind, change.start, change.end
    if not (kind and start and end):
        problem = "; ".join(
            f"{key} is missing" for key in ("kind", "from", "to") if key not in fields
        )
    elif end < start:
        problem = out_of_order(Spelling(context.zone, MINUTE), ("to", end), ("from", start))
    elif end == start:
        problem = (
            "to is the same as from. A date alone is 00:00, so a whole day ends on the next date"
        )
    else:
        return CalendarEntry(change.id, kind, start, end, change.machine, change.note)
    raise RefusedError(Refusal("bad_request", problem, change.id, change.request_id))


def _report(machine: str, document: Any, context: Context) -> Request:
    report, fields = validate(payloads.ReportPayload, document, context)
    key = once(f"report/{machine}", report, fields, context.now, ("event", "task", "until"))
    at = report.own_time
    until = None if at and report.until and report.until < at else report.until
    facts = report.event, report.task, until, report.request_id, key, at, report.reason, report.part
    return _as_asked(requests.Report(machine, *facts), report)


_SINGLES: dict[str, Callable[[Any, Context], Request]] = {
    "amend": _amend,
    "cancel": _cancel,
    "get": _get,
    "calendar": _calendar,
}
KINDS = (*_ORDERS, *_SINGLES)
"""Every request but a report, whose topic also names a machine."""
