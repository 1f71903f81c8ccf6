"""Orders of several cycles, priorities, rush orders, `put` and dry runs, case by case."""

import pytest

from support.floor import Floor

THREE = ["m1", "m2", "m3"]


def parts(floor, machine="m1"):
    return [(t["id"], t["part"], t["quantity"]) for t in floor.lists[machine]["tasks"]]


def decisions(messages):
    return [(m["id"], m["status"], m["cause"]) for m in messages if m["kind"] == "decision"]


def work(floor, event, minute, **fields):
    floor.wait_until(minute)
    return floor.send("report/m1", {"event": event, "task": "a"} | fields)


def test_one_order_has_one_promise_and_a_list_entry_for_each_part():
    floor = Floor(capacity=100)
    answer = floor.submit("a", 30, quantity=250)
    assert (answer["status"], answer["parts"], floor.minutes(answer["end"])) == ("promised", 3, 30)
    assert parts(floor) == [("a", 1, 100), ("a", 2, 100), ("a", 3, 50)]
    assert decisions(floor.wait_until(25)) == []
    floor.restart()
    assert floor.ask("get", {"id": "a"})["parts_done"] == 2
    assert decisions(floor.wait_until(30)) == [("a", "done", "finished")]
    assert [floor.minutes(floor.decisions["a"][key]) for key in ("start", "end")] == [0, 30]


@pytest.mark.parametrize(("policy", "date"), [("defer", "promised"), ("reject", "earliest")])
def test_a_refusal_says_how_much_would_fit(policy, date):
    floor = Floor(capacity=100, policy=policy)
    answer = floor.submit("a", 25, quantity=450)
    assert (answer["fits"], floor.minutes(answer[date])) == (200, 50)
    assert len(parts(floor)) == (5 if policy == "defer" else 0)
    assert floor.ask("quote", {"deadline": "+5m", "quantity": 1})["fits"] == 0


def test_ten_thousand_parts_are_one_record_and_one_decision():
    floor = Floor(machines=THREE, limits={"open_tasks": 10_001})
    messages = floor.send("submit", {"id": "a", "deadline": "asap", "quantity": 10_000})
    assert decisions(messages) == [("a", "promised", "submit")]
    assert floor.minutes(messages[0]["promised"]) == 33_340
    assert floor.line.state().orders[0].lot.open == ((1, 10_000, 1),)
    assert floor.submit("b", 99_999, quantity=2)["code"] == "too_many_tasks"
    assert floor.submit("b", 99_999)["status"] == "promised"


def test_a_part_that_fails_is_made_again():
    floor = Floor(tracking="reports")
    floor.submit("a", 60, quantity=2)
    for event, minute in [("started", 0), ("failed", 9), ("started", 9), ("finished", 19)]:
        work(floor, event, minute)
    assert parts(floor) == [("a", 2, 1)]
    work(floor, "started", 19)
    assert decisions(work(floor, "finished", 29)) == [("a", "done", "finished")]
    assert decisions(work(floor, "failed", 30)) == [("a", "promised", "restored")]
    assert (parts(floor), floor.decisions["a"]["parts_done"]) == ([("a", 2, 1)], 1)


def test_repeated_reports_make_no_part_twice():
    floor = Floor(tracking="reports")
    floor.submit("a", 60, quantity=3)
    for event, minute in [("started", 0), ("started", 1), ("finished", 10)]:
        work(floor, event, minute)
    assert "taken for a repeat" in work(floor, "finished", 10.5)[0]["message"]
    assert (
        work(floor, "finished", 10.6, part=1)
        == work(floor, "finished", 10.7, at=floor.at(10))
        == []
    )
    work(floor, "started", 11)
    work(floor, "started", 21)  # Its `finished` was lost.
    assert floor.ask("get", {"id": "a"})["parts_done"] == 2
    assert work(floor, "finished", 22, part=9)[0]["code"] == "not_open"


