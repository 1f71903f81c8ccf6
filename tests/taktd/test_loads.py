"""Shared loads and recipes, as a planner and an operator meet them. Times are in minutes."""

import pytest
from pydantic import ValidationError

from support.floor import Floor, make_config
from support.stored_floor import StoredFloor

RECIPES = {"soft": {}, "deep": {"duration": "25m", "machines": ["big"], "capacity": 80}}
SHOP = {
    "machines": ["big", "small"],
    "capacity": 100,
    "machine_capacity": {"small": 50},
    "unit": "kg",
    "share": True,
    "recipes": RECIPES,
}
ONE = {"capacity": 10, "share": True}
PATIENT = ONE | {"min_fill": 0.8, "max_wait": "60m"}


def loads(floor, machine="m1"):
    """Return (start, {order: quantity}) for each listed load."""
    return [
        (floor.minutes(load["start"]), {one["id"]: one["quantity"] for one in load["orders"]})
        for load in floor.lists[machine]["tasks"]
    ]


def ids(floor, machine="m1"):
    return [load["id"] for load in floor.lists[machine]["tasks"]]


def test_four_small_orders_share_one_load():
    floor = Floor(capacity=8, share=True)
    for name in "abcd":
        assert floor.submit(name, 10, quantity=2, data={"n": name})["status"] == "promised"
    (load,) = floor.lists["m1"]["tasks"]
    assert load["orders"] == [{"id": n, "quantity": 2, "data": {"n": n}} for n in "abcd"]
    assert (load["quantity"], load["capacity"]) == (8, 8)
    late = floor.submit("e", 10)
    assert (floor.standing("e")[:2], late["quantity"]) == (("deferred", 20), 1)
    assert "proved" not in late
    floor.wait_until(10)
    assert [floor.decisions[name]["quantity_done"] for name in "abcd"] == [2] * 4


def test_a_recipe_has_its_own_time_machines_and_size():
    floor = Floor(**SHOP)
    answer = floor.submit("a", 100, recipe="deep", quantity=100.5)
    floor.submit("b", 10, recipe="soft", quantity=50)
    assert loads(floor, "big") == [(0, {"a": 80}), (25, {"a": 20.5})]
    assert loads(floor, "small") == [(0, {"b": 50})]
    assert (answer["parts"], floor.minutes(answer["end"])) == (2, 50)


def test_without_a_table_a_recipe_is_any_label_and_labels_do_not_mix():
    floor = Floor(**ONE)
    for name, recipe in [("a", "red"), ("b", "blue"), ("c", "red"), ("d", None)]:
        floor.submit(name, 100, recipe=recipe)
    assert [contents for _, contents in loads(floor)] == [{"a": 1, "c": 1}, {"b": 1}, {"d": 1}]


def test_recipes_work_without_sharing():
    floor = Floor(**SHOP | {"share": False, "next": True})
    floor.submit("a", 25, recipe="deep", quantity=10)
    floor.submit("b", 100, recipe="deep", quantity=10)
    assert floor.listed("big") == [("a", 0), ("b", 25)]
    assert (floor.next["big"]["id"], floor.next["big"]["recipe"]) == ("a", "deep")


def test_an_order_that_must_stay_whole_takes_the_machine_that_holds_it():
    floor = Floor(**SHOP)
    floor.submit("a", 10, recipe="soft", quantity=60, machines=["big"])
    whole = floor.ask(
        "quote", {"deadline": "+10m", "recipe": "soft", "quantity": 90, "split": False}
    )
    assert (whole["status"], whole["machine"], whole["parts"]) == ("deferred", "big", 1)
    assert floor.submit("b", 10, recipe="soft", quantity=90)["status"] == "promised"


@pytest.mark.parametrize("keys", [{}, ONE, {"policy": "reject"}])
def test_an_order_names_its_machines_on_any_line(keys):
    floor = Floor(machines=["m1", "m2"], **keys)
    answers = [floor.submit(name, 100, machines=["m2"]) for name in "ab"]
    assert [answer["machine"] for answer in answers] == ["m2", "m2"]
    floor.report("m2", "down")
    assert floor.standing("a")[0] == "waiting"
    assert "m2" in floor.decisions["a"]["reason"]["message"]
    assert floor.submit("c", 100)["machine"] == "m1"
    floor.report("m2", "up")
    assert floor.standing("a") == ("promised", 100, "restored")


