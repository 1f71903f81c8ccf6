"""The published AsyncAPI document and schemas say what the code does."""

import json
from pathlib import Path

import jsonschema
from pydantic import BaseModel

from support.floor import Floor
from taktd.protocol.asyncapi import CHANNELS, generate

API = Path(__file__).parents[2] / "docs" / "api"


def test_the_files_are_up_to_date():
    assert {path.name: path.read_text() for path in API.iterdir()} == generate(), "make schemas"


def undeclared(value):
    if isinstance(value, BaseModel):
        return [*(value.model_extra or ()), *undeclared([field for _, field in value])]
    return [key for item in value for key in undeclared(item)] if isinstance(value, list) else []


def test_real_messages_match_their_schemas():
    floor, kinds = Floor(policy="reject", next=True), set()
    requests = [
        ("submit", [{"id": 1, "deadline": "+10m", "data": {}}, {"id": "b", "deadline": "+15m"}]),
        ("submit", {"id": 1, "deadline": "+10m", "data": {}, "request_id": 4}),
        ("quote", {"deadline": "+1h"}),
        ("amend", {"id": 1, "deadline": "+1h"}),
        ("cancel", {"id": "unknown"}),
        ("report/m1", {"event": "down", "until": "+2h"}),
        ("put", {"id": "c", "deadline": "+3h", "quantity": 9, "priority": 1}),
        ("calendar", {"id": "e", "kind": "closed", "from": "+2h", "to": "+3h", "machine": "m1"}),
        ("put", [{"id": "d", "deadline": "+4h", "quantity": 2, "dry_run": True}]),
        ("put", {"id": "d", "deadline": "+4h", "quantity": 2}),
        ("get", {}),
    ]
    for kind, payload in requests:
        schema = API / f"{kind.partition('/')[0]}.schema.json"
        jsonschema.validate(payload, json.loads(schema.read_text()))
        floor.send(kind, payload)
    floor.wait_until(500)
    for message in floor.sent:
        kind = (
            message.pop("kind")
            .partition("/")[0]
            .replace("quote", "quoted")
            .replace("calendar", "entries")
        )
        kinds.add(kind)
        jsonschema.validate(message, json.loads((API / f"{kind}.schema.json").read_text()))
        assert undeclared(CHANNELS[kind][1].model_validate(message)) == []
    assert kinds == {name for name, (topic, _) in CHANNELS.items() if "/out/" in topic}
