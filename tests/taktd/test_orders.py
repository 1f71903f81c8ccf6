"""Submits, quotes, amendments and cancellations on a healthy line."""

import pytest

from support.floor import Floor


def test_a_promise_may_leave_the_machine_idle():
    floor = Floor()
    floor.submit("loose", 30)
    assert floor.submit("tight", 15, release=1)["status"] == "promised"
    assert floor.listed() == [("tight", 1), ("loose", 11)]
    assert floor.summary["counts"]["promised"] == 2
    assert (floor.summary["stored_schedules"], floor.summary["stored_schedules_limit"]) == (2, 2)


def test_defer_and_reject_name_the_same_earliest_date():
    deferring, rejecting = Floor(), Floor(policy="reject")
    for floor in (deferring, rejecting):
        floor.submit("a", 10)
        floor.submit("b", 15, request_id=7)
    assert deferring.standing("b") == ("deferred", 20, "submit")
    refusal = rejecting.decisions["b"]
    assert (refusal["status"], refusal["request_id"]) == ("rejected", 7)
    assert rejecting.minutes(refusal["earliest"]) == 20
    assert rejecting.listed() == [("a", 0)]


def test_a_gap_that_is_too_short_is_blamed_on_the_tasks_around_it():
    floor = Floor()
    floor.submit("before", 10)
    floor.submit("after", 25, release=15)
    reason = floor.submit("squeezed", 30)["reason"]
    assert (reason["code"], reason["tasks"], reason["count"]) == (
        "overloaded",
        ["before", "after"],
        2,
    )


def test_a_reason_lists_few_tasks_and_counts_them_all():
    floor = Floor()
    floor.send("submit", [{"id": n, "deadline": floor.at(500)} for n in range(50)])
    reason = floor.submit("one more", 500)["reason"]
    assert (len(reason["tasks"]), reason["count"]) == (10, 50)


def test_a_machine_that_is_down_is_blamed_only_if_it_would_have_helped():
    floor = Floor(machines=["m1", "m2"])
    floor.report("m2", "down")
    floor.submit("a", 10)
    assert floor.submit("b", 10)["reason"]["code"] == "machine_down"
    floor = Floor(machines=["m1", "m2"])
    floor.report("m2", "down", until=5)
    floor.submit("a", 30, release=20)
    floor.submit("b", 30, release=20)
    assert floor.submit("c", 30, release=20)["reason"]["code"] == "overloaded"


def test_a_repeat_is_a_duplicate_even_when_relative_or_ended():
    floor = Floor()
    first = floor.ask("submit", {"id": "a", "deadline": "+2h", "data": {"x": 1, "y": 2}})
    floor.wait_until(30)
    again = floor.send("submit", {"id": "a", "deadline": "+120m", "data": {"y": 2, "x": 1}})
    assert [(m["duplicate"], m["status"], m["deadline"]) for m in again] == [
        (True, "done", first["deadline"])
    ]
    other = floor.submit("a", 500)
    assert (other["code"], other["id"]) == ("duplicate_id", "a")
    assert "amend" in other["message"]


def test_an_ended_task_is_forgotten_after_keep():
    floor = Floor()
    floor.submit("a", 20)
    floor.wait_until(31 * 24 * 60)
    assert floor.ask("get", {"id": "a"})["code"] == "unknown_task"
    assert floor.submit("a", 40 * 24 * 60)["status"] == "promised"


def test_a_rejected_id_may_come_again():
    floor = Floor(policy="reject")
    floor.submit("a", 30, release=20)
    assert floor.submit("b", 30, release=20)["status"] == "rejected"
    floor.ask("cancel", {"id": "a"})
    assert floor.submit("b", 30, release=20)["duplicate"]
    assert floor.submit("b", 30, release=20, request_id="again")["status"] == "promised"


def test_past_releases_mean_now_and_reversed_windows_are_errors():
    floor = Floor()
    assert floor.minutes(floor.submit("old", 20, release=-60)["release"]) == 0
    assert floor.submit("near", -5)["reason"]["code"] == "window_too_short"
    assert floor.submit("reversed", 20, release=21)["code"] == "deadline_before_release"


def test_a_fixed_task_keeps_its_place_but_may_change_its_data():
    floor = Floor(freeze="15m")
    floor.submit("a", 100)
    assert floor.listed() == [("a", 15)]
    floor.wait_until(1)
    assert floor.ask("cancel", {"id": "a"})["code"] == "already_fixed"
    assert floor.ask("amend", {"id": "a", "deadline": floor.at(90)})["code"] == "already_fixed"
    floor.send("amend", {"id": "a", "data": [1]})
    assert floor.lists["m1"]["tasks"][0]["data"] == [1]


def test_the_window_bounds_a_list_but_hides_no_fixed_task():
    floor = Floor(window=2, freeze="35m")
    floor.send("submit", [{"id": n, "deadline": floor.at(900)} for n in range(8)])
    assert len(floor.listed()) == 2
    floor.wait_until(36)
    assert floor.listed() == [("0", 35), ("1", 45), ("2", 55), ("3", 65)]


def test_a_list_that_did_not_change_is_not_sent_again():
    floor = Floor(machines=["m1", "m2"])
    floor.submit("a", 100)
    kinds = [m["kind"] for m in floor.send("submit", {"id": "b", "deadline": floor.at(50)})]
    assert kinds == ["decision", "assignments/m2", "summary"]


