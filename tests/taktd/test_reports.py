"""The floor is believed: reports' own times, pauses, failures, wrong scans and silence."""

import json
from itertools import permutations

import pytest

from support.floor import MINUTE, T0, Floor, make_config, ms
from support.outbox import confirm_all
from taktd.adapters.recordings.export import export_journal
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.sql.journal import SqlJournal
from taktd.adapters.sqlite.database import SqliteSnapshot
from taktd.adapters.stores import scratch_store
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

DAY = 24 * 60


def tell(floor, event, task=None, at=None, machine="m1", **fields):
    own = {} if at is None else {"at": floor.at(at)}
    return floor.send(f"report/{machine}", {"event": event, "task": task} | own | fields)


def running(tracking="reports", **line):
    floor = Floor(tracking=tracking, **line)
    floor.submit("a", 9000, data={"recipe": 7})
    floor.submit("b", 9000)
    tell(floor, "started", "a")
    return floor


def end_of(floor, name):
    return floor.minutes(floor.ask("get", {"id": name})["end"])


def faults(floor):
    return [m for m in floor.sent if m.get("cause") in ("overrun", "breakdown", "outage")]


# What a report may hold


@pytest.mark.parametrize("key", ["at", "timestamp", "timestamp_ms", "time", "TS"])
def test_a_report_has_its_own_time(key):
    floor = running()
    floor.wait_until(30)
    floor.send("report/m1", {"event": "finished", key: floor.at(12)})
    assert end_of(floor, "a") == 12


@pytest.mark.parametrize("time", [0, "1970-01-01", "2001-01-01", "+1h", "soon", [], T0 - MINUTE])
def test_a_time_that_cannot_be_true_gives_way_to_the_receipt(time):
    floor = running()
    floor.wait_until(30)
    floor.send("report/m1", {"event": "finished", "task": "a", "at": time})
    assert end_of(floor, "a") == 30


@pytest.mark.parametrize(
    "extra",
    [
        {"operator": "Müller", "data": {"x": 1}},
        {"until": "unknown", "task": False},
        {"until": 0, "request_id": "1"},
        {"until": "+later", "request_id": "1"},
        {"until": T0 - MINUTE, "at": T0},
    ],
)
def test_a_down_gets_through_whatever_comes_with_it(extra):
    floor = running("clock")
    floor.wait_until(1)
    assert "error" not in [m["kind"] for m in floor.send("report/m1", {"event": "down"} | extra)]
    floor.wait_until(600)
    assert (floor.lists["m1"]["state"], floor.summary["counts"]["done"]) == ("down", 0)


def test_a_reason_is_shown_for_as_long_as_the_stop_lasts():
    floor = Floor()
    tell(floor, "down", reason="belt\n<b>torn</b>\0")
    floor.restart()
    assert floor.lists["m1"]["reason"] == "belt <b>torn</b>"
    tell(floor, "down", reason=4711)
    assert floor.lists["m1"]["reason"] == "4711"
    tell(floor, "up")
    assert "reason" not in floor.lists["m1"]


@pytest.mark.parametrize("nothing", [False, 0, "0", 0.0, "", None])
def test_false_and_zero_mean_absent(nothing):
    floor = Floor()
    order = {"id": 0, "deadline": "+1h", "data": False, "request_id": False}
    assert floor.ask("submit", order | {"release": nothing})["status"] == "promised"
    assert floor.lists["m1"]["tasks"][0]["data"] is False
    assert floor.ask("submit", order)["duplicate"]


# Late, and out of order


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_reports_tell_the_same_truth_in_any_order(order):
    floor = Floor(tracking="reports")
    for name in "abc":
        floor.submit(name, 9000)
    floor.wait_until(25)
    reports = [("started", "a", 0), ("finished", "a", 9), ("started", "b", 9), ("paused", None, 12)]
    for index in order:
        tell(floor, *reports[index])
    tell(floor, "resumed", at=24)
    assert (floor.standing("a")[0], end_of(floor, "a")) == ("done", 9)
    assert end_of(floor, "b") == pytest.approx(31, abs=1)
    assert [task.get("started") for task in floor.lists["m1"]["tasks"]] == [True, None]