def test_a_finish_that_is_sent_again_behind_the_next_start_makes_nothing():
    floor = Floor(tracking="reports")
    floor.submit("a", 60, quantity=2)
    for event, minute in [("started", 0), ("finished", 10), ("started", 10)]:
        work(floor, event, minute)
    assert "taken for a repeat" in work(floor, "finished", 10.1)[0]["message"]
    assert decisions(work(floor, "finished", 20)) == [("a", "done", "finished")]


def test_a_stray_finish_takes_no_part_from_another_machine():
    floor = Floor(machines=["m1", "m2"], tracking="finishes")
    floor.submit("a", 60, quantity=3)
    floor.wait_until(10)
    for machine in ("m1", "m2"):
        floor.report(machine, "finished", "a")
    floor.wait_until(14)
    idle = "m2" if parts(floor) else "m1"
    assert floor.report(idle, "finished", "a") == []


def test_scrap_just_after_a_finish_is_of_that_part():
    floor = Floor(tracking="reports")
    floor.submit("a", 60, quantity=2)
    for event, minute in [("started", 0), ("finished", 10), ("failed", 10.5)]:
        work(floor, event, minute)
    assert floor.ask("get", {"id": "a"})["parts_done"] == 0


def test_a_put_of_asap_again_moves_the_date_only_for_more_parts():
    floor, record = Floor(capacity=100, margin="10m"), {"id": "a", "deadline": "asap"}
    floor.send("put", record | {"quantity": 300})
    floor.wait_until(5)
    floor.report("m1", "failed", "a")
    for change in ({"quantity": 300, "data": 1}, {"quantity": 250}):
        assert floor.minutes(floor.ask("put", record | change)["promised"]) == 40
    assert floor.minutes(floor.ask("put", record | {"quantity": 301})["promised"]) == 55


def test_parts_run_side_by_side_and_a_breakdown_costs_only_one():
    floor = Floor(machines=["m1", "m2"], tracking="reports")
    floor.submit("a", 20, quantity=2)
    assert [m for n in ("m1", "m2") for m in floor.report(n, "started", "a") if "code" in m] == []
    floor.wait_until(5)
    floor.report("m1", "down")
    assert floor.listed("m2") == [("a", 0), ("a", 10)]
    assert floor.standing("a") == ("promised", 20, "submit")


def test_a_late_report_of_a_stop_takes_back_parts():
    floor = Floor()
    floor.submit("a", 100, quantity=4)
    floor.wait_until(35)
    floor.send("report/m1", {"event": "down", "at": floor.at(15), "until": floor.at(40)})
    assert [part for _, part, _ in parts(floor)] == [2, 3, 4]


@pytest.mark.parametrize("then", ["ends", "breaks down", "is forced"])
def test_a_cancel_ends_the_parts_that_are_not_fixed(then):
    floor = Floor()
    floor.submit("a", 100, quantity=5)
    floor.submit("b", 200)
    floor.wait_until(15)
    assert decisions(floor.send("cancel", {"id": "a"})) == [("a", "cancelled", "cancel")]
    floor.restart()
    assert floor.listed() == [("a", 10), ("b", 20)]
    assert floor.ask("amend", {"id": "a", "quantity": 9})["code"] == "not_open"
    if then == "breaks down":
        floor.report("m1", "down", until=16)
    elif then == "is forced":
        floor.send("cancel", {"id": "a", "force": True})
    assert decisions(floor.wait_until(100)) == [("b", "done", "finished")]
    assert floor.ask("get", {"id": "a"})["parts_done"] == (2 if then == "ends" else 1)
    assert (floor.summary["counts"]["cancelled"], floor.line.open_parts) == (1, 0)


