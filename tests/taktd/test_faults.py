"""Breakdowns, machine reports, outages and changed settings."""

import pytest

from support.floor import HOUR, Floor, told
from taktd.core.requests import Resume


def reporting(**line):
    floor = Floor(tracking="reports", grace="1m", **line)
    floor.submit("a", 10)
    floor.submit("b", 20)
    return floor


def test_a_breakdown_breaks_the_fewest_promises_and_drops_nothing():
    floor = Floor(policy="reject")
    for number in range(1, 6):
        floor.submit(f"t{number}", 10 * number)
    floor.wait_until(4)
    messages = floor.report("m1", "down", until=10)
    assert [m["id"] for m in messages if m["kind"] == "decision"] == ["t1"]
    assert floor.standing("t1") == ("deferred", 60, "breakdown")
    assert floor.decisions["t1"]["reason"]["code"] == "machine_down"
    assert floor.report("m1", "down", until=10) == []
    floor.wait_until(10)
    assert floor.lists["m1"]["state"] == "up"
    assert floor.report("m1", "up") == []


def test_with_no_machine_tasks_wait_and_then_take_up_their_promises():
    floor = Floor()
    floor.submit("far", 100)
    floor.submit("near", 15)
    floor.report("m1", "down")
    assert floor.submit("new", 100)["status"] == "waiting"
    assert floor.standing("far") == ("waiting", None, "breakdown")
    floor.wait_until(30)
    floor.report("m1", "up")
    assert floor.standing("far") == floor.standing("new") == ("promised", 100, "restored")
    assert floor.standing("near") == ("deferred", 40, "breakdown")


def test_a_retried_report_has_no_second_effect():
    floor = Floor()
    down = {"event": "down", "request_id": "stop-1"}
    floor.send("report/m1", down)
    floor.report("m1", "up")
    assert floor.send("report/m1", down) == []
    assert floor.ask("report/m9", down)["code"] == "unknown_machine"


def test_jitter_within_grace_breaks_no_promise():
    floor = reporting()
    for minute, event, task in [
        (0.5, "started", "a"),
        (10.7, "finished", "a"),
        (10.8, "started", "b"),
    ]:
        floor.wait_until(minute)
        floor.report("m1", event, task)
    assert floor.standing("b") == ("promised", 20, "submit")
    assert floor.listed() == [("b", 10)]


def test_a_long_overrun_sends_few_messages_and_its_end_frees_the_machine():
    floor = reporting()
    floor.report("m1", "started", "a")
    lists = [m for m in floor.wait_until(600) if m["kind"] == "assignments/m1"]
    assert 3 < len(lists) < 20
    assert floor.standing("b")[::2] == ("deferred", "overrun")
    floor.report("m1", "finished", "a")
    assert floor.minutes(floor.decisions["a"]["end"]) == 600
    assert floor.listed() == [("b", 600)]


def test_an_early_finish_restores_a_deferred_task():
    floor = Floor(tracking="reports")
    floor.submit("a", 10)
    floor.report("m1", "started", "a")
    floor.submit("b", 15)
    floor.wait_until(4)
    floor.report("m1", "finished")
    assert floor.standing("b") == ("promised", 15, "restored")


def test_a_start_that_never_comes_is_never_taken_for_done():
    floor = reporting()
    lists = [m for m in floor.wait_until(600) if m["kind"] == "assignments/m1"]
    assert len(lists) < 70
    assert floor.summary["counts"]["deferred"] == 2
    assert floor.listed()[0][1] > 585


def test_the_floor_may_start_another_task_and_report_out_of_order():
    floor = reporting()
    floor.report("m1", "started", "b")
    assert floor.listed() == [("b", 0), ("a", 10)]
    assert floor.report("m1", "started", "b") == []
    floor.wait_until(10)
    floor.report("m1", "started", "a")
    assert floor.standing("b")[0] == "done"
    assert floor.report("m1", "finished", "b") == floor.report("m1", "started", "b") == []
    assert floor.listed() == [("a", 10)]


def test_a_finish_needs_no_start_but_needs_a_task():
    floor = reporting()
    assert floor.report("m1", "finished")[0]["code"] == "unknown_task"
    floor.report("m1", "finished", "b")
    assert floor.standing("b")[0] == "done"


def test_unknown_work_occupies_the_machine():
    floor = reporting()
    assert floor.report("m1", "started", "stranger")[0]["code"] == "unknown_task"
    assert floor.listed()[0][1] == 10