def test_a_reason_names_the_recipe_and_the_machine_that_is_short():
    floor = Floor(**SHOP)
    floor.submit("a", 25, recipe="deep", quantity=50)
    late = floor.submit("b", 25, recipe="deep", quantity=50)
    assert (late["status"], late["fits"], late["reason"]["machines"]) == ("deferred", 30, ["big"])
    assert "big" in late["reason"]["message"]
    assert "deep" in late["reason"]["message"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"recipe": "hard"}, "no recipe 'hard'; it has soft, deep"),
        ({"recipe": None}, "recipe is missing"),
        ({"recipe": "deep", "machines": ["small"]}, "only big can"),
        ({"machines": ["huge"]}, "no machine 'huge'"),
        ({"quantity": 101, "split": False}, "101 kg cannot go into one load"),
        ({"recipe": "deep", "quantity": 81, "split": False}, "holds 80 kg"),
        ({"quantity": 0.0001}, "three decimals"),
    ],
)
@pytest.mark.parametrize("kind", ["submit", "quote", "put"])
def test_a_bad_order_is_refused_by_its_cause_and_changes_nothing(kind, fields, cause):
    floor = Floor(**SHOP)
    floor.submit("a", 100, recipe="soft")
    before = floor.line.state()
    (error,) = floor.send(kind, {"id": "b", "deadline": "+2h", "recipe": "soft"} | fields)
    assert cause in error["message"]
    assert floor.line.state() == before


def test_pieces_have_no_decimals():
    assert "whole number" in Floor(**ONE).submit("a", 100, quantity=1.5)["message"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"recipes": {"deep": {"machines": ["huge"]}}}, "huge"),
        ({"recipes": {"deep": {"machines": []}}}, "machines"),
        ({"machine_capacity": {"huge": 5}}, "huge"),
        ({"min_fill": 0.8}, "max_wait"),
        ({"min_fill": 80, "max_wait": "1h"}, "min_fill"),
        ({"capacity": 0.0001}, "three decimals"),
        ({"policy": "fewest-late"}, "share"),
    ],
)
def test_a_bad_line_is_refused_by_its_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        make_config(**SHOP | keys)


@pytest.mark.parametrize(
    ("keys", "deadline", "start", "limit"),
    [
        ({}, 500, 60, "max_wait"),
        ({}, 40, 30, "promise"),
        ({"margin": "5m"}, 40, 25, "promise"),
        ({"shifts": ["06:00-08:30"], "breaks": "run-on", "grace": "1m"}, 3000, 29, "closing"),
    ],
)
def test_a_half_empty_load_waits_and_says_for_what(keys, deadline, start, limit):
    floor = Floor(**PATIENT | keys)
    floor.submit("a", deadline, quantity=3)
    (load,) = floor.lists["m1"]["tasks"]
    assert load["waiting"] == {"for": 5, "until": load["start"], "limit": limit}
    assert floor.minutes(load["start"]) == start


def test_a_load_starts_once_it_is_full_enough_and_keeps_its_id():
    floor = Floor(**PATIENT)
    floor.submit("a", 500, quantity=3, recipe="red")
    (name,) = ids(floor)
    floor.submit("other", 500, quantity=10, recipe="blue")
    assert loads(floor) == [(0, {"other": 10}), (60, {"a": 3})]
    floor.wait_until(20)
    floor.submit("b", 500, quantity=5, recipe="red")
    assert (loads(floor), ids(floor)) == ([(20, {"a": 3, "b": 5})], [name])


@pytest.mark.parametrize(("rush", "date"), [(False, 70), (True, 10)])
def test_the_earliest_date_allows_for_the_wait_unless_it_is_a_rush(rush, date):
    floor = Floor(**PATIENT, rush=True)
    floor.ask("submit", {"id": "a", "deadline": "asap", "quantity": 3, "rush": rush})
    assert floor.standing("a")[:2] == ("promised", date)


def test_a_load_runs_on_through_the_night_and_is_ready_when_someone_is_there():
    floor = Floor(**ONE, duration="10h", shifts=["08:00-16:00"], breaks="run-on")
    answer = floor.ask("submit", {"id": "a", "deadline": "asap", "quantity": 20})
    times = [
        (floor.minutes(t["start"]), floor.minutes(t["end"])) for t in floor.lists["m1"]["tasks"]
    ]
    assert times == [(0, 600), (1440, 2040)]
    assert floor.minutes(answer["promised"]) == 2880
    floor.wait_until(2880)
    assert floor.standing("a")[0] == "done"