@pytest.mark.parametrize("tracking", ["clock", "reports"])
def test_a_down_that_comes_after_its_up_leaves_the_machine_up(tracking):
    floor = running(tracking)
    floor.wait_until(5)
    tell(floor, "up", at=4)
    tell(floor, "down", at=2)
    assert floor.lists["m1"]["state"] == "up"
    assert floor.listed()[0] == ("a", 5)


def test_an_up_from_before_the_down_leaves_the_machine_down():
    floor = running()
    floor.wait_until(5)
    tell(floor, "down", at=4)
    tell(floor, "up", at=2)
    tell(floor, "started", "b", at=3)
    assert floor.lists["m1"]["state"] == "down"


def test_a_stop_that_is_told_whole_afterwards_ends_the_one_that_was_open():
    floor = running()
    floor.wait_until(2)
    tell(floor, "down")
    floor.wait_until(9)
    tell(floor, "down", at=2, until=floor.at(8))
    assert (floor.lists["m1"]["state"], floor.listed()[0][1]) == ("up", 9)


def test_a_pause_that_comes_after_its_end_counts_once():
    floor = running()
    floor.wait_until(5)
    for event, at in [("resumed", 4), ("paused", 2), ("paused", 2)]:
        tell(floor, event, at=at)
    assert end_of(floor, "a") == 12


def test_a_checkpoint_among_queued_reports_keeps_the_lists_that_are_unconfirmed():
    store, now = scratch_store(), [T0]
    plant = Plant(make_config(), store, lambda: Reading(now[0]))
    plant.go_online({})
    far = b'{"id": "a", "release": "+20d", "deadline": "+30d"}'
    for kind, payload in [("submit", far), ("report/m1", b'{"event": "up"}')]:
        plant.deliver(Inbound(f"taktd/oven/in/{kind}", payload), None)
        plant.queues["oven"].work(lambda: True)
        store.commit(plant.prepare().batch)
        now[0] += 10 * 24 * 60 * MINUTE
    assert any(b'"id":"a"' in item.message.payload for item in store.outbox() if item.machine)


def test_an_export_has_the_resume_that_follows_a_crash_among_queued_reports():
    config, store, now = make_config(), scratch_store(), [T0]

    def run(kind, payload, steps):
        plant = Plant(config, store, lambda: Reading(now[0]))
        plant.deliver(Inbound(f"taktd/oven/in/{kind}", payload), None)
        plant.go_online({})
        for _ in range(steps):
            plant.queues["oven"].work(lambda: False)
            store.commit((commit := plant.prepare()).batch)
            plant.committed(commit)
            confirm_all(plant)
        store.commit(plant.prepare().batch)
        now[0] += 25 * MINUTE
        return plant.topics

    run("submit", b'{"id": "a", "deadline": "+1h"}', 2)
    run("report/m1", b'{"event": "up"}', 2)
    topics = run("get", b"{}", 2)
    records = export_journal(SqlJournal(SqliteSnapshot(store.database.connection)), topics)
    resumes = [json.loads(one.payload) for one in records if one.topic.endswith("resume")]
    assert [resume["reports_follow"] for resume in resumes] == [True, False]


