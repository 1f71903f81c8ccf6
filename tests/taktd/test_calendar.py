"""Maintenance, half days, overtime and machines' own shifts. Time begins on Monday at 08:00."""

import json

import pytest
from pydantic import ValidationError

from support.floor import Floor, make_config
from support.processes import eventually

DAY = 24 * 60
DAYS = {"shifts": ["Mon-Fri 08:00-16:00"], "duration": "3h"}


def book(floor, name, kind, start, end, machine=None, **fields):
    entry = {"id": name, "kind": kind, "from": floor.at(start), "to": floor.at(end)}
    return floor.send("calendar", entry | {"machine": machine} | fields)


def runs(floor, machine="m1"):
    tasks = floor.lists[machine]["tasks"]
    return [(floor.minutes(task["start"]), floor.minutes(task["end"])) for task in tasks]


def test_maintenance_breaks_a_promise_by_name_and_its_removal_restores_it():
    floor = Floor()
    floor.submit("a", 20, release=5)
    answer, broken, *_ = book(floor, "svc", "closed", 12, 30, "m1", note="burner", request_id=1)
    assert (answer["kind"], answer["request_id"], len(answer["entries"])) == ("calendar", 1, 1)
    assert floor.standing("a") == ("deferred", 40, "calendar")
    assert (broken["reason"]["code"], broken["reason"]["entries"]) == ("closed", ["svc"])
    assert "m1 is closed on Mon 1 Mar 2027 from 08:12 to 08:30" in broken["reason"]["message"]
    assert "(svc: burner)" in broken["reason"]["detail"]
    assert [m["entries"] for m in floor.restart() if m["kind"] == "calendar"] == [answer["entries"]]
    for _ in range(2):
        assert floor.ask("calendar", {"id": "svc", "remove": True})["entries"] == []
    assert floor.standing("a") == ("promised", 20, "restored")
    assert (
        book(floor, "svc", "closed", 12, 30, "m1", note="burner", request_id=1)[0]["entries"] == []
    )


def test_a_line_without_entries_has_no_calendar_topic():
    assert "calendar" not in {message["kind"] for message in Floor().restart()}


def test_a_running_task_pauses_for_a_half_day_and_runs_into_maintenance():
    floor = Floor(**DAYS)
    floor.submit("a", 2 * DAY)
    floor.wait_until(60)
    assert book(floor, "svc", "closed", 90, 100, "m1")[0]["running"] == ["a"]
    assert runs(floor) == [(0, 180)]
    book(floor, "half", "closed", 120, 480)
    assert runs(floor) == [(0, DAY + 60)]
    book(floor, "half", "open", 480, 600)
    assert runs(floor) == [(0, 180)]


def test_a_half_day_that_pushes_running_work_into_maintenance_says_so():
    floor = Floor(**DAYS)
    floor.submit("a", 5 * DAY)
    floor.wait_until(60)
    assert "running" not in book(floor, "relining", "closed", DAY, 3 * DAY, "m1")[0]
    for dry_run in (True, False):
        assert book(floor, "half", "closed", 120, 480, dry_run=dry_run)[0]["running"] == ["a"]


def test_a_reason_names_the_longest_entries_up_to_the_new_date():
    floor = Floor()
    for number in range(3):
        book(floor, number, "closed", 1 + 2 * number, 2 + 2 * number, "m1")
    floor.submit("a", 12)
    book(floor, "long", "closed", 14, 100, "m1")
    assert floor.standing("a") == ("deferred", 110, "calendar")
    assert floor.decisions["a"]["reason"]["entries"][0] == "long"


def test_maintenance_frees_only_the_fixed_work_that_it_touches():
    floor = Floor(machines=["m1", "m2"], freeze="15m")
    floor.submit("a", 100, quantity=2)
    floor.wait_until(1)
    book(floor, "svc", "closed", 20, 90, "m1")
    assert (runs(floor), runs(floor, "m2")) == ([], [(15, 25), (25, 35)])


def test_one_machines_overtime_costs_the_others_nothing():
    floor = Floor(machines=["m1", "m2"], **DAYS)
    assert floor.submit("a", DAY + 60, quantity=7)["fits"] == 6
    book(floor, "evening", "open", 480, 720, "m1")
    assert floor.standing("a") == ("promised", DAY + 60, "restored")
    assert runs(floor)[2:] == [(360, 540), (540, 720)]
    assert runs(floor, "m2")[2:] == [(360, DAY + 60)]


def test_no_task_lies_in_a_machine_that_is_serviced_overnight():
    floor = Floor(**DAYS)
    book(floor, "night", "closed", 600, 700, "m1")
    floor.submit("a", 2 * DAY, quantity=3)
    assert runs(floor) == [(0, 180), (180, 360), (DAY, DAY + 180)]