def test_a_listed_load_keeps_its_orders_unless_a_promise_needs_otherwise():
    floor = Floor(**ONE, machines=["m1", "m2"])
    for name, deadline in [("a", 300), ("b", 200), ("d", 250)]:
        floor.submit(name, deadline, quantity=10)

    def staged():
        lists = floor.lists.items()
        return {
            (m, t["id"], o["id"]) for m, one in lists for t in one["tasks"] for o in t["orders"]
        }

    before = staged()
    floor.submit("c", 100, quantity=10)
    floor.submit("urgent", 10, quantity=10)
    assert before < staged()


def test_a_fixed_load_takes_no_more():
    floor = Floor(**ONE, freeze="5m")
    floor.submit("a", 100)
    floor.wait_until(1)
    floor.submit("b", 100)
    assert loads(floor) == [(5, {"a": 1}), (15, {"b": 1})]


@pytest.mark.parametrize("named", ["load", "a", "b"])
@pytest.mark.parametrize("tracking", ["reports", "finishes"])
def test_a_report_names_the_load_or_an_order_in_it(tracking, named):
    floor = Floor(**ONE, tracking=tracking, next=True)
    floor.submit("a", 100, quantity=4, recipe="red")
    floor.submit("b", 100, quantity=8, recipe="red")
    first, second = ids(floor)
    assert (floor.next["m1"]["id"], floor.next["m1"]["recipe"]) == (first, "red")
    task = first if named == "load" else named
    floor.report("m1", "started", task)
    floor.wait_until(10)
    floor.report("m1", "finished", task)
    assert floor.standing("a")[0] == "done"
    assert floor.ask("get", {"id": "b"})["quantity_done"] == 6
    assert (ids(floor), floor.next["m1"]["id"]) == ([second], second)


def test_a_failed_load_is_made_again_under_a_new_id():
    floor = Floor(**ONE, tracking="reports")
    floor.send("submit", [{"id": name, "deadline": "+1h", "quantity": 4} for name in "ab"])
    (first,) = ids(floor)
    floor.report("m1", "started", first)
    floor.wait_until(5)
    floor.report("m1", "failed", first)
    assert loads(floor) == [(5, {"a": 4, "b": 4})]
    assert ids(floor) != [first]


def test_an_amendment_moves_an_order_to_the_load_of_its_new_recipe():
    floor = Floor(**ONE)
    for name, recipe in [("a", "red"), ("b", "blue"), ("c", "red")]:
        floor.submit(name, 100, recipe=recipe)
    floor.ask("amend", {"id": "c", "recipe": "blue", "quantity": 9})
    assert loads(floor) == [(0, {"b": 1, "c": 9}), (10, {"a": 1})]


def test_a_rush_order_displaces_only_the_lower_priority():
    floor = Floor(**ONE, rush=True)
    floor.submit("low", 10, quantity=5)
    floor.submit("high", 10, quantity=5, priority=5)
    assert floor.submit("rush", 10, quantity=5, priority=3, rush=True)["status"] == "promised"
    assert floor.standing("low") == ("deferred", 20, "displaced")
    assert loads(floor) == [(0, {"high": 5, "rush": 5}), (10, {"low": 5})]


def test_promises_outlive_a_restart_that_could_not_find_their_loads_again():
    floor = Floor(**SHOP, policy="reject", budget=50_000)
    for number in range(60):
        recipe, release = ["soft", "deep"][number % 3 == 0], number * 7 % 90
        order = {"recipe": recipe, "quantity": 10 + number * 13 % 40, "split": number % 2 == 0}
        floor.submit(number, release + 30 + number * 11 % 50, release + 1, **order)
    standings = {name: floor.standing(name) for name in floor.decisions}
    before = [floor.lists[machine]["tasks"] for machine in SHOP["machines"]]
    assert {status for status, *_ in standings.values()} == {"promised", "rejected"}
    floor.restart(budget=1)
    assert {name: floor.standing(name) for name in floor.decisions} == standings
    assert [floor.lists[machine]["tasks"] for machine in SHOP["machines"]] == before


def test_an_order_that_joined_a_load_in_a_lost_list_was_not_made():
    floor = Floor(**ONE)
    floor.submit("a", 100)
    ((_, load),) = floor.line.planned_loads()
    floor.submit("b", 100)
    floor.restart(30, heard={"m1": [load]})
    assert (floor.standing("a")[0], loads(floor)) == ("done", [(30, {"b": 1})])


@pytest.mark.parametrize("share", [True, False])
def test_a_running_load_stays_as_it_is_when_sharing_changes(share):
    floor = Floor(capacity=10, share=share, tracking="reports")
    floor.submit("a", 100, quantity=15)
    floor.submit("b", 100, quantity=5)
    floor.report("m1", "started")
    floor.wait_until(10)
    floor.report("m1", "finished")
    floor.report("m1", "started")
    running = floor.lists["m1"]["tasks"][0]
    floor.restart(20, share=not share)
    assert floor.lists["m1"]["tasks"][0] == running
    floor.report("m1", "finished", running["id"])
    assert floor.standing("a")[0] == "done"


