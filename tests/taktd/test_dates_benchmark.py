"""The benchmark of dates measures what it says."""

from dataclasses import replace

import pytest

from bench import recovery
from bench.cells import Cell, D, Fate, figures, run
from bench.dates_live import run_live
from taktd.adapters.simulation.conditions import Conditions


def test_the_figures_of_orders_whose_fates_are_known():
    def fate(end, own=True):
        return Fate(arrived=0, first=30, margin=10, own=own, told=30, end=end)

    changed = fate(40).told_of(45).told_of(45).told_of(50).told_of(41)
    runs = [[fate(99), fate(18), fate(24), changed], [fate(99), fate(25), fate(5, own=False)]]
    result = figures(runs, cycle=10, start=1)
    assert result[:5] == (5, 0.8, 4, 0.75, pytest.approx(2 / 3))
    assert (result.later, result.earlier) == (2, 1)
    assert (result.margin, result.hindsight, result.lead) == (1, 0.5, 3)


@pytest.mark.parametrize("orders", ["asap", "deadlines"])
def test_an_exact_floor_keeps_every_date(orders):
    result = figures([run(Cell(Conditions(), 1.3, orders, count=200), 1)], start=0)
    assert (result.orders, result.kept, result.changes, result.margin) == (200, 1, 0, 0)
    assert result.own == 200 if orders == "asap" else 0 < result.own < 200


def test_the_load_is_a_share_of_the_real_capacity():
    *_, (last, _) = Cell(Conditions(slow=0.25), 0.8, "asap", count=10_000).arrivals(1)
    assert 10_000 * 1.25 * D / (3 * last) == pytest.approx(0.8, rel=0.03)


def test_a_longer_duration_leaves_the_true_cycle_alone():
    (fate,) = run(Cell(Conditions(), 0.5, "asap", longer=0.5, count=1), 1)
    assert (fate.first - fate.arrived, fate.end - fate.arrived) == (1.5 * D, D)


def test_a_floor_gets_worse_at_the_order_named():
    cell = Cell(Conditions(), 0.01, "asap", count=20, worse=(10, Conditions(slow=0.5)))
    assert [fate.kept for fate in run(cell, 1)] == [True] * 10 + [False] * 10


def test_a_learned_margin_keeps_the_dates_that_a_wavering_floor_misses():
    cell = Cell("15% scatter", 0.85, "asap", count=1000)
    bare, learned = (figures([run(c, 1)]) for c in (cell, replace(cell, confidence=0.95)))
    assert bare.own_kept < 0.7
    assert learned.own_kept > 0.9


def test_the_floor_works_off_its_orders_over_a_real_broker(tmp_path):
    cell = Cell(Conditions(0.1), 0.9, "asap", margin=60_000, count=12, cycle=100)
    assert [fate.kept for fate in run_live(cell, 1, tmp_path)] == [True] * 12


def test_the_measured_breakdown_breaks_promises():
    _, dates_changed = recovery.measure(recovery.Book(recovery.promised_orders(200, 1)))
    assert dates_changed["Down"] > 0
