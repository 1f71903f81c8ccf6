"""Orders of several parts, on identical machines: every answer is that of a solve from scratch."""

import random

import pytest

from carlier import RollingPlan
from carlier._feasibility.barriers import fill
from support.closed import assert_runs_are_valid
from support.exhaustive import random_breaks


def play(seed):
    rng = random.Random(seed)
    duration, machines = rng.choice([1, 3, 10, 1000]), rng.choice([1, 1, 2, 3, 6])
    next_start = random_breaks(rng, duration) if seed % 4 == 0 else None
    free = [rng.randint(0, 3 * duration) for _ in range(machines)]
    plan = RollingPlan(duration, machines=free, next_start=next_start)
    horizon, slack = rng.choice([0, 5, 60]) * duration, rng.choice([2, 8, 40]) * duration
    orders = {}

    def windows():
        return {key: window for keys, window in orders.items() for key in keys}

    def solve(more, keys=None):
        held = windows()
        jobs = [(held[key][1], key, held[key][0]) for key in (held if keys is None else keys)]
        jobs += [(deadline, -1, release) for release, deadline in more]
        return fill(jobs, duration, free, next_start)

    for step in range(0, 3000, 100):
        action = rng.random()
        if action < 0.2 and orders:
            gone = rng.sample([*orders], min(len(orders), rng.choice([1, 1, 3])))
            plan.remove_many([key for keys in gone for key in keys])
            orders = {keys: orders[keys] for keys in orders if keys not in gone}
        elif action < 0.35 and orders:
            release, deadline = orders[keys := rng.choice([*orders])]
            window = release, deadline - rng.randint(0, slack // 2)
            if obstacle := plan.tighten_many(keys, window[1]):
                assert not set(obstacle.tasks) & set(keys)
                assert not solve([window] * len(keys), obstacle.tasks)
            else:
                orders[keys] = window
        else:
            keys = range(step, step + rng.choice([1, 1, 2, 3, 9, 20]))
            release = rng.randint(0, horizon)
            deadline = release + duration + rng.randint(0, slack)
            room = plan.room(release, deadline, len(keys))
            if obstacle := plan.add_many(keys, release, deadline):
                assert not solve([(release, deadline)] * len(keys), obstacle.tasks)
                assert solve([(release, deadline)] * room)
                assert not solve([(release, deadline)] * (room + 1))
                deadline = plan.earliest_end(release, len(keys))
                assert not solve([(release, deadline - 1)] * len(keys))
                assert plan.add_many(keys, release, deadline) is None
            else:
                assert room == len(keys)
            orders[keys] = release, deadline
        slots = solve([])
        assert plan.schedule() == [
            (j[1], s) for j, s in zip(slots.order, slots.starts, strict=True)
        ]
        assert_runs_are_valid(plan, windows(), duration, free, [[]] * machines, next_start)


@pytest.mark.parametrize("seed", range(60))
def test_orders_are_decided_as_from_scratch(seed):
    play(seed)


def test_an_order_of_ten_thousand_parts():
    plan = RollingPlan(10, machines=4)
    plan.add("rush", 5, 15)
    assert plan.room(0, 25_000, 10**12) == 9_998
    assert plan.add_many([f"p{n}" for n in range(10_000)], 0, 25_000).tasks == ["rush"]
    assert plan.earliest_end(0, 10_000) == 25_010
    assert len(plan) == 1


def test_bad_orders_change_nothing():
    plan = RollingPlan(10)
    assert plan.add_many([], 0, 0) is plan.tighten_many([], 0) is None
    plan.add_all([("a", 0, 50), ("b", 5, 50)])
    with pytest.raises(ValueError, match="the same key"):
        plan.add_many(["c", "c"], 0, 90)
    with pytest.raises(ValueError, match="already holds 'a'"):
        plan.add_many(["c", "a"], 0, 90)
    with pytest.raises(ValueError, match="the same release"):
        plan.tighten_many(["a", "b"], 40)
    with pytest.raises(ValueError, match="count must be at least 1"):
        plan.earliest_end(0, 0)
    with pytest.raises(KeyError):
        plan.remove_many(["a", "c"])
    assert plan.runs() == [("a", 0, 0, 10), ("b", 0, 10, 20)]