def test_statistics_count_loads_and_their_fill(tmp_path):
    floor = StoredFloor(tmp_path, **ONE)
    for name, quantity in [("a", 4), ("b", 6), ("c", 5)]:
        floor.submit(name, 100, quantity=quantity)
    floor.wait_until(30)
    figures = floor.stats()
    assert (figures["done"], figures["loads"], figures["fill"]) == (3, 2, 0.75)
    assert figures["machines"][0]["working_ms"] == 20 * 60_000


def test_orders_that_one_request_cannot_afford_to_try_get_their_turn_at_the_next():
    floor = Floor(**ONE, budget=1)
    floor.submit("large", 10, quantity=10)
    floor.submit("other", 500)
    for name in "ab":
        assert floor.submit(name, 10, quantity=5)["status"] == "deferred"
    floor.ask("cancel", {"id": "large"})
    assert [floor.standing(name)[0] for name in "ab"] == ["promised", "deferred"]
    floor.ask("cancel", {"id": "other"})
    assert floor.standing("b") == ("promised", 10, "restored")


@pytest.mark.parametrize("by_id", [True, False])
def test_a_machine_that_starts_very_late_runs_the_load_that_it_was_shown(by_id):
    floor = Floor(**ONE, machines=["m1", "m2"], tracking="reports")
    floor.submit("a", 500, quantity=2)
    (shown,) = ids(floor)
    floor.wait_until(3)
    floor.submit("b", 500, quantity=3)
    (other,) = ids(floor, "m2")
    floor.wait_until(6)
    assert [contents for _, contents in loads(floor, "m2")] == [{"a": 2, "b": 3}]
    assert ids(floor, "m2") != [other], "its contents were final"
    floor.restart()
    floor.wait_until(6.5)
    floor.report("m1", "started", shown if by_id else "a")
    assert (loads(floor), loads(floor, "m2")) == ([(6.5, {"a": 2})], [(6.5, {"b": 3})])
    floor.report("m1", "finished", shown if by_id else "a")
    assert [floor.standing(name)[0] for name in "ab"] == ["done", "promised"]


def test_switching_off_after_the_cycle_has_run_on_delays_nothing():
    hours = {"duration": "10h", "shifts": ["08:00-16:00"], "breaks": "run-on"}
    floor = Floor(**ONE, **hours, tracking="reports")
    floor.ask("submit", {"id": "a", "deadline": "asap"})
    for minutes, event in [(0, "started"), (700, "down"), (1445, "up"), (1450, "finished")]:
        floor.wait_until(minutes)
        floor.report("m1", event)
    assert [one["status"] for one in floor.sent if one["kind"] == "decision"] == [
        "promised",
        "done",
    ]


def test_the_next_load_gets_a_new_seq_when_the_line_gains_recipes():
    floor = Floor(next=True)
    before = floor.next["m1"]
    floor.restart(share=True)
    assert (floor.next["m1"]["recipe"], "recipe" in before) == ("", False)
    assert floor.next["m1"]["seq"] > before["seq"]


def test_a_part_of_a_waiting_order_is_started_on_a_machine_that_it_does_not_name():
    floor = Floor(**ONE, machines=["m1", "m2"], tracking="reports")
    floor.submit("a", 100, quantity=15, machines=["m2"])
    floor.report("m2", "down")
    floor.report("m1", "started", "a")
    assert (loads(floor), floor.standing("a")[0]) == ([(0, {"a": 10})], "waiting")
    floor.report("m2", "up")
    assert (loads(floor, "m2"), floor.standing("a")[0]) == ([(0, {"a": 5})], "promised")


def test_a_paused_load_keeps_its_progress_when_only_a_later_list_was_lost():
    floor = Floor(**ONE)
    floor.submit("a", 100, quantity=4)
    ((_, load),) = floor.line.planned_loads()
    floor.wait_until(6)
    floor.report("m1", "paused", until=20)
    # A list does not give the parts' numbers.
    as_listed = load._replace(parts=tuple(part._replace(number=0) for part in load.parts))
    floor.restart(12, heard={"m1": [as_listed]})
    floor.wait_until(24)
    assert floor.standing("a")[0] == "done"
    assert floor.minutes(floor.decisions["a"]["end"]) == 24