def after_an_outage(tracking, queued):
    """Return the decisions after a restart that finds these requests queued, and their replay."""
    config, store, now = make_config(tracking=tracking), scratch_store(), [T0]
    decisions = []

    def run(requests):
        plant = Plant(config, store, lambda: Reading(now[0]))
        for kind, payload in requests:
            plant.deliver(Inbound(f"taktd/oven/in/{kind}", json.dumps(payload).encode()), None)
        plant.go_online({})
        decisions.clear()
        while plant.queues["oven"].has_work() or plant.has_confirmations:
            plant.queues["oven"].work(lambda: True)
            store.commit((commit := plant.prepare()).batch)
            plant.committed(commit)
            for message in confirm_all(plant):
                if message.topic.endswith("decision"):
                    decisions.append(json.loads(message.payload))
        return plant.topics

    run([("submit", [{"id": name, "deadline": "asap"} for name in "abc"])])
    now[0] += 25 * MINUTE
    topics = run(queued)
    outcomes = Replay(config).run(
        export_journal(SqlJournal(SqliteSnapshot(store.database.connection)), topics)
    )
    replayed = [m for o in outcomes for _, m in o.messages if m.topic.endswith("decision")]
    assert [json.loads(m.payload) for m in replayed[3 : 3 + len(decisions)]] == decisions
    return [
        (d["id"], d["status"], d.get("end") and (ms(d["end"]) - T0) / MINUTE) for d in decisions
    ]


def queued(event, task, minute):
    return "report/m1", {"event": event, "task": task, "at": T0 + minute * MINUTE}


@pytest.mark.parametrize("tracking", ["reports", "finishes"])
def test_reports_that_queued_up_in_an_outage_break_no_promise(tracking):
    reports = [queued("started", "a", 0), queued("finished", "a", 10), queued("started", "b", 10)]
    reports += [queued("finished", "b", 20), queued("started", "c", 20)]
    backlog = [r for r in reports if tracking == "reports" or r[1]["event"] == "finished"]
    backlog.insert(1, ("submit", {"id": "new", "deadline": "asap"}))
    expected = [("a", "done", 10), ("b", "done", 20), ("new", "promised", 40)]
    assert after_an_outage(tracking, backlog) == expected


def test_work_listed_on_a_machine_that_broke_down_in_an_outage_is_not_done():
    expected = [("a", "done", 10), ("b", "waiting", None), ("c", "waiting", None)]
    assert after_an_outage("clock", [queued("down", None, 15)]) == expected


def test_a_queued_report_stays_behind_the_submit_of_its_task():
    backlog = [("submit", {"id": "new", "deadline": "+9h"}), queued("finished", "new", 25)]
    assert after_an_outage("reports", backlog)[-1] == ("new", "done", 25)


# Pauses and stops


@pytest.mark.parametrize("tracking", ["clock", "reports", "finishes"])
def test_a_pause_keeps_the_machine_and_the_progress(tracking):
    floor = running(tracking, duration="8h", machines=["m1", "m2"])
    floor.wait_until(400)
    tell(floor, "paused")
    assert floor.lists["m1"]["paused"]
    floor.wait_until(401)
    tell(floor, "resumed")
    assert (floor.listed()[0], end_of(floor, "a")) == (("a", 0), 481)
    assert "paused" not in floor.lists["m1"]


@pytest.mark.parametrize("tracking", ["clock", "reports", "finishes"])
def test_paused_work_is_never_done_however_long_that_lasts(tracking):
    floor = running(tracking)
    floor.wait_until(4)
    tell(floor, "paused")
    assert len(floor.wait_until(500)) < 20
    floor.restart(900)
    assert floor.summary["counts"]["done"] == 0
    tell(floor, "resumed")
    assert (end_of(floor, "a"), end_of(floor, "b")) == (906, 916)


def test_a_pause_may_say_how_long_it_lasts():
    floor = running("clock")
    floor.wait_until(4)
    floor.report("m1", "paused", until=30)
    floor.wait_until(99)
    assert (end_of(floor, "a"), end_of(floor, "b")) == (36, 46)


def switched_off(tracking):
    floor = Floor(duration="7h", shifts=["08:00-16:00"], tracking=tracking)
    floor.wait_until(120)
    floor.submit("a", DAY + 120)
    floor.submit("b", 2 * DAY + 60)
    tell(floor, "started", "a")
    floor.wait_until(485)
    tell(floor, "down")
    return floor


