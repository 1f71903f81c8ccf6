"""`fewest-late` and `least-tardiness` on lines too long for a search to prove its plan."""

import random

import pytest

from support.floor import MINUTE, Floor
from support.judge import Judge

POLICIES = ["fewest-late", "least-tardiness"]
MACHINES = ["m1", "m2", "m3"]


class BusyJudge(Judge):
    def submit(self):
        for _ in range(self.rng.choice([1, 2, 12]) if len(self.open) < 40 else 0):
            self.count += 1
            self.send("submit", {"id": f"t{self.count}"} | self.dates())

    def dates(self):
        release = self.floor.now + self.rng.randint(0, 150 * MINUTE)
        slack = self.rng.randint(0, self.rng.choice([4, 20, 150]) * MINUTE)
        return {"release": release, "deadline": release + 10 * MINUTE + slack}


def judge(seeds, steps):
    seen = set()
    for seed in seeds:
        if seed % 4 >= 2:
            print("seed", seed)
            seen |= BusyJudge(seed).run(steps)
    assert seen >= {"late", "planned", "replanned", "breakdown", "overrun", "cancelled"}


def test_a_busy_line_keeps_every_invariant():
    judge([2, 31], 40)


@pytest.mark.soak
def test_a_busy_line_over_many_seeds():
    judge(range(128), 80)


def order(rng, name, floor):
    release = floor.now + rng.randint(0, 200 * MINUTE)
    deadline = release + 10 * MINUTE + rng.randint(0, rng.choice([4, 4, 200]) * MINUTE)
    return {"id": name, "release": release, "deadline": deadline}


def busy_floor(policy, count=90, *, meddle=False, **keys):
    rng, other = random.Random(0), random.Random(1)
    floor = Floor(policy=policy, machines=MACHINES, **keys)
    for number in range(count):
        if meddle:
            floor.wait_until(number / 2 - 0.2 if number else 0)
            floor.send("quote", order(other, "quoted", floor))
            floor.send("cancel", {"id": str(number - 2), "dry_run": True})
        floor.wait_until(number / 2)
        floor.send("submit", order(rng, str(number), floor))
        if number % 9 == 8:
            floor.send("cancel", {"id": str(number - 3)})
    return floor


@pytest.mark.parametrize("policy", POLICIES)
def test_quotes_and_dry_runs_change_no_decision(policy):
    plain, meddled = (busy_floor(policy, 70, meddle=meddle) for meddle in (False, True))
    assert plain.summary["counts"]["late"]
    assert plain.decisions == meddled.decisions
    assert plain.line.whole_plan() == meddled.line.whole_plan()


@pytest.mark.parametrize("budget", [1, 10**6])
def test_a_restart_makes_no_more_tasks_late(budget):
    floor = busy_floor("fewest-late", budget=budget)
    before = floor.summary["counts"]["late"]
    told = [message for message in floor.restart() if message["kind"] == "decision"]
    assert floor.summary["counts"]["late"] < before or not told


@pytest.mark.parametrize("policy", POLICIES)
def test_an_arrival_that_fits_beside_the_late_orders_changes_no_other(policy):
    floor = busy_floor(policy)
    before = floor.line.whole_plan()
    told = floor.send("submit", {"id": "loose", "deadline": floor.at(9000)})
    assert [(m["id"], m["status"]) for m in told if m["kind"] == "decision"] == [
        ("loose", "planned")
    ]
    assert floor.line.whole_plan()[:-1] == before


def late_ones(floor):
    return {one.order.id for one in floor.line.whole_plan() if one.order.status == "late"}


def test_on_a_long_plan_a_new_order_takes_the_place_of_one_lesser_order():
    floor = Floor(policy="fewest-late")
    for number in range(1, 41):
        floor.submit(number, 10 * number, priority=int(number != 7))
    assert floor.submit("equal", 200)["status"] == "late"
    assert floor.submit("higher", 200, priority=2)["status"] == "planned"
    assert late_ones(floor) == {"equal", "7"}


def test_on_a_long_plan_a_large_order_gives_way_only_to_two_small_ones():
    floor = Floor(policy="fewest-late")
    floor.submit("large", 30, quantity=3)
    for number in range(4, 41):
        floor.submit(number, 10 * number)
    floor.submit("a", 30)
    assert late_ones(floor) == {"a"}
    floor.submit("b", 30)
    assert late_ones(floor) == {"large"}