def test_the_quantity_of_an_order_under_way_can_change():
    floor = Floor(capacity=100)
    floor.submit("a", 40, quantity=150)
    floor.wait_until(15)
    assert floor.ask("amend", {"id": "a", "quantity": 149})["code"] == "already_fixed"
    answer = floor.ask("amend", {"id": "a", "quantity": 460})
    assert (answer["status"], answer["fits"], answer["parts"]) == ("deferred", 350, 6)
    answer = floor.ask("amend", {"id": "a", "quantity": 260})
    assert (answer["status"], parts(floor)) == (
        "promised",
        [("a", 2, 50), ("a", 3, 100), ("a", 4, 10)],
    )
    floor.wait_until(20)
    assert floor.ask("amend", {"id": "a", "quantity": 150})["status"] == "done"


def test_a_new_capacity_shares_out_what_is_not_fixed():
    floor = Floor(capacity=100)
    floor.submit("a", 100, quantity=250)
    floor.restart(5, capacity=60)
    assert [size for _, _, size in parts(floor)] == [100, 60, 60, 30]


def test_priority_breaks_no_promise_and_decides_who_gives_way_and_who_is_restored():
    floor = Floor()
    for name in ("low 1", "low 2"):
        floor.submit(name, 40)
    floor.submit("high", 40, quantity=2, priority=1)
    assert floor.submit("top", 40, priority=9)["status"] == "deferred"
    floor.send("cancel", {"id": "top"})
    messages = floor.report("m1", "down", until=20)
    assert {name for name, _, _ in decisions(messages)} == {"low 1", "low 2"}
    floor.send("amend", {"id": "low 2", "priority": 1})
    floor.wait_until(10)
    assert decisions(floor.report("m1", "up")) == [("low 2", "promised", "restored")]


def test_a_late_order_of_a_higher_priority_keeps_its_date():
    floor = Floor()
    floor.submit("low", 10)
    floor.submit("high", 10, priority=1)
    floor.submit("next", 30)
    floor.report("m1", "down", until=10)
    assert [floor.standing(name)[1] for name in ("high", "next", "low")] == [20, 30, 40]


def test_a_rush_order_displaces_the_fewest_and_never_fixed_work():
    floor = Floor(rush=True, machines=["m1"])
    floor.submit("running", 10)
    floor.submit("big", 50, quantity=2)
    floor.submit("small 1", 50)
    floor.submit("small 2", 50)
    floor.wait_until(1)
    rush = {"id": "r", "quantity": 2, "priority": 1, "rush": True}
    hopeless = floor.send("quote", rush | {"deadline": floor.at(29)})
    assert (hopeless[0]["status"], len(hopeless)) == ("deferred", 1)
    messages = floor.send("submit", rush | {"deadline": "asap"})
    assert decisions(messages) == [("r", "promised", "submit"), ("big", "deferred", "displaced")]
    assert (floor.standing("r")[1], floor.standing("big")[1]) == (30, 70)
    assert "rush order r" in floor.decisions["big"]["reason"]["message"]
    assert decisions(floor.send("cancel", {"id": "r"}))[1] == ("big", "promised", "restored")


def test_a_rush_spends_the_margins_of_lower_orders_before_it_displaces_one():
    floor = Floor(rush=True, margin="10m")
    floor.submit("low", 20)
    assert (
        len(
            decisions(
                floor.send(
                    "submit", {"id": "r", "deadline": floor.at(20), "priority": 1, "rush": True}
                )
            )
        )
        == 1
    )
    assert floor.listed() == [("r", 0), ("low", 10)]


def test_a_deferred_order_can_be_rushed_by_an_amendment():
    floor = Floor(rush=True)
    floor.submit("low", 10)
    floor.submit("late", 10, priority=1)
    messages = floor.send("amend", {"id": "late", "rush": True})
    assert decisions(messages) == [("late", "promised", "amend"), ("low", "deferred", "displaced")]