@pytest.mark.parametrize("tracking", ["clock", "reports", "finishes"])
@pytest.mark.parametrize("late", [-5, 10])
def test_a_machine_that_is_off_for_the_night_keeps_its_progress(tracking, late):
    floor = switched_off(tracking)
    floor.wait_until(DAY + late)
    tell(floor, "up")
    assert end_of(floor, "a") == DAY + 60 + max(0, late)
    assert faults(floor) == []


def test_one_that_stays_off_for_longer_than_its_task_had_run_has_broken_down():
    floor = switched_off("clock")
    floor.wait_until(3 * DAY)
    assert (floor.standing("a")[0], floor.standing("b")[0]) == ("waiting", "waiting")


@pytest.mark.parametrize("breaks", ["pause", "fit"])
def test_delay_counts_in_working_time(breaks):
    friday = ms("2027-03-05T14:00Z")
    line = {"duration": "2h", "shifts": ["Mon-Fri 08:00-16:00"], "breaks": breaks}
    floor = Floor(friday, tracking="reports", policy="reject", **line)
    monday = 2 * DAY + 18 * 60
    floor.submit("a", monday + 240)
    floor.submit("b", monday + 480)
    tell(floor, "started", "a")
    assert floor.wait_until(monday - 30) == []
    assert floor.submit("new", monday + 480)["status"] == "promised"
    floor.wait_until(monday + 2)
    tell(floor, "finished", "a")
    assert (faults(floor), floor.listed()[0]) == ([], ("b", monday))


# Work that was not made


@pytest.mark.parametrize("tracking", ["clock", "reports", "finishes"])
def test_a_failed_task_is_made_again_and_the_machine_stays_up(tracking):
    floor = running(tracking)
    floor.wait_until(6)
    tell(floor, "failed")
    assert sorted(start for _, start in floor.listed()) == [6, 16]
    assert (floor.lists["m1"]["state"], floor.summary["counts"]["done"]) == ("up", 0)


def test_a_failure_takes_back_a_done_by_the_clock():
    floor = running("clock")
    floor.wait_until(10.5)
    assert floor.standing("a")[0] == "done"
    tell(floor, "failed", "a")
    assert (floor.standing("a")[:2], floor.summary["counts"]["done"]) == (("promised", 9000), 0)
    assert floor.listed() == [("b", 10), ("a", 20)]
    assert floor.lists["m1"]["tasks"][1]["data"] == {"recipe": 7}
    floor.wait_until(40)
    assert tell(floor, "failed", "a", at=10) == []


@pytest.mark.parametrize(("minutes", "status"), [(0.2, "promised"), (5, "promised"), (8, "done")])
def test_work_cut_far_short_by_another_start_stays_open(minutes, status):
    floor = running()
    floor.wait_until(minutes)
    tell(floor, "started", "b")
    assert floor.standing("a")[0] == status


def test_time_in_a_pause_is_no_progress():
    floor = running()
    floor.wait_until(1)
    tell(floor, "paused")
    floor.wait_until(60)
    tell(floor, "started", "b")
    assert floor.listed() == [("b", 60), ("a", 70)]


@pytest.mark.parametrize("event", ["started", "finished", "failed"])
def test_one_task_on_two_machines_is_an_error_that_names_both(event):
    floor = running(machines=["m1", "m2"])
    floor.wait_until(1)
    error = tell(floor, event, "a", machine="m2")[0]
    assert (error["code"], error["id"]) == ("already_fixed", "a")
    assert "m1" in error["message"]
    assert "m2" in error["message"]
    assert floor.listed()[0] == ("a", 0)


@pytest.mark.parametrize("tracking", ["clock", "reports"])
def test_a_forced_cancel_frees_the_machine(tracking):
    floor = running(tracking)
    floor.wait_until(4)
    assert "force" in floor.ask("cancel", {"id": "a"})["message"]
    assert floor.ask("cancel", {"id": "a", "force": True})["status"] == "cancelled"
    assert floor.listed() == [("b", 4)]


