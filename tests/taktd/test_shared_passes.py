"""Work that many tasks share must give each the answer that it would get alone."""

import random

import pytest

import carlier
from support.floor import Floor
from taktd.core.orders import reasons
from taktd.core.orders.policies import restoring
from taktd.core.orders.policies.claims import Denial
from taktd.core.planning.shut_out import ShutOut

MACHINES = ["m1", "m2", "m3"]
QUESTIONS = ["add_many", "tighten_many", "why_not"]


def book(rng, floor, count, *, pace=3.5, most_parts=1, priorities=1):
    orders, middle = [], 0
    for number in range(count):
        parts, slack = rng.randint(1, most_parts), rng.choice([10, 30, 100])
        middle += rng.expovariate(1 / pace / parts)
        release, deadline = middle - rng.uniform(0, slack), middle + 10 + rng.uniform(0, slack)
        times = {"release": floor.at(max(0, release)), "deadline": floor.at(deadline)}
        size = {"quantity": parts} if parts > 1 else {}
        orders.append({"id": number, "priority": rng.randrange(priorities)} | times | size)
    rng.shuffle(orders)
    floor.send("submit", orders)


def standings(floor):
    return {task.id: (task.status, task.promised) for task in floor.line.state().orders}


def history(seed):
    rng = random.Random(seed)
    shifts = {"shifts": ["08:00-09:35", "09:50-23:00"], "breaks": rng.choice(["fit", "pause"])}
    line = {"margin": f"{seed % 2 * 3}m", "budget": rng.choice([2000, 20_000])}
    floor = Floor(machines=MACHINES, **line, **(shifts if seed % 4 == 3 else {}))
    book(rng, floor, 60, most_parts=1 + 2 * (seed % 3 == 0), priorities=1 + seed % 5 // 3)
    for machine, event in [("m1", "down"), ("m2", "down"), ("m2", "up"), ("m1", "up")]:
        floor.report(machine, event)
        yield standings(floor)
        for name in rng.sample(range(60), 2):
            floor.send("cancel", {"id": name})
            yield standings(floor)
        floor.wait_until((floor.now - floor.origin) // 60_000 + rng.choice([0, 7]))


def windows_of(demands):
    return [(demand.release, demand.due) for demand in demands for _ in demand.parts]


def one_by_one(shop, claims, *, hopeful):
    refused = {}
    for claim in claims:
        if obstacle := shop.plan.tighten(claim.serial, claim.due):
            refused[claim.serial] = Denial(obstacle.start, obstacle.end, obstacle)
    return refused


def every_deferred_task(shop):
    return [shop.orders.open[name] for name in shop.orders.deferred]


# With seeds 6, 9, 18, 19 and 23, a run that fits the light plan turns out not to fit.
QUICK_SEEDS = [0, 1, 2, 6, 9, 18, 19, 23]
SOAK_SEEDS = [pytest.param(seed, marks=pytest.mark.soak) for seed in range(24, 200)]


@pytest.mark.parametrize("seed", QUICK_SEEDS + SOAK_SEEDS)
def test_restoring_gives_the_answers_of_trying_every_task_in_turn(seed, monkeypatch):
    settle = restoring.settle

    def with_proofs_checked(shop, claims, *, hopeful):
        refused, axis = settle(shop, claims, hopeful=hopeful), shop.time.axis
        for claim in claims:
            if claim.serial in refused and (proof := refused[claim.serial].proof):
                held = shop.plan.schedule.demands
                windows = windows_of(held[serial] for serial in proof.serials - {claim.serial})
                windows += [(claim.release, claim.due)] * (proof.leaves_no_room or len(claim.parts))
                machines = {"machines": [*shop.plan.free.values()], "next_start": axis.next_start}
                assert not carlier.solve(windows, axis.duration, budget=0, **machines).feasible
        return refused

    monkeypatch.setattr(restoring, "settle", with_proofs_checked)
    shared = list(history(seed))
    monkeypatch.setattr(restoring, "settle", one_by_one)
    monkeypatch.setattr(restoring, "_worth_a_try", every_deferred_task)
    assert shared == list(history(seed))


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_a_breakdown_and_its_repair_try_few_of_the_tasks_that_they_change(monkeypatch):
    floor = Floor(machines=["m1", "m2"])
    floor.send("submit", [{"id": n, "deadline": floor.at(10 * (n // 2 + 1))} for n in range(400)])
    tries = [count_calls(monkeypatch, carlier.RollingPlan, name) for name in QUESTIONS]
    broken = [m for m in floor.report("m2", "down") if m["kind"] == "decision"]
    assert len(broken) == 200
    assert all(message["reason"]["tasks"] for message in broken)
    floor.report("m2", "up")
    assert floor.summary["counts"]["promised"] == 400
    assert sum(map(len, tries)) < 20


def test_a_cancel_looks_only_at_the_deferred_tasks_that_its_room_can_reach(monkeypatch):
    floor = Floor()
    for hour in range(1, 31):
        floor.submit(f"first {hour}", 60 * hour + 10, 60 * hour)
        floor.submit(f"second {hour}", 60 * hour + 10, 60 * hour)
    floor.send("cancel", {"id": "first 1"})
    passes = count_calls(monkeypatch, restoring, "settle")
    floor.send("cancel", {"id": "first 20"})
    assert [claim.order.id for _, claims in passes for claim in claims] == ["second 20"]
    assert floor.standing("second 20")[0] == "promised"


@pytest.mark.parametrize("seed", range(20))
def test_room_frees_the_tasks_whose_stretches_it_reaches(seed):
    rng, shut_out, known = random.Random(seed), ShutOut(), {}
    assert shut_out.take_freed() is None
    for _ in range(200):
        start = rng.randrange(200)
        end = start + rng.randrange(rng.choice([3, 20, 200]))
        if rng.random() < 0.8:
            known[serial := rng.randrange(50)] = start, end
            shut_out.add(serial, start, end)
            continue
        reached = {serial for serial, (a, b) in known.items() if start < b and end > a}
        shut_out.copy().note_room(0, 400)
        shut_out.note_room(start, end)
        assert shut_out.take_freed() == reached
        known = {serial: known[serial] for serial in known.keys() - reached}
        assert {serial for serial in range(50) if serial in shut_out} == known.keys()


@pytest.mark.parametrize("seed", range(12))
def test_a_machine_is_blamed_for_just_the_tasks_that_would_fit_with_it(seed, monkeypatch):
    blame, checked = reasons._Absent.blame, []

    def check(self, task, reason):
        blamed, plan = blame(self, task, reason), self._shop.plan
        if reason.code == "overloaded" and self._down and not self._broke_them:
            others = [one for one in plan.schedule.demands.values() if one.serial != task.serial]
            windows = windows_of(others + plan.aims([task._replace(promised=None)]))
            free = [self._shop.time.axis.of(floor.now)] * 3
            fits = carlier.solve(windows, 600_000, machines=free, budget=0).feasible
            checked.append(fits)
            assert (blamed.code == "machine_down") == fits
        return blamed

    monkeypatch.setattr(reasons._Absent, "blame", check)
    floor = Floor(machines=MACHINES)
    floor.report("m1", "down", until=seed % 2 * 60 or None)
    book(random.Random(seed), floor, 30, pace=3, most_parts=1 + seed % 3)
    closed = {"id": "c", "kind": "closed", "from": floor.at(70), "to": floor.at(100)}
    floor.send("calendar", closed)
    assert checked


@pytest.mark.parametrize(("budget", "all_counted"), [(20_000, False), (5_000_000, True)])
def test_the_budget_limits_how_many_broken_promises_say_what_fits(budget, all_counted):
    floor = Floor(machines=["m1", "m2"], budget=budget)
    for n in range(40):
        floor.submit(n, 100 * n + 20, 100 * n, quantity=4)
    broken = [m for m in floor.report("m2", "down") if m["kind"] == "decision"]
    counted = [message["fits"] for message in broken if "fits" in message]
    assert (len(broken), set(counted), len(counted) == 40) == (40, {2}, all_counted)
