"""A request that names the orders which it may make slip."""

import pytest

from support.floor import Floor
from support.order_judge import OrderJudge

RUSH = {"id": "r", "deadline": "+30m", "release": "+10m", "priority": 1, "rush": True}
CLOSED = {"id": "e", "kind": "closed", "from": "+10m", "to": "+20m"}


def full_floor(**line):
    floor = Floor(rush=True, **line)
    floor.submit("7", 20, 10)
    floor.submit("kept", 30, 10, priority=5)
    floor.submit("far", 900, 10)
    return floor


@pytest.mark.parametrize(
    ("kind", "payload"),
    [("submit", RUSH), ("put", RUSH), ("amend", RUSH | {"id": "far"}), ("calendar", CLOSED)],
)
def test_it_is_refused_until_it_names_who_slips_and_then_counts_once(kind, payload):
    floor, payload = full_floor(), payload | {"request_id": "q"}
    before = floor.line.state()
    for more in ({"may_slip": []}, {"may_slip": ["kept"]}, {"may_slip": [], "dry_run": True}):
        (error,) = floor.send(kind, payload | more)
        assert (error["code"], error["id"], error["request_id"]) == (
            "would_slip",
            payload["id"],
            "q",
        )
        assert "1 order that would slip (7), so nothing was changed" in error["message"]
        assert floor.line.state() == before
    assert floor.send(kind, payload | {"May_Slip": [7, "gone"]}) == full_floor().send(kind, payload)
    assert floor.standing("7")[0] == "deferred"
    tasks = floor.line.state().orders
    assert "code" not in floor.ask(kind, payload | {"may_slip": []})
    assert floor.line.state().orders == tasks


def test_an_array_has_one_condition_and_an_answer_for_each_element():
    floor = full_floor()
    orders = [RUSH | {"may_slip": []}, {"id": "b", "deadline": "+9h", "may_slip": []}]
    assert [(m["id"], m["code"]) for m in floor.send("submit", orders)] == [
        ("r", "would_slip"),
        ("b", "would_slip"),
    ]
    orders[0]["may_slip"] = ["7"]
    assert ["may_slip differs" in m["message"] for m in floor.send("submit", orders)] == [True] * 2


@pytest.mark.parametrize("value", [False, True, 0, "", "7", "none", {}, [None], [""]])
def test_what_is_no_list_of_ids_is_never_taken_for_consent(value):
    (error,) = full_floor().send("submit", RUSH | {"may_slip": value})
    assert (error["code"], error["message"][:9]) == ("bad_request", "may_slip:")


def slipped(before, after):
    """Judged by the stored tasks, and not by what the line says of them."""
    old = {task.id: task for task in before.orders}
    return {
        task.id
        for task in after.orders
        if (was := old.get(task.id)) and was.status != "waiting"
        if (was.status, task.status) == ("planned", "late")
        or (was.promised and (task.status == "waiting" or (task.promised or 0) > was.promised))
    }


def send_carefully(floor, refused):
    """Have each change first let nobody slip, and go outright only if that is refused."""
    send = floor.send

    def careful(kind, payload):
        if kind == "get" or kind.startswith("report") or payload.get("dry_run"):
            return send(kind, payload)
        caught_up = [message for message in send("get", {}) if message["kind"] == "decision"]
        before, own = floor.line.state(), {payload["id"]}
        sent = send(kind, payload | {"may_slip": []})
        assert slipped(before, floor.line.state()) <= own
        if sent[0].get("code") == "would_slip":
            assert floor.line.state() == before
            sent = send(kind, payload)
            assert slipped(before, floor.line.state()) - own
            refused.add(kind)
        return caught_up + sent

    floor.send = careful


def test_it_is_refused_exactly_when_an_order_would_slip():
    refused = set()
    for seed in range(16):
        print("seed", seed)
        judge = OrderJudge(seed)
        send_carefully(judge.floor, refused)
        judge.run(100)
    assert refused >= {"submit", "put", "calendar"}