def test_a_machine_that_reports_only_finishes_keeps_its_promises():
    floor = Floor(tracking="finishes")
    floor.submit("a", 10)
    floor.submit("b", 20)
    floor.wait_until(10)
    tell(floor, "finished", "a")
    floor.wait_until(20.5)
    tell(floor, "finished")
    assert (faults(floor), floor.summary["counts"]["done"]) == ([], 2)


def test_under_finishes_the_next_task_waits_for_the_report():
    floor = running("finishes")
    floor.wait_until(45)
    assert floor.summary["counts"]["done"] == 0
    tell(floor, "finished")
    assert floor.listed() == [("b", 45)]


# Silence


def work_through(floor, machine, until):
    """Let one machine follow its list, minute by minute."""
    for minute in range(round((floor.now - floor.origin) / MINUTE), until):
        floor.wait_until(minute)
        tasks = floor.lists[machine]["tasks"]
        if tasks and tasks[0].get("started") and ms(tasks[0]["end"]) <= floor.now + MINUTE // 2:
            tell(floor, "finished", machine=machine)
        tasks = floor.lists[machine]["tasks"]
        if tasks and not tasks[0].get("started") and ms(tasks[0]["start"]) <= floor.now + MINUTE:
            tell(floor, "started", machine=machine)


@pytest.mark.parametrize("freeze", ["0s", "20m"])
def test_a_silent_machine_loses_its_work_in_time(freeze):
    floor = Floor(duration="1h", tracking="reports", machines=["m1", "m2"], freeze=freeze)
    for number in range(6):
        floor.submit(number, 60 * number + 150)
    work_through(floor, "m2", 500)
    assert (faults(floor), floor.summary["counts"]["done"]) == ([], 6)
    assert (floor.lists["m1"]["silent"], floor.listed()) == (True, [])
    tell(floor, "up")
    assert "silent" not in floor.lists["m1"]


def test_an_idle_machine_rescues_a_promise_that_cannot_wait():
    floor = Floor(duration="1h", tracking="reports", machines=["m1", "m2"])
    floor.submit("a", 70)
    work_through(floor, "m2", 80)
    assert (faults(floor), floor.decisions["a"]["machine"]) == ([], "m2")


def test_a_machine_that_only_follows_its_list_finds_its_way_back():
    floor = Floor(duration="1h", tracking="reports", machines=["m1", "m2"])
    floor.send("submit", [{"id": n, "deadline": "+9d"} for n in range(20)])
    work_through(floor, "m2", 45)
    assert (floor.lists["m1"]["silent"], floor.listed()) == (True, [])
    work_through(floor, "m1", 95)
    assert "silent" not in floor.lists["m1"]
    assert len(floor.listed()) > 5