def test_after_an_outage_only_published_work_has_run():
    floor = Floor(window=2)
    for number in range(1, 5):
        floor.submit(f"t{number}", 10 * number)
    floor.restart(30)
    assert [floor.standing(f"t{n}")[0] for n in (1, 2, 4)] == ["done", "done", "promised"]
    assert floor.standing("t3") == ("deferred", 50, "outage")


def test_work_on_a_list_that_never_got_out_has_not_run():
    floor = Floor()
    floor.submit("heard", 100)
    floor.submit("unheard", 100)
    floor.restart(50, heard={"m1": (("heard", floor.at(0)),)})
    assert floor.standing("heard")[0] == "done"
    assert floor.listed() == [("unheard", 50)]


def test_a_pause_does_not_show_that_a_machine_had_its_list():
    floor = Floor()
    floor.submit("unheard", 100)
    floor.wait_until(4)
    floor.report("m1", "paused")
    floor.restart(5, heard={"m1": ()})
    floor.report("m1", "resumed")
    assert floor.listed() == [("unheard", 5)]
    assert floor.minutes(floor.lists["m1"]["tasks"][0]["end"]) == 15


def test_a_task_that_two_machines_were_told_of_ends_once_in_a_gap():
    floor = Floor(machines=["m1", "m2"])
    floor.submit("a", 100)
    lists = {"m1": (told("a", floor.at(0)),), "m2": (told("a", floor.at(30)),)}
    floor._note(
        floor.endpoint.resume(Resume(confirmed_lists=lists, reports_follow=True), floor.at(20))
    )
    floor.now = floor.at(20)
    floor.report("m1", "up")
    floor.restart()
    assert (floor.standing("a")[0], floor.listed("m2")) == ("done", [])


def test_a_lost_list_is_not_taken_to_have_known_of_a_later_booking():
    floor = Floor()
    floor.submit("a", 100, release=5)
    entry = {"id": "e", "kind": "closed", "machine": "m1", "from": floor.at(1), "to": floor.at(20)}
    floor.send("calendar", entry)
    floor.restart(40, heard={"m1": (("a", floor.at(5)),)})
    assert floor.listed() == [("a", 40)]


def test_new_settings_replan_what_is_stored():
    floor = Floor(machines=["m1", "m2"])
    for name, deadline in [("a", 10), ("b", 10), ("c", 45)]:
        floor.submit(name, deadline)
    messages = floor.restart(5, machines=["m1"], duration="20m")
    assert {"kind": "assignments/m2"} in messages
    assert floor.listed() == [("a", 0), ("c", 10), ("b", 30)]
    assert floor.standing("b") == ("deferred", 50, "reconfigured")
    floor.restart(policy="fewest-late")
    assert floor.standing("b") == ("late", None, "reconfigured")
    floor.restart(policy="reject")
    assert floor.standing("c") == ("promised", 45, "reconfigured")


def test_a_jump_of_the_clock_and_its_correction_lose_no_task():
    floor, year = Floor(), 365 * 24 * HOUR
    floor.submit("running", 100)
    floor.submit("next", 100)
    floor._note(floor.endpoint.resume(Resume(clock_step=year), floor.at(5) + year))
    assert floor.summary["counts"]["deferred"] == 2
    floor._note(floor.endpoint.resume(Resume(clock_step=-year), floor.at(6)))
    assert floor.listed() == [("running", 0), ("next", 10)]
    assert floor.standing("running")[:2] == floor.standing("next")[:2] == ("promised", 100)


def test_a_task_cut_short_past_its_deadline_blames_the_breakdown():
    floor = Floor(machines=["m1", "m2"])
    floor.submit("a", 10)
    floor.wait_until(5)
    floor.report(floor.decisions["a"]["machine"], "down")
    reason = floor.decisions["a"]["reason"]
    assert reason["code"] == "machine_down"
    assert " went down, so this will be ready by Mon 1 Mar 2027 08:15" in reason["message"]


@pytest.mark.parametrize("kind", ["amend", "cancel"])
def test_an_overrun_noticed_at_a_request_is_placed_as_it_was_then(kind):
    floor = Floor(tracking="reports")
    floor.submit("a", 10)
    floor.wait_until(3.5)
    later = {"release": "+5h", "deadline": "+9h"} if kind == "amend" else {}
    overrun, answer, *_ = floor.send(kind, {"id": "a"} | later)
    assert (overrun["cause"], answer["cause"]) == ("overrun", kind)
    assert (floor.minutes(overrun["start"]), overrun["end"]) == (3.5, overrun["promised"])
