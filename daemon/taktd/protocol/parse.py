"""Turns a message into a request. What cannot be understood becomes a refusal, never a guess."""

import json
from contextlib import suppress
from difflib import get_close_matches
from hashlib import blake2b
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from taktd.config.model import Limits
from taktd.core.events import Refusal
from taktd.core.requests import Amend, Cancel, Get, GetPlan, Order, Quote, Report, Request, Submit
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.formats.times import is_relative
from taktd.protocol.documents import PayloadError, Repeated, read_document
from taktd.protocol.payloads import (
    AmendPayload,
    CancelPayload,
    Context,
    GetPayload,
    Payload,
    QuotePayload,
    ReportPayload,
    SubmitPayload,
    read_id,
    read_request_id,
)

_Model = TypeVar("_Model", bound=Payload)
_KINDS = ("submit", "quote", "amend", "cancel", "get")
# Controllers have no null, and leave a field empty or 0. An ERP such as Odoo sends false.
_BLANK_MEANS_ABSENT = frozenset({"release", "until", "task", "request_id", "force"})
_TIMES = frozenset({"release", "deadline", "until"})
_MOST_PROBLEMS = 5
# A broker passes on the empty message that clears a retained one, without its flag.
_NOTHING = "nothing (harmless, if this was to clear a retained request)"


class _RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


def parse(
    kind: str, payload: bytes, timezone: str, now: int, limits: Limits, *, day_ends: bool = False
) -> tuple[Request | None, list[Refusal]]:
    """`kind` is the topic after `in/`. An array can give a request and refusals at once.

    With `day_ends`, a deadline without a time of day is the end of that day.
    """
    family, _, machine = kind.partition("/")
    if kind not in _KINDS and not (family == "report" and machine):
        message = f"in/ has {', '.join(_KINDS)} and report/{{machine}}, but no {quote(kind)}"
        return None, [Refusal("unknown_topic", message)]
    context = Context(ZoneInfo(timezone), now, limits.id_length, day_ends)
    try:
        document = read_document(payload, limits)
        if kind in ("submit", "quote"):
            return _orders(kind, document, context)
        return _single(kind, document, context), []
    except PayloadError as error:
        return None, [Refusal(error.code, str(error))]
    except _RefusedError as error:
        return None, [error.refusal]


def _orders(kind: str, document: Any, context: Context) -> tuple[Request | None, list[Refusal]]:
    if document == []:
        raise PayloadError("bad_request", "the array holds no tasks")
    many = isinstance(document, list)
    model = SubmitPayload if kind == "submit" else QuotePayload
    orders, refusals = [], []
    for position, element in enumerate(document if many else [document], 1):
        try:
            task, fields = _validate(model, element, context)
        except _RefusedError as error:
            where = f"element {position}: " if many else ""
            refusals.append(error.refusal._replace(message=where + error.refusal.message))
            continue
        fingerprint = _fingerprint(task, fields, context.now, ("deadline", "release"))
        orders.append(
            Order(task.id, task.deadline, task.release, task.data, fingerprint, task.request_id)
        )
    request = (Submit if kind == "submit" else Quote)(tuple(orders)) if orders else None
    return request, refusals


def _single(kind: str, document: Any, context: Context) -> Request:
    if kind == "cancel":
        cancel, _ = _validate(CancelPayload, document, context)
        return Cancel(cancel.id, cancel.request_id, cancel.force)
    if kind == "get":
        get, _ = _validate(GetPayload, {} if document is None else document, context)
        return GetPlan(get.request_id) if get.id is None else Get(get.id, get.request_id)
    if kind == "amend":
        amend, fields = _validate(AmendPayload, document, context)
        if not (amend.release or amend.deadline or amend.data):
            message = "nothing to change: give release, deadline or data"
            raise _RefusedError(Refusal("bad_request", message, amend.id, amend.request_id))
        once = _once(kind, amend, fields, context.now, ("id", "deadline", "release"))
        return Amend(amend.id, amend.release, amend.deadline, amend.data, amend.request_id, once)
    report, fields = _validate(ReportPayload, document, context)
    once = _once(kind, report, fields, context.now, ("event", "task", "until"))
    machine = kind.partition("/")[2]
    at = report.own_time
    until = None if at and report.until and report.until < at else report.until
    return Report(
        machine, report.event, report.task, until, report.request_id, once, at, report.reason
    )


def _is_absent(key: str, value: Any) -> bool:
    if value is None or value is False:
        return value is None or key != "data"
    return (value == "" and key in _BLANK_MEANS_ABSENT) or (key in _TIMES and value in (0, "0"))


def _validate(model: type[_Model], element: Any, context: Context) -> tuple[_Model, dict[str, Any]]:
    if not isinstance(element, dict):
        found = _NOTHING if element is None else quote(element)
        raise _RefusedError(Refusal("bad_request", f"expected a JSON object, but got {found}"))
    fields: dict[str, Any] = {}
    problems = []
    for key, value in element.pairs if isinstance(element, Repeated) else element.items():
        key = key.strip().lower()
        key = "request_id" if key in ("requestid", "request-id") else key
        if _is_absent(key, value) if key in model.model_fields else model is ReportPayload:
            continue
        if fields.setdefault(key, value) is not value and fields[key] != value:
            problems.append(f"the key {quote(key)} is given twice, with different values")
    if not problems:
        try:
            return model.model_validate(fields, context=context), fields
        except ValidationError as error:
            problems = [_describe(problem, model) for problem in error.errors()[:_MOST_PROBLEMS]]

    task_id = request_id = None
    with suppress(InputError):
        task_id = read_id(fields.get("id", fields.get("task")), context.id_length)
    with suppress(InputError):
        request_id = read_request_id(fields.get("request_id"), context.id_length)
    message = "; ".join(problems[:_MOST_PROBLEMS])
    raise _RefusedError(Refusal("bad_request", message, task_id, request_id))


def _describe(problem: ErrorDetails, model: type[Payload]) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else "a key"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "extra_forbidden":
        known = list(model.model_fields)
        if nearest := get_close_matches(key[:40], known, n=1):
            return f"unknown key {quote(key)}; did you mean {nearest[0]!r}?"
        spare = "; put your own fields inside data" if "data" in known else ""
        return f"unknown key {quote(key)} (the keys are {', '.join(known)}{spare})"
    return f"{key}: {problem['msg'].removeprefix('Value error, ')}"


def _fingerprint(payload: Payload, fields: dict[str, Any], now: int, keys: tuple[str, ...]) -> str:
    """Digest what a request says, however it is spelt. "+2h" is the same whenever it is sent.

    Stores hold these digests, so the recipe must not change.
    """
    content = [
        ["+", getattr(payload, key) - now]
        if key in ("deadline", "release", "until")
        and is_relative(fields.get(key))
        and getattr(payload, key)
        else getattr(payload, key)
        for key in keys
    ]
    text = json.dumps([content, fields.get("data")], sort_keys=True)
    return blake2b(text.encode(), digest_size=12).hexdigest()


def _once(
    kind: str, payload: Payload, fields: dict[str, Any], now: int, keys: tuple[str, ...]
) -> str | None:
    if payload.request_id is None:
        return None
    return f"{kind}:{_fingerprint(payload, fields, now, (*keys, 'request_id'))}"
