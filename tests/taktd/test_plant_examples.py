"""Each example for a plant's system, unchanged, with messages of our own making in its shape."""

import json
import re
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from support.examples import ODOO_HOOK, Plant, example, invoke, kepware_tags, now, odoo_order
from support.floor import T0
from support.web import post
from taktd.formats.times import format_time, parse_time

MINUTE = 60_000
DAY = datetime.now(UTC).date() + timedelta(days=30)
UMH = "umh/v1/acme/lyon/curing"


def test_packml(rig):
    plant = Plant(rig, example("packml"))

    def states(*numbers, **time):
        for number in numbers:
            plant.publish("plant/oven/oven-2/StateCurrent", {"value": number} | time, retain=True)

    plant.peer.ask("submit", {"id": "0017", "deadline": "+9h"})
    states(9, timestamp=now() - 10 * MINUTE)
    states(1, 2, timestamp=now() - MINUTE)
    states(15, 4, 3, 6)
    plant.publish("plant/oven/oven-2/Order", b"0017", retain=True)
    plant.shows("oven-2", running="0017", state="up")
    states(10, 11, 12, 6, 16)
    plant.publish("plant/oven/oven-2/StateCurrent", b"17", retain=True)
    plant.peer.expect("decision", id="0017", status="done")
    told = ["down", "up", "up", "started 0017", "finished 0017"]
    assert plant.reports() == told

    plant.peer.ask("submit", {"id": "0018", "deadline": "+9h"})
    plant.daemon.kill()
    plant.start()
    assert plant.get("0018")["status"] == "promised"
    metrics = plant.daemon.get("/metrics")[1]
    assert 'taktd_input_messages_total{input="state",outcome="ignored"} 1.0' in metrics
    assert plant.reports() == told, "the retained values came again, and did nothing"
    assert not plant.peer.on("error")


def test_kepware(rig):
    plant = Plant(rig, example("kepware"))
    plant.peer.ask("submit", {"id": "A", "deadline": "+9h"})
    plant.peer.ask("submit", {"id": "B", "deadline": "+9h"})
    both = kepware_tags("Oven1", State=1, Order="B", Temperature=181.5, Alarm="")
    both["values"] += kepware_tags("Oven2", Order="A")["values"]
    both["values"] += kepware_tags("Mixer", State=100)["values"]
    for message in both, both, kepware_tags("Oven2", State=1):
        plant.publish("iotgateway", message)
    plant.shows("oven-1", running="B")
    plant.shows("oven-2", running="A")
    plant.publish("iotgateway", kepware_tags("Oven2", quality=False, State=2, Order=None))
    plant.publish("iotgateway", kepware_tags("Oven1", State=2))
    assert [plant.get(name)["status"] for name in "AB"] == ["promised", "done"]
    assert plant.reports() == ["started B", "started A", "finished B"]
    assert not plant.peer.on("error")


def test_united_manufacturing_hub(rig):
    plant, asset = Plant(rig, example("umh")), f"{UMH}/east/cell-2/oven-2/_analytics"
    order = {"external_work_order_id": "1234"}
    created = order | {"product": {"external_product_id": "5678"}, "quantity": 250}
    past = created | {"external_work_order_id": "1", "status": 2}
    plant.publish(f"{UMH}/_analytics/work-order/create", past)
    plant.publish(f"{asset}/work-order/create", created)
    decision = plant.peer.expect("decision", id="1234", status="promised")
    assert decision["deadline"] == decision["promised"]
    assert plant.get("1")["code"] == "unknown_task"

    plant.publish(f"{asset.replace('_analytics', '_historian')}/temperature", {"value": 181})
    plant.publish(f"{asset}/work-order/start", order | {"start_time_unix_ms": now()})
    plant.publish(f"{asset}/state/add", {"state": 10000, "start_time_unix_ms": now()})
    plant.shows("oven-2", running="1234")
    for state, ago in (180000, 10 * MINUTE), (170000, MINUTE):
        message = {"state": state, "start_time_unix_ms": now() - ago}
        plant.publish(f"{UMH}/oven-1/_analytics/state/add", message)
    plant.publish(f"{asset}/work-order/stop", order | {"end_time": format_time(now())})
    plant.peer.expect("decision", id="1234", status="done")
    assert plant.reports() == ["started 1234", "up", "down", "up", "finished 1234"]
    assert len(plant.peer.on("error")) == 1


def test_odoo(rig):
    plant = Plant(rig, example("odoo"))

    def save(name="WH/MO/00017", **fields):
        return post(plant.daemon, ODOO_HOOK, odoo_order(name, **fields), token=None)

    assert post(plant.daemon, "/hooks/odoo", odoo_order("a"), token=None).status == 401
    assert save(state="draft").json == save(_model="sale.order").json == {"answers": []}
    first = save(product_qty=250.0).answer
    assert (first["status"], first["parts"]) == ("promised", 3)
    assert first["deadline"] == first["promised"]
    assert save(product_qty=250.0, state="progress").answer["promised"] == first["promised"]
    urgent = save(product_qty=350.0, date_deadline=f"{DAY} 15:00:00", priority="1").answer
    assert (urgent["deadline"], urgent["parts"]) == (f"{DAY}T15:00:00.000Z", 4)
    assert urgent["priority"] == 1
    assert "priority" not in save(product_qty=350.0, date_deadline=f"{DAY} 15:00:00").answer
    assert save(state="cancel").answer["status"] == "cancelled"
    for machine in "oven-1", "oven-2":
        plant.shows(machine, tasks=[])
    assert save("WH/MO/00018", product_qty=2.5).failure == (422, "unmapped")