def test_room_restores_the_oldest_deferred_task_first():
    floor = Floor()
    for name in ("holder", "older", "newer"):
        floor.submit(name, 30, release=20)
    floor.send("cancel", {"id": "holder"})
    assert floor.standing("older") == ("promised", 30, "restored")
    assert floor.standing("newer") == ("deferred", 50, "submit")
    assert floor.ask("cancel", {"id": "holder"})["duplicate"]


@pytest.mark.parametrize("policy", ["defer", "reject"])
def test_an_amendment_that_cannot_be_promised(policy):
    floor = Floor(policy=policy)
    floor.submit("a", 15, release=5)
    floor.submit("b", 100, release=5)
    answer = floor.ask("amend", {"id": "b", "deadline": floor.at(15), "data": "new"})
    assert floor.minutes(answer.get("earliest") or answer["promised"]) == 25
    floor.ask("get", {"id": "b"})
    kept = ("promised", 100, "get") if policy == "reject" else ("deferred", 25, "get")
    assert floor.standing("b") == kept
    assert ("data" in floor.lists["m1"]["tasks"][1]) == (policy == "defer")


def test_a_retried_amendment_does_not_undo_a_later_one():
    floor = Floor()
    floor.submit("a", 100, release=50)
    first = {"id": "a", "deadline": "+3h", "request_id": "r1"}
    floor.send("amend", first)
    floor.send("amend", {"id": "a", "deadline": "+4h"})
    answer = floor.ask("amend", first)
    assert (answer["duplicate"], floor.minutes(answer["deadline"])) == (True, 240)


def test_quotes_in_one_array_count_each_other_and_reserve_nothing():
    floor = Floor()
    quotes = floor.send("quote", [{"deadline": "+10m"}, {"deadline": "+10m"}])
    assert [(m["kind"], m["status"], "id" in m) for m in quotes] == [
        ("quote", "promised", False),
        ("quote", "deferred", False),
    ]
    assert floor.ask("get", {})["tasks"] == []


def test_fewest_late_keeps_on_time_those_already_told_so():
    floor = Floor(policy="fewest-late")
    floor.submit("first", 25, release=10)
    assert floor.submit("second", 20, release=10)["status"] == "late"
    assert floor.standing("first") == ("planned", None, "submit")
    floor.wait_until(100)
    assert floor.summary["counts"]["done"] == 2


def test_fewest_late_gives_up_one_task_to_save_two():
    floor = Floor(policy="fewest-late")
    floor.submit("middle", 25, release=15)
    floor.submit("left", 20, release=10)
    floor.submit("right", 30, release=20)
    assert floor.standing("middle") == ("late", None, "replanned")
    assert floor.standing("left") == ("planned", None, "replanned")


def test_a_large_plan_comes_in_parts_and_a_large_list_drops_data():
    floor = Floor(limits={"outgoing_bytes": 20_000})
    tasks = [{"id": n, "deadline": "+9d", "data": "x" * 5000} for n in range(150)]
    floor.send("submit", tasks)
    parts = floor.send("get", {})
    assert len(parts) == parts[0]["parts"] > 1
    assert [task["id"] for part in parts for task in part["tasks"]] == list(map(str, range(150)))
    listed = floor.lists["m1"]["tasks"]
    assert ("data" in listed[0], listed[-1]["data_omitted"]) == (True, True)


def test_a_submit_of_an_amended_task_as_it_stands_is_a_duplicate():
    floor = Floor()
    floor.submit("a", 60, release=30, data=1)
    floor.ask("amend", {"id": "a", "deadline": floor.at(90)})
    assert floor.submit("a", 90, release=30, data=1)["duplicate"]
    assert floor.submit("a", 90, release=30, data=2)["code"] == "duplicate_id"
    assert floor.submit("a", 90, release=40, data=1)["code"] == "duplicate_id"


@pytest.mark.parametrize(
    ("policy", "on_time", "too_soon"),
    [
        ("defer", "promised", "deferred"),
        ("reject", "promised", "rejected"),
        ("fewest-late", "planned", "late"),
        ("least-tardiness", "planned", "late"),
    ],
)
@pytest.mark.parametrize("size", [{}, {"quantity": 1}])
def test_a_put_can_change_the_deadline_of_a_running_order(policy, on_time, too_soon, size):
    floor = Floor(policy=policy, tracking="reports", rush=True)

    def put(deadline, **fields):
        answer = floor.ask("put", {"id": "a", "deadline": deadline} | size | fields)
        return answer.get("status") or answer["code"]

    put(floor.at(60))
    floor.report("m1", "started", "a")
    floor.submit("other", 12)
    floor.wait_until(2)
    assert put(floor.at(30), data="new") == on_time
    assert [floor.lists["m1"]["tasks"][0][key] for key in ("id", "data")] == ["a", "new"]
    assert floor.minutes(floor.lists["m1"]["tasks"][0]["deadline"]) == 30
    assert put(floor.at(8)) == too_soon
    assert put("asap", rush=True, priority=1) == on_time
    assert floor.minutes(floor.decisions["a"]["deadline"]) == 10
    assert put(floor.at(90), release=floor.at(20)) == "already_fixed"
    assert floor.ask("amend", {"id": "a", "deadline": floor.at(40)})["code"] == "already_fixed"
