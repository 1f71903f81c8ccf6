"""Generates the OpenAPI document, from the same models as the AsyncAPI one."""

from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from taktd.protocol.answers import PlanMessage
from taktd.protocol.channels import CHANNELS, TAKE_ARRAYS
from taktd.protocol.http_answers import CODES, Answers, Failure, Lines, LineStats

_Json = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
_LINE = "/api/v1/lines/{line}"
_REQUESTS = {
    name: (topic.partition("/in/")[2], model)
    for name, (topic, model) in CHANNELS.items()
    if "/in/" in topic
}
_IN_PATH = {
    "line": "A line's name.",
    "machine": "One of that line's machines.",
    "name": "The hook of one or more [[inputs]].",
}
_PERIOD = {
    "from": "The start: RFC 3339, a date, or epoch seconds or ms. Absent: all that is remembered.",
    "to": "The end, which is not included. A date alone is the start of that day.",
}
_READING_FAILURES = (400, 401, 403, 404, 429, 503)
_SECURITY = {
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "description": "http.write_token for anything, http.report_token for reports, and "
        "http.token for reading. Reading needs no token unless http.token is set.",
    },
    "address": {"type": "apiKey", "in": "query", "name": "token"},
}


def describe() -> _Json:
    models: list[type[BaseModel]] = [Answers, Failure, Lines, LineStats]
    models += [model for _, model in _REQUESTS.values()]
    _, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template=_SCHEMAS + "{model}"
    )
    failures = {
        f"Failure{status}": {"description": ", ".join(codes), "content": _json(_ref(Failure))}
        for status, codes in CODES.items()
    }
    paths = _writing_paths() | _reading_paths()
    for path, item in paths.items():
        names = [name for name in _IN_PATH if f"{{{name}}}" in path]
        item["parameters"] = [_parameter(name, "path", _IN_PATH[name]) for name in names]
    return {
        "openapi": "3.1.0",
        "info": {"title": "taktd", "version": version("taktd")},
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "responses": failures,
            "securitySchemes": _SECURITY,
        },
    }


def _writing_paths() -> dict[str, _Json]:
    paths = {}
    for name, (kind, model) in _REQUESTS.items():
        body = _ref(model)
        if name in TAKE_ARRAYS:
            body = {"anyOf": [body, {"type": "array", "items": body, "minItems": 1}]}
        paths[f"{_LINE}/{kind}"] = _post(name, model.__doc__, body, "bearer")
    summary = "Takes a message in the sender's own shape, and maps it to requests."
    return paths | {"/hooks/{name}": _post("hook", summary, {}, "bearer", "address")}


def _reading_paths() -> dict[str, _Json]:
    table = {"text/csv": {"schema": {"type": "string"}}}
    stats = _get("stats", LineStats.__doc__, _json(_ref(LineStats)))
    stats["get"]["parameters"] = [_parameter(key, "query", text) for key, text in _PERIOD.items()]
    return {
        "/api/v1/lines": _get("lines", Lines.__doc__, _json(_ref(Lines))),
        f"{_LINE}/plan": _get("plan", "Every unfinished task.", _json(_ref(PlanMessage))),
        f"{_LINE}/plan.csv": _get("plan_csv", "The plan, with a row for each part.", table),
        f"{_LINE}/stats": stats,
        "/api/v1/openapi.json": _get("openapi", "This document.", _json({"type": "object"})),
    }


def _post(name: str, summary: str | None, body: _Json, *schemes: str) -> _Json:
    answered = {"description": Answers.__doc__, "content": _json(_ref(Answers))}
    operation: _Json = {
        "operationId": name,
        "summary": summary,
        "security": [{scheme: []} for scheme in schemes],
        "requestBody": {"required": name != "get", "content": _json(body)},
        "responses": {"200": answered} | _failures(*CODES),
    }
    return {"post": operation}


def _get(name: str, summary: str | None, content: _Json) -> _Json:
    found = {"description": summary, "content": content}
    operation: _Json = {
        "operationId": name,
        "summary": summary,
        "security": [{"bearer": []}, {}],
        "responses": {"200": found} | _failures(*_READING_FAILURES),
    }
    return {"get": operation}


def _failures(*statuses: int) -> _Json:
    return {str(code): {"$ref": f"#/components/responses/Failure{code}"} for code in statuses}


def _parameter(name: str, place: str, description: str) -> _Json:
    fields = {"name": name, "in": place, "required": place == "path", "description": description}
    return fields | {"schema": {"type": "string"}}


def _ref(model: type[BaseModel]) -> _Json:
    return {"$ref": _SCHEMAS + model.__name__}


def _json(schema: _Json) -> _Json:
    return {"application/json": {"schema": schema}}
