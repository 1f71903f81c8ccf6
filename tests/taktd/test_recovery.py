"""Who gives way after a fault, and by how much."""

import random
from collections import Counter
from itertools import combinations

import pytest

from support.exhaustive import can_all_be_on_time
from support.floor import Floor


def overrun(floor, name, began, minutes):
    floor.report("m1", "started", name)
    floor.wait_until(began + minutes)
    return floor.report("m1", "finished", name)


@pytest.mark.parametrize("on_time", [0, 2])
def test_late_work_keeps_its_order_and_slips_together(on_time):
    floor = Floor(duration="1h", tracking="reports", grace="0s")
    for number in range(24):
        floor.submit(number, 60 * (number + 1) if number < on_time else 0)
    overrun(floor, "0", 0, 67)
    assert floor.listed() == [(str(n), 60 * n + 7) for n in range(1, 21)]
    assert all(7 <= floor.standing(str(n))[1] - 60 * (n + 1) < 13 for n in range(1, 24))


def test_on_time_promises_are_spared_before_late_work():
    floor = Floor()
    floor.submit("late", 0)
    floor.submit("x", 20)
    floor.submit("y", 30)
    floor.report("m1", "down", until=1)
    assert floor.listed() == [("x", 1), ("y", 11), ("late", 21)]
    assert [floor.standing(name)[0] for name in "xy"] == ["promised", "promised"]


def test_no_order_is_sent_behind_other_work_twice():
    floor = Floor()
    for name, deadline in [("victim", 10), ("x", 20), ("y", 30)]:
        floor.submit(name, deadline)
    floor.report("m1", "down", until=1)
    assert floor.standing("victim")[1] == 31
    for name, deadline in [("p", 41), ("q", 51), ("r", 61)]:
        floor.submit(name, deadline)
    floor.restart(22)
    floor.report("m1", "down", until=24)
    assert floor.listed()[0] == ("victim", 24)
    assert Counter(floor.standing(name)[0] for name in "pqr") == {"promised": 2, "deferred": 1}


@pytest.mark.parametrize("seed", range(10))
def test_over_many_overruns_no_order_loses_more_than_a_cycle_twice(seed):
    rng, floor, losses = random.Random(seed), Floor(tracking="reports", grace="0s"), Counter()
    floor.send("submit", [{"id": f"w{n}", "deadline": "asap"} for n in range(8)])
    now = 0
    for number in range(40):
        floor.ask("submit", {"id": number, "deadline": rng.choice(["asap", "+15m", "+2h"])})
        before = {name: floor.standing(name)[1] for name in floor.decisions}
        length = 11 if number % 3 == 0 else 10
        overrun(floor, floor.listed()[0][0], now, length)
        now += length
        losses.update(name for name, date in before.items() if floor.standing(name)[1] > date + 10)
    assert max(losses.values()) == 1


def test_a_fault_today_leaves_alone_the_dates_that_it_cannot_reach():
    floor = Floor()
    floor.submit("now", 0)
    floor.submit("loose", 3000, release=999)
    floor.submit("next week", 1005, release=1000)
    floor.report("m1", "down", until=7)
    assert floor.standing("now") == ("deferred", 17, "breakdown")
    assert floor.standing("next week") == ("deferred", 1010, "submit")


@pytest.mark.parametrize("seed", range(150))
def test_the_fewest_on_time_promises_break_and_late_work_keeps_its_order(seed):
    rng = random.Random(seed)
    machines, back = [f"m{n}" for n in range(rng.randint(1, 3))], rng.randint(1, 30)
    floor, releases = Floor(machines=machines, margin=f"{seed % 3}m"), {}
    for name in "abcdefg":
        releases[name] = rng.choice([0, rng.randint(0, 30)]) * (seed % 2)
        floor.submit(name, releases[name] + rng.randint(5, 40), releases[name])
    before = {name: floor.standing(name) for name in releases}
    floor.report("m0", "down", until=back)

    held = {
        n: (releases[n], date) for n, (status, date, _) in before.items() if status == "promised"
    }
    free = [back] + [0] * (len(machines) - 1)
    most = max(
        size
        for size in range(len(held) + 1)
        if any(can_all_be_on_time(kept, 10, free) for kept in combinations(held.values(), size))
    )
    assert sum(floor.standing(name)[1] == held[name][1] for name in held) == most
    ends = {task["id"]: floor.minutes(task["end"]) for task in floor.ask("get", {})["tasks"]}
    late = [name for name in releases if floor.standing(name)[0] == before[name][0] == "deferred"]
    for first, second in combinations(sorted(late, key=lambda name: before[name][1]), 2):
        if not seed % 2 and before[first][1] < before[second][1]:
            assert ends[first] <= ends[second]