def test_a_silent_machine_does_not_redate_the_whole_order_book():
    floor = Floor(duration="1h", tracking="reports", machines=["m1", "m2"])
    floor.send("submit", [{"id": n, "deadline": floor.at(60 * (n // 2) + 180)} for n in range(40)])
    work_through(floor, "m2", 45)
    assert (floor.lists["m1"]["silent"], faults(floor)) == (True, [])


def test_a_line_that_is_silent_for_a_day_changes_a_date_seldom():
    floor = Floor(duration="1h", tracking="reports")
    floor.submit("a", 240)
    floor.wait_until(DAY)
    assert 1 <= len(faults(floor)) <= 4
    assert floor.listed()[0][1] >= DAY - 60


# Reports that contradict what taktd had taken for granted


def test_a_repeated_finish_without_a_task_ends_nothing_else():
    floor = running("finishes")
    floor.wait_until(10)
    tell(floor, "finished", at=10)
    floor.wait_until(10.1)
    assert tell(floor, "finished", at=10)[0]["code"] == "unknown_task"
    assert floor.summary["counts"]["done"] == 1


@pytest.mark.parametrize("order", [(0, 1, 0), (1, 0)])
def test_a_finish_from_before_a_failure_does_not_undo_it(order):
    floor = running()
    floor.wait_until(11)
    for index in order:
        tell(floor, *[("finished", "a", 10), ("failed", "a", 11)][index])
    assert (floor.standing("a")[0], floor.summary["counts"]["done"]) == ("promised", 0)


@pytest.mark.parametrize("minute", [5, 7.5])
def test_a_wrong_scan_that_is_put_right_at_once_costs_nothing(minute):
    floor = running()
    floor.wait_until(minute)
    tell(floor, "started", "b")
    floor.restart(minute + 0.2)
    tell(floor, "started", "a")
    assert (floor.listed(), floor.summary["counts"]["done"]) == ([("a", 0), ("b", 10)], 0)


def test_a_paused_task_is_not_taken_for_finished():
    floor = running()
    floor.wait_until(8)
    tell(floor, "paused")
    tell(floor, "started", "b")
    assert floor.listed() == [("b", 8), ("a", 18)]


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_two_pauses_count_the_same_in_any_order(order):
    floor = running(duration="1h")
    floor.wait_until(50)
    reports = [("paused", 5), ("resumed", 15), ("paused", 30), ("resumed", 40)]
    for index in order:
        tell(floor, reports[index][0], at=reports[index][1])
    assert (end_of(floor, "a"), floor.lists["m1"].get("paused")) == (80, None)


@pytest.mark.parametrize(("until", "done"), [(None, ["a"]), (18, ["a", "c"])])
def test_a_late_down_takes_back_what_the_clock_took_for_done(until, done):
    floor = running("clock")
    floor.submit("c", 9000)
    floor.wait_until(35)
    tell(floor, "down", at=15, until=until and floor.at(until))
    assert [name for name in "abc" if floor.standing(name)[0] == "done"] == done
    assert floor.summary["counts"]["done"] == len(done)


def test_switching_off_a_minute_before_closing_is_no_breakdown():
    floor = Floor(duration="9h", shifts=["08:00-16:00"])
    floor.submit("a", 9000)
    floor.wait_until(479)
    tell(floor, "down")
    floor.wait_until(DAY - 5)
    tell(floor, "up")
    assert end_of(floor, "a") == DAY + 61


def test_switching_off_before_the_last_finish_is_reported_delays_nothing():
    floor = running(shifts=["08:00-08:10"], breaks="fit")
    floor.ask("amend", {"id": "b", "deadline": floor.at(DAY + 10)})
    floor.wait_until(11)
    tell(floor, "down")
    assert floor.standing("b") == ("promised", DAY + 10, "amend")


def test_one_paused_and_one_silent_machine_change_a_date_seldom():
    floor = running(machines=["m1", "m2"])
    floor.submit("c", 20)
    tell(floor, "paused")
    floor.wait_until(300)
    assert 1 <= sum(m["id"] == "c" for m in faults(floor)) <= 6


@pytest.mark.parametrize("orders", [[None], [None, None], [3]], ids=["one", "two", "parts"])
@pytest.mark.parametrize("machines", [["m1"], ["m1", "m2"]])
@pytest.mark.parametrize("minutes", [7, 33.3, 90])
def test_a_silent_machine_that_starts_with_no_id_starts_the_first_of_its_list(
    orders, machines, minutes
):
    floor = Floor(tracking="reports", machines=machines)
    for number, quantity in enumerate(orders):
        floor.submit(number, 200 + number, quantity=quantity)
    floor.wait_until(minutes)
    name, listed = next((name, one) for name, one in floor.lists.items() if one["tasks"])
    first = listed["tasks"][0]
    assert listed.get("silent") or len(machines) > 1
    assert "error" not in [message["kind"] for message in floor.report(name, "started")]
    running = floor.lists[name]["tasks"][0]
    assert (running["id"], running.get("part")) == (first["id"], first.get("part"))
    assert running["started"]
