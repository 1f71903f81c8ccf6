"""Shared loads, recipes and machines that differ, against exhaustive search."""

import random
from collections import Counter

import pytest

from carlier import Demand, Load, LoadPlan, Recipe
from support.loads import random_demand, random_shop
from support.seeds import soak_from


def play(seed, *, alike, **arguments):
    """Offer one plan a few orders. Return how often each kind of answer came."""
    rng, answers = random.Random(seed), Counter()
    shop, demands = random_shop(rng, alike=alike), {}
    plan = shop.plan(min_fill=rng.choice([0, 0.8]), **arguments)

    def judge(what, demand):
        """A no to this demand must be right if it is called proved."""
        answers[what] += 1
        if shop.fits([*demands.values(), demand]):
            assert not plan.proved
            answers["missed"] += 1
        answers["unproved"] += not plan.proved

    for key in range(6):
        demand, before = random_demand(rng, shop, key, alike=alike), plan.loads
        if obstacle := plan.add(demand):
            assert plan.loads == before
            assert not (plan.proved and shop.fits([*map(demands.get, obstacle.tasks), demand]))
            judge("refused", demand)
            if demand.split:
                room = plan.room(demand)
                judge("room", demand._replace(quantity=room + 1))
                assert not room or shop.fits([*demands.values(), demand._replace(quantity=room)])
            end = plan.earliest_end(demand)
            assert end > demand.deadline
            judge("date", demand._replace(deadline=end - 1))
            demand = demand._replace(deadline=end + rng.choice([0, 0, 3]))
            assert plan.add(demand._replace(wait_until=rng.randint(0, 20))) is None
        demands[key] = demand
        shop.check(plan, demands)
        if len(demands) == 4 or rng.random() < 0.1:
            plan.remove(gone := rng.choice([*demands]))
            del demands[gone]
            shop.check(plan, demands)
        again = shop.plan(budget=0)
        assert again.replan(demands.values(), hint=plan.loads)
        shop.check(again, demands)
    return answers


def play_many(batch, **arguments):
    return sum(
        (play(seed, **arguments) for seed in range(250 * batch, 250 * batch + 250)), Counter()
    )


@pytest.mark.parametrize("batch", soak_from(4, range(40)))
def test_one_recipe_on_identical_machines_is_exact_on_any_budget(batch):
    answers = play_many(batch, alike=True, budget=0)
    assert answers["refused"] > 100
    assert answers["missed"] == answers["unproved"] == 0


@pytest.mark.parametrize("batch", soak_from(4, range(40)))
def test_elsewhere_no_yes_is_wrong_and_hardly_any_no(batch):
    answers = play_many(batch, alike=False)
    assert answers["refused"] > 100
    assert answers["missed"] < answers["refused"] / 100


def test_a_small_budget_costs_only_proofs():
    assert play_many(0, alike=False, budget=0)["unproved"]


def furnace(**arguments):
    return LoadPlan({None: Recipe(4, {"F": 10})}, **arguments)


def test_a_load_waits_for_an_urgent_order_that_it_has_room_for():
    plan = furnace()
    assert plan.replan([Demand("A", 0, 12, 6), Demand("B", 1, 6, 4)])
    assert plan.loads == (Load("F", 1, 5, (("B", 4), ("A", 6))),)


@pytest.mark.parametrize(
    ("deadline", "hours", "start", "waits"),
    [
        (30, {}, 12, "max_wait"),
        (10, {}, 6, "promise"),
        (30, {"unstaffed": {"F": [(9, 20)]}}, 8, "closing"),
        (30, {"unstaffed": {"F": [(9, 20)]}, "notice": 2}, 7, "closing"),
        (30, {"closed": {"F": [(9, 20)]}}, 5, "closing"),
        (4, {}, 0, None),
    ],
)
def test_a_half_empty_load_waits_until_the_first_moment_that_ends_it(deadline, hours, start, waits):
    plan = furnace(min_fill=0.8, **hours)
    plan.add(Demand("A", 0, deadline, 3, wait_until=12))
    assert plan.loads == (Load("F", start, start + 4, (("A", 3),), waits),)


def test_it_starts_once_it_is_full_enough_and_a_full_load_goes_first():
    plan = furnace(min_fill=0.8)
    plan.add(Demand("A", 0, 30, 3, "x", wait_until=12))
    plan.add(Demand("B", 0, 30, 9, "y", wait_until=12))
    assert [(load.start, load.contents) for load in plan.loads] == [
        (0, (("B", 9),)),
        (12, (("A", 3),)),
    ]
    assert plan.earliest_end(Demand("C", 5, 0, 1, "x", wait_until=17)) == 16
    plan.add(Demand("C", 5, 30, 5, "x", wait_until=17))
    assert plan.loads[1] == Load("F", 5, 9, (("A", 3), ("C", 5)))


def test_an_arrival_that_fits_moves_no_order_to_another_load():
    rng, plan = random.Random(3), LoadPlan({None: Recipe(4, {"L": 10, "S": 5})})
    for key in range(60):
        before = {(load.machine, share) for load in plan.loads for share in load.contents}
        assert (
            plan.add(Demand(key, rng.randrange(50), 900 - key, rng.randint(1, 14), key % 3)) is None
        )
        assert before <= {(load.machine, share) for load in plan.loads for share in load.contents}


def test_an_idle_machine_relieves_the_others_of_what_they_need_not_keep():
    plan = LoadPlan({None: Recipe(4, {"A": 1, "B": 1})}, machines={"A": 0, "B": 50})
    assert plan.replan([Demand(key, 0, 40) for key in range(4)])
    assert plan.replan([Demand(key, 0, 40) for key in range(4)], {"A": 0, "B": 0})
    assert {load.machine for load in plan.loads} == {"A"}
    plan.relieve("B", spare=3)
    assert [(load.machine, load.start) for load in plan.loads if (3, 1) in load.contents] == [
        ("B", 0)
    ]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (Demand("A", 0, 9, recipe="y"), "the recipe 'y', which the plan does not know"),
        (Demand("A", 0, 9, 11, "x", split=False), "no machine can run 'A' in one load"),
        (Demand("A", 0, 9, 1, "x", ["G"]), "no machine can run 'A'"),
        (Demand("A", 0, 9, 0.5, "x"), "quantity must be an integer"),
    ],
)
def test_a_bad_order_is_named_and_changes_nothing(demand, message):
    plan = LoadPlan({"x": Recipe(4, {"F": 10})})
    with pytest.raises(ValueError, match=message):
        plan.add(demand)
    assert (len(plan), plan.loads) == (0, ())


def test_the_work_depends_on_the_loads_and_not_on_the_unit_of_the_quantities():
    plan, huge = LoadPlan({None: Recipe(10, {"a": 10**15})}), Demand("x", 0, 10, 2 * 10**15)
    assert plan.add(huge)
    assert (plan.room(huge), plan.earliest_end(huge), plan.proved) == (10**15, 20, True)