def test_many_broken_promises_are_dated_and_explained_within_a_small_budget():
    floor = Floor(machines=["m1", "m2"], budget=1000)
    floor.send("submit", [{"id": n, "deadline": floor.at(10 * (n // 2 + 1))} for n in range(200)])
    broken = [m for m in floor.report("m2", "down") if m["kind"] == "decision"]
    assert sorted(floor.minutes(m["promised"]) for m in broken) == list(range(1010, 2001, 10))
    assert {m["reason"]["code"] for m in broken} == {"machine_down"}
    floor.report("m2", "up")
    assert floor.summary["counts"]["promised"] == 200


def frozen():
    floor = Floor(freeze="30m", shifts=["08:00-16:00"])
    floor.submit("a", 40)
    floor.submit("b", 50)
    floor.wait_until(15)
    return floor


@pytest.mark.parametrize(
    "change",
    [{"closed": ["2027-05-17"]}, {"shifts": ["08:00-17:00"]}, {"timezone": "Europe/London"}],
)
def test_a_change_that_does_not_touch_fixed_work_leaves_it_fixed(change):
    floor = frozen()
    assert [m for m in floor.restart(**change) if m["kind"] == "decision"] == []
    assert floor.listed() == [("a", 30), ("b", 40)]


def test_a_change_frees_only_the_fixed_work_that_it_touches():
    floor = frozen()
    floor.restart(shifts=["08:00-08:40", "10:00-16:00"])
    assert floor.listed() == [("a", 30), ("b", 120)]
    assert floor.standing("a") == ("promised", 40, "submit")
    floor = frozen()
    floor.restart(duration="8m")
    assert floor.listed() == [("a", 30), ("b", 40)]


def test_a_reason_names_the_freeze_and_the_break():
    assert "freeze of 30 min" in Floor(freeze="30m").submit("a", 35)["reason"]["detail"]
    floor = Floor(shifts=["08:00-08:15", "08:20-08:35"], breaks="fit")
    *_, third = (floor.submit(name, 35) for name in "abc")
    assert "closed on Mon 1 Mar 2027 from 08:15 to 08:20" in third["reason"]["detail"]


def test_a_guess_at_an_overrun_breaks_no_promise_that_can_still_be_kept():
    floor = Floor(tracking="reports")
    floor.submit("a", 100)
    floor.report("m1", "started", "a")
    floor.submit("b", 21.5)
    overrun(floor, "a", 0, 11.4)
    assert floor.standing("b") == ("promised", 21.5, "submit")


def test_a_longer_freeze_fixes_listed_work_where_it_stands():
    floor = frozen()
    floor.submit("c", 60)
    assert [m for m in floor.restart(freeze="2h") if m["kind"] == "decision"] == []
    assert floor.listed() == [("a", 30), ("b", 40), ("c", 50)]


@pytest.mark.parametrize("until", [20, 10, None])
def test_a_stop_that_ends_before_fixed_work_starts_leaves_it_fixed(until):
    floor = frozen()
    floor.restart(repair="5m")
    assert [m for m in floor.report("m1", "down", until=until) if m["kind"] == "decision"] == []
    assert floor.listed() == [("a", 30), ("b", 40)]


@pytest.mark.parametrize(("event", "back"), [("paused", 24), ("down", 14.2)])
def test_a_stop_inside_the_margins_changes_no_date(event, back):
    floor = Floor(duration="1h", margin="15m", repair="10m")
    floor.send("submit", [{"id": name, "deadline": "asap"} for name in "abcd"])
    floor.wait_until(10 if event == "paused" else 2)
    messages = floor.report("m1", event) + floor.wait_until(back) + floor.report("m1", "up")
    assert [m for m in messages if m["kind"] == "decision"] == []
