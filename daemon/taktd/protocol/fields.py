"""Checks one JSON object against its payload's model, and words what is wrong with it."""

from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from taktd.core.events import Refusal
from taktd.errors import InputError
from taktd.formats.quoting import quote
from taktd.protocol.documents import Repeated
from taktd.protocol.payloads import (
    Context,
    Payload,
    ReportPayload,
    read_id,
    read_request_id,
)

_Model = TypeVar("_Model", bound=Payload)
# Controllers have no null, and leave a field empty or 0. An ERP such as Odoo sends false.
_BLANK_MEANS_ABSENT = frozenset(
    {"release", "until", "task", "request_id", "force", "quantity", "priority", "rush"}
    | {"dry_run", "machine", "remove", "kind", "from", "to", "recipe", "split", "machines"}
)
# Whoever sends `"may_slip": false` does not mean that any order may.
_FALSE_IS_A_VALUE = frozenset({"data", "may_slip", "split"})
_TIMES = frozenset({"release", "deadline", "until", "from", "to"})
_SPELLINGS = {"requestid": "request_id", "request-id": "request_id"}
# A report ignores keys that it does not know, so a misspelt dry run would take effect.
_SPELLINGS |= dict.fromkeys(("dryrun", "dry-run", "dry run"), "dry_run")
_MOST_PROBLEMS = 5
# A broker passes on the empty message that clears a retained one, without its flag.
_NOTHING = "nothing (harmless, if this was to clear a retained request)"


class RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


def emptied(element: dict[str, Any]) -> frozenset[str]:
    """Return the keys that are there, with a value that means absent."""
    pairs = ((key.strip().lower(), value) for key, value in element.items())
    return frozenset(key for key, value in pairs if _is_absent(key, value))


@cache
def _keys(model: type[Payload]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in model.model_fields.items())


def _is_absent(key: str, value: Any) -> bool:
    if value is None or value is False:
        return value is None or key not in _FALSE_IS_A_VALUE
    return (value == "" and key in _BLANK_MEANS_ABSENT) or (key in _TIMES and value in (0, "0"))


def validate(model: type[_Model], element: Any, context: Context) -> tuple[_Model, dict[str, Any]]:
    if not isinstance(element, dict):
        found = _NOTHING if element is None else quote(element)
        raise RefusedError(Refusal("bad_request", f"expected a JSON object, but got {found}"))
    fields: dict[str, Any] = {}
    known, ignores, problems = _keys(model), model is ReportPayload, []
    for key, value in element.pairs if isinstance(element, Repeated) else element.items():
        if key not in known:
            key = key.strip().lower()
            key = _SPELLINGS.get(key, key)
        if (not value or value == "0") and _is_absent(key, value) if key in known else ignores:
            continue
        if fields.setdefault(key, value) is not value and fields[key] != value:
            problems.append(f"the key {quote(key)} is given twice, with different values")
    if not problems:
        try:
            return model.__pydantic_validator__.validate_python(fields, context=context), fields
        except ValidationError as error:
            problems = [_describe(problem, model) for problem in error.errors()[:_MOST_PROBLEMS]]

    task_id = request_id = None
    with suppress(InputError):
        task_id = read_id(fields.get("id", fields.get("task")), context.id_length)
    with suppress(InputError):
        request_id = read_request_id(fields.get("request_id"), context.id_length)
    message = "; ".join(problems[:_MOST_PROBLEMS])
    raise RefusedError(Refusal("bad_request", message, task_id, request_id))


def _describe(problem: ErrorDetails, model: type[Payload]) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else "a key"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "extra_forbidden":
        known = list(_keys(model))
        if nearest := get_close_matches(key[:40], known, n=1):
            return f"unknown key {quote(key)}; did you mean {nearest[0]!r}?"
        spare = "; put your own fields inside data" if "data" in known else ""
        return f"unknown key {quote(key)} (the keys are {', '.join(known)}{spare})"
    return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