@pytest.mark.parametrize("policy", ["fewest-late", "least-tardiness"])
def test_an_amendment_to_asap_on_an_overloaded_line(policy):
    floor = Floor(policy=policy)
    for name in "ab":
        floor.submit(name, 10)
    late = next(name for name in "ab" if floor.standing(name)[0] == "late")
    answer = floor.ask("amend", {"id": late, "deadline": "asap"})
    assert (answer["status"], floor.minutes(answer["deadline"])) == ("planned", 20)


def test_put_submits_and_then_amends():
    floor = Floor(capacity=10)
    record = {
        "id": "a",
        "deadline": "+2h",
        "release": "+1h",
        "quantity": 20.0,
        "priority": "1",
        "data": 1,
    }
    assert floor.ask("put", record)["cause"] == "submit"
    floor.wait_until(1)
    assert floor.ask("put", record)["duplicate"]
    changed = floor.ask(
        "put", {"id": "a", "deadline": floor.at(120), "release": False, "quantity": "30"}
    )
    assert (changed["cause"], changed["parts"], changed["priority"]) == ("amend", 3, 1)
    assert (floor.listed()[0], floor.lists["m1"]["tasks"][0]["data"]) == (("a", 1), 1)
    floor.wait_until(60)
    assert floor.ask(
        "put", {"id": "a", "deadline": floor.at(120), "release": False, "quantity": 30}
    )["duplicate"]
    assert floor.ask("put", record)["code"] == "already_fixed"


def test_a_dry_run_answers_once_and_changes_nothing():
    floor = Floor(rush=True)
    floor.submit("a", 10)
    before = floor.line.state()
    for kind, payload, causes in [
        (
            "submit",
            {"id": "r", "deadline": "+10m", "priority": 1, "rush": True},
            ["submit", "displaced"],
        ),
        ("report/m1", {"event": "down", "until": "+5m"}, ["breakdown"]),
        ("report/m1", {"event": "up"}, []),
        ("calendar", {"id": "e", "kind": "closed", "from": "+1m", "to": "+2m"}, ["calendar"]),
        ("cancel", {"id": "a"}, ["cancel"]),
    ]:
        (preview,) = floor.send(kind, payload | {"Dry-Run": "true", "request_id": 7})
        assert (preview["kind"], preview["request_id"]) == ("preview", 7)
        assert [decision["cause"] for decision in preview["decisions"]] == causes
    assert floor.line.state() == before


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("submit", {"quantity": 0}, "quantity: 0 is not from 1"),
        ("submit", {"quantity": 10**12}, "quantity: 1000000000000 is not from 1"),
        ("submit", {"quantity": 10**6}, "limits.open_tasks"),
        ("submit", {"quantity": 2.5}, "quantity: 2.5 is not plainly a whole number"),
        ("submit", {"quantity": "1.000"}, "not plainly a whole number"),
        ("submit", {"quantity": True}, "quantity"),
        ("submit", {"priority": "high"}, "priority"),
        ("submit", {"rush": True}, "rush = true"),
        ("submit", {"quantity": 0, "dry_run": True}, "quantity"),
        ("submit", {"rush": True, "dry_run": True}, "rush = true"),
        ("put", {"id": "a", "rush": True}, "rush = true"),
        ("amend", {"id": "a", "quantity": 10**6}, "limits.open_tasks"),
        ("report/m1", {"event": "down", "dry_run": "perhaps"}, "dry_run"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(kind, fields, words):
    floor = Floor()
    floor.submit("a", 100)
    before = floor.line.state()
    (error,) = floor.send(kind, {"id": "b", "deadline": "+1h"} | fields)
    assert words in error["message"]
    assert floor.line.state() == before


def test_an_array_is_a_dry_run_wholly_or_not_at_all():
    floor = Floor()
    tasks = [{"id": "a", "deadline": "+1h", "dry_run": True}, {"id": "b", "deadline": "+1h"}]
    assert [m["code"] for m in floor.send("submit", tasks)] == ["bad_request"] * 2