def erpnext_body(**doc):
    """Fill in the template of the example's comment."""
    template = re.search(r'\{"name".*?"\}\n', example("erpnext"), re.DOTALL)[0].replace("#", "")

    def fill(found):
        value = doc[found[1]]
        return {"": str(value), "| tojson ": json.dumps(value), "or '' ": value or ""}[found[2]]

    return re.sub(r"\{\{ doc\.(\w+) (.*?)\}\}", fill, template)


def test_erpnext(rig):
    plant = Plant(rig, example("erpnext"))

    def change(name, status, day=None):
        fields = {"production_item": 'Pipe 2"', "qty": 150.0, "expected_delivery_date": day}
        return post(
            plant.daemon, "/hooks/erpnext", erpnext_body(name=name, status=status, **fields)
        )

    assert change("MFG-WO-1", "Draft").json == {"answers": []}
    dated = change("MFG-WO-1", "Not Started", str(DAY)).answer
    assert (dated["status"], dated["parts"]) == ("promised", 2)
    assert dated["deadline"] == f"{DAY}T18:30:00.000Z", "midnight in Kolkata"
    undated = change("MFG-WO-2", "Not Started").answer
    assert undated["deadline"] == undated["promised"]
    assert change("MFG-WO-1", "Stopped", str(DAY)).json == {"answers": []}
    assert change("MFG-WO-1", "Cancelled", str(DAY)).answer["status"] == "cancelled"
    assert change("MFG-WO-2", "Closed").answer["status"] == "cancelled"


def packml_message(value, at):
    tag = "Order" if value == "A" else "StateCurrent"
    return f"plant/oven/oven-1/{tag}", {"value": value, "timestamp": at}


def kepware_message(value, at):
    tag = "Order" if value == "A" else "Alarm" if isinstance(value, str) else "State"
    return "iotgateway", kepware_tags("Oven1", at, **{tag: value})


def umh_message(value, at):
    if isinstance(value, int):
        return f"{UMH}/oven-1/_analytics/state/add", {"state": value, "start_time_unix_ms": at}
    return f"{UMH}/oven-1/_analytics/work-order/{value}", {"external_work_order_id": "A"}


@pytest.mark.parametrize(
    ("name", "values", "seen"),
    [
        ("packml", ["A", 6, 2, 4, 6, 17, 2], "idle, A, idle"),
        ("packml", ["A", 6, 11, 6, 17], "idle, A, A paused held, A, idle"),
        ("packml", ["A", 6, 9, 1, 2, 4, 6, 17], "idle, A, down aborted, idle, A, idle"),
        ("kepware", ["A", 1, "belt", 104, 1, 2, 0], "idle, A, down belt, A, idle"),
        ("kepware", ["A", 1, 104, 3, 1, 2], "idle, A, down, paused, A, idle"),
        ("umh", ["start", 10000, 40000, 100000, 20000, "stop", 170000, 160000], "idle, A, idle"),
        ("umh", ["start", 180001, 10000, "stop"], "idle, A, down failure, A, idle"),
        ("umh", ["start", "stop", 210000, 170000], "idle, A, idle, down maintenance, idle"),
        (
            "umh",
            ["start", 180000, 150000, 10000, "stop"],
            "idle, A, down failure, paused no operator, A, idle",
        ),
    ],
)
def test_what_a_planner_sees_of_states_that_last(name, values, seen, tmp_path):
    """One value comes every three minutes, which is past the hold-off, so this is a replay."""
    config, stream = tmp_path / "taktd.toml", tmp_path / "stream.jsonl"
    config.write_text(example(name))
    shape = {"packml": packml_message, "kepware": kepware_message, "umh": umh_message}[name]
    messages = [("taktd/oven/in/submit", {"id": "A", "deadline": "+9h"})]
    messages += [shape(value, T0 + n * 3 * MINUTE) for n, value in enumerate(values, 1)]
    entries = [
        {"at": format_time(T0 + n * 3 * MINUTE), "topic": topic, "payload": payload}
        for n, (topic, payload) in enumerate(messages)
    ]
    stream.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    replayed = invoke("replay", stream, "--config", config, "--out", "-").stdout
    out, shown = [json.loads(line) for line in replayed.splitlines()], {}
    for entry in out:
        if entry["topic"].endswith("assignments/oven-1"):
            fields = entry["payload"]
            words = [task["id"] for task in fields["tasks"] if task.get("started")]
            words += ["down"] * (fields["state"] == "down") + ["paused"] * ("paused" in fields)
            step = (parse_time(entry["at"], UTC) - T0) // (3 * MINUTE)
            shown[step] = " ".join([*words, fields.get("reason", "")]).strip() or "idle"
    assert ", ".join(words for words, _ in groupby(shown.values())) == seen
    assert [e["payload"]["status"] for e in out if "status" in e["payload"]] == ["promised", "done"]
    assert not [entry for entry in out if entry["topic"].endswith("error")]
