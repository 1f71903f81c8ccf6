"""Drives a line with every kind of request and tick. `support/judge.py` has the invariants."""

import pytest

from support.judge import Judge
from support.load_judge import LoadJudge
from support.order_judge import OrderJudge
from support.seeds import soak_from


@pytest.mark.parametrize("first", soak_from(64, range(0, 128, 32)))
def test_every_request_and_tick_keeps_the_invariants(first):
    seen = set()
    for seed in range(first, first + 32):
        print("seed", seed)
        seen |= Judge(seed).run(120)
    assert seen >= {"deferred", "rejected", "late", "waiting", "cancelled", "restored", "breakdown"}
    assert seen >= {"overrun", "replanned", "closed", "machine_down", "overloaded"}


def test_so_do_orders_with_parts_rush_orders_and_the_calendar():
    seen = set()
    for seed in range(32):
        print("seed", seed)
        seen |= OrderJudge(seed).run(100)
    assert seen >= {"displaced", "calendar", "restored", "done", "cancelled", "late", "rejected"}


@pytest.mark.parametrize("first", soak_from(1, range(3)))
def test_so_do_shared_loads_and_recipes(first):
    seen = set()
    for seed in range(first, 45, 3):
        print("seed", seed)
        seen |= LoadJudge(seed).run(100)
    assert seen >= {"displaced", "calendar", "restored", "done", "cancelled", "rejected"}
    assert seen >= {"shared", "waits", "waiting", "breakdown"}


@pytest.mark.soak
@pytest.mark.parametrize("judge", [Judge, OrderJudge, LoadJudge])
def test_the_invariants_over_many_seeds(judge):
    for seed in range(128, 928):
        try:
            assert judge(seed).run(150)
        except AssertionError:
            print("seed", seed)
            raise