def test_a_machine_with_shifts_of_its_own():
    floor = Floor(machines=["m1", "m2"], machine_shifts={"m2": ["Mon-Fri 08:00-12:00"]}, **DAYS)
    answer = floor.submit("a", 480, quantity=4)
    assert (answer["fits"], runs(floor, "m2")) == (3, [(0, 180)])
    assert "outside the shifts of m2" in answer["reason"]["detail"]
    book(floor, "longer", "open", 240, 360, "m2")
    assert floor.standing("a")[0] == "promised"


def test_switching_off_after_its_own_shift_is_no_breakdown():
    floor = Floor(machine_shifts={"m1": ["08:00-12:00"]}, **DAYS)
    floor.submit("a", DAY + 180, quantity=2)
    floor.wait_until(241)
    floor.report("m1", "down")
    assert floor.standing("a") == ("promised", DAY + 180, "submit")


def test_lists_stay_calm_around_closed_times():
    floor = Floor(machines=["m1", "m2", "m3", "m4"])
    book(floor, "svc", "closed", 95, 130, "m1")
    for number in range(48):
        floor.submit(number, 1000 + number)
    before = {name: m for m in floor.lists for name, _ in floor.listed(m)[:7]}
    floor.submit("urgent", 10)
    after = {name: m for m in floor.lists for name, _ in floor.listed(m)}
    assert before.items() <= after.items()


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"to": "+1h"}, "bad_request", "is before from"),
        ({"from": "2027-03-02", "to": "2027-03-02"}, "bad_request", "ends on the next date"),
        ({"machine": "m9"}, "unknown_machine", "this line has m1"),
        ({"kind": "maintenance"}, "bad_request", "'closed' or 'open'"),
        ({"kind": None}, "bad_request", "kind is missing"),
        ({"form": "+1h"}, "bad_request", "did you mean 'from'"),
        ({"remove": True}, "unknown_entry", "no entry 'e'"),
    ],
)
def test_a_bad_entry_names_its_cause_and_changes_nothing(fields, code, words):
    floor = Floor()
    before = floor.line.state()
    (error,) = floor.send(
        "calendar", {"id": "e", "kind": "closed", "from": "+2h", "to": "+3h"} | fields
    )
    assert (error["code"], words in error["message"]) == (code, True), error
    assert floor.line.state() == before


@pytest.mark.parametrize(
    "closed",
    [
        "2027-12-24..2027-12-26",
        "2027-12-24 to 2027-12-26",
        "2027-12-24 - 2027-12-26",
        "2027-12-24/2027-12-26",
        "24.12.2027–26.12.2027",
        {"from": "2027-12-24", "to": "2027-12-26"},
    ],
)
def test_a_range_of_closed_dates(closed):
    settings = make_config(closed=[closed, "2027-01-01"]).settings("oven")
    assert settings.closed == ("2027-01-01", "2027-12-24", "2027-12-25", "2027-12-26")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"closed": ["2027-12-26..2027-12-24"]}, "before it begins"),
        ({"closed": ["2027-12-24..2029-01-02"]}, "over a year"),
        ({"machine_shifts": {"m9": ["06:00-14:00"]}}, "no machine 'm9'"),
        ({"machine_shifts": {"m1": ["Sat 06:00-14:00"]}} | DAYS, "never fits on m1"),
        ({"machine_shifts": {"m1": ["08:00-10:00"]}} | DAYS, "at most 2 h"),
        ({"capacity": 0}, "capacity"),
    ],
)
def test_hours_that_cannot_work_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        make_config(**keys)


def test_the_calendar_and_an_order_outlive_a_kill_and_each_booking_is_answered(rig):
    daemon, peer = rig.running(
        lines={"oven": {"duration": "1h", "machines": ["m1"], "capacity": 9}}
    )
    for n in range(20):
        entry = {
            "id": n,
            "kind": "closed",
            "machine": "m1",
            "from": f"+{n + 1}d",
            "to": f"+{n + 1}d1h",
        }
        peer.send("calendar", entry | {"request_id": n})
    eventually(lambda: len(peer.on("out/calendar")) == 20)
    order = peer.ask("put", {"id": "a", "quantity": 900, "release": "+1h", "deadline": "asap"})
    daemon.kill()
    daemon.start().ready()
    assert len(rig.retained("taktd/oven/out/calendar")["entries"]) == 20
    assert peer.ask("get", {"id": "a"})["promised"] == order["promised"]
    preview = peer.ask("cancel", {"id": "a", "dry_run": True})
    assert "cancelled" in json.dumps(preview["decisions"])
