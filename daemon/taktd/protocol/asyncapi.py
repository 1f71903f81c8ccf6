"""Generates the AsyncAPI document, its JSON Schemas and the OpenAPI document: `make schemas`."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from taktd.protocol import openapi
from taktd.protocol.channels import CHANNELS, TAKE_ARRAYS

_DRAFT = {"$schema": "http://json-schema.org/draft-07/schema#"}
_RETAINED = ("assignments", "next", "summary", "entries", "status")
_PARAMETERS = {
    "prefix": {"description": "broker.prefix; it may have several levels.", "default": "taktd"},
    "line": {"description": "A line's name."},
    "machine": {"description": "One of that line's machines."},
}


def generate() -> dict[str, str]:
    """Return each file's text by its name."""
    channels, operations, messages, files = {}, {}, {}, {}
    for name, (topic, model) in CHANNELS.items():
        shape: Any = model | list[model] if name in TAKE_ARRAYS else model  # type: ignore[valid-type]
        schema = TypeAdapter(shape).json_schema()
        files[f"{name}.schema.json"] = _DRAFT | _inline(schema, schema.pop("$defs", {}))
        address = f"{{prefix}}/{topic}"
        messages[name] = {"summary": model.__doc__, "payload": {"$ref": f"./{name}.schema.json"}}
        channels[name] = {
            "address": address,
            "parameters": {key: v for key, v in _PARAMETERS.items() if f"{{{key}}}" in address},
            "messages": {name: {"$ref": f"#/components/messages/{name}"}},
        }
        operations[name] = {
            "action": "receive" if "/in/" in address else "send",
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1, "retain": name in _RETAINED}},
        }
    files["asyncapi.json"] = {
        "asyncapi": "3.0.0",
        "info": {"title": "taktd", "version": version("taktd")},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages},
    }
    files["openapi.json"] = openapi.describe()
    return {name: json.dumps(content, indent=1) + "\n" for name, content in files.items()}


def _inline(node: Any, definitions: dict[str, Any]) -> Any:
    """Make a schema stand alone, without the titles that only repeat its keys."""
    if isinstance(node, list):
        return [_inline(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inline(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return {key: _inline(value, definitions) for key, value in node.items() if key != "title"}


if __name__ == "__main__":
    for file_name, text in generate().items():
        (Path(sys.argv[1]) / file_name).write_text(text, encoding="utf-8")
