"""Whatever a plant's system sends, an input gives requests or errors, and never fails itself."""

import json
import random

import pytest

from support.floor import Floor
from support.inputs import Inputs

ANY = """
[[inputs]]
topic = "plant/{machine}"
request = "report"
each = "rows"
when = "a > b || c"
timezone = "America/New_York"
hold_off = "5s"
counter = "n"
fields.event = "event"
fields.task = "task"
fields.part = "n"
fields.at = "at"
fields.until = "at"
fields.reason = "text"

[[inputs]]
topic = "plant/+"
request = { from = "n", values = { 0-5 = "put", 6 = "amend", 7 = "calendar" }, default = "cancel" }
each = "rows"
timezone = "UTC"
fields.id = "task"
fields.deadline = { from = "at", default = "asap" }
fields.quantity = "ceil(to_number(a))"
fields.data = "{text: text, sum: sum([a, b][?type(@) == 'number']), all: to_string(c)}"
fields.kind = { value = "closed" }
fields.from = "at"
fields.to = "text"
"""
VALUES = [None, True, False, 0, 1, 6, 7, -1, 2.5, 10**400, 1e308, float("nan"), float("inf")]
VALUES += ["", " ", "0", "a", "\0", "\ud800", "x" * 300, "+1h", "asap", "2027-03-14 02:30"]
VALUES += ["2027-03-01 09:00", "9999-01-01", 1803888000, [], [1], {}, {"a": [None]}]
EVENTS = ["started", "finished", "failed", "paused", "resumed", "down", "up", " DOWN "]


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.soak) for n in range(3, 100))]
)
def test_any_values_give_requests_that_the_line_can_read_or_errors(seed):
    rng, inputs = random.Random(seed), Inputs(ANY)
    floor, given, failed = Floor(machines=["m1", "m2"], tracking="reports"), 0, 0
    for _ in range(150):
        row = {"event": rng.choice(EVENTS), "task": rng.choice("abc"), "c": True, "a": 2, "n": 1}
        keys = rng.sample(["a", "b", "c", "n", "event", "task", "at", "text"], rng.randint(0, 3))
        rows = [row | {key: rng.choice(VALUES) for key in keys}, rng.choice([row, *VALUES])]
        payload = json.dumps({"rows": rows[: rng.randint(1, 2)]}).encode()
        payload = payload if rng.random() < 0.95 else rng.randbytes(6)
        requests = inputs.publish(f"plant/m{rng.randint(1, 2)}", payload, rng.random() < 0.1)
        given, failed = given + len(requests), failed + len(inputs.errors)
        json.dumps(inputs.errors, ensure_ascii=False).encode()
        for kind, request in requests + inputs.wait(rng.choice([0, 3])):
            for answer in floor.send(kind, request):
                assert answer.get("code") not in ("bad_json", "bad_request"), (request, answer)
        if rng.random() < 0.1:
            inputs.restart()
    assert given
    assert failed
