"""Conflicts, and the feasibility test that they and the maximum lateness rest on."""

import random

import pytest

import carlier
from carlier._feasibility import barriers
from support.exhaustive import can_all_be_on_time, random_breaks
from support.optimum import checked_score, crowded_instance


@pytest.mark.parametrize(("method", "patience"), [("auto", 4), ("auto", 0), ("carlier", 4)])
def test_a_conflict_is_infeasible_and_minimal_when_it_says_so(method, patience, monkeypatch):
    # With no patience, the first barrier sends a test through the cells.
    monkeypatch.setattr(barriers, "_PATIENCE", patience)
    rng = random.Random(method)
    seen = {True: 0, False: 0}
    for _ in range(400):
        windows, duration, free = crowded_instance(rng, 8)
        next_start = random_breaks(rng, duration) if rng.random() < 0.3 else None
        budget = rng.choice([0, 100, 10**6])
        options = {"machines": free, "method": method, "budget": budget, "next_start": next_start}
        result = carlier.solve(windows, duration, objective="feasible", **options)
        assert result.feasible == can_all_be_on_time(windows, duration, free, next_start)
        if result.feasible:
            assert checked_score(result, windows, duration, free, next_start) == (0, 0)
            assert result.conflict is None
            continue
        assert (result.value, result.bound, result.starts, result.machines) == (1, 1, (), ())
        conflict = [windows[task] for task in result.conflict.tasks]
        assert not can_all_be_on_time(conflict, duration, free, next_start)
        assert result.conflict.minimal or budget < 10**6
        seen[result.conflict.minimal] += 1
        for task in range(len(conflict) * result.conflict.minimal):
            rest = conflict[:task] + conflict[task + 1 :]
            assert can_all_be_on_time(rest, duration, free, next_start)
    assert min(seen.values()) > 30


def test_a_large_conflict_does_not_take_a_test_for_each_task():
    windows = [(0, 10 * 2000)] * 2001 + [(0, 10**6)] * 50
    result = carlier.solve(windows, 10, objective="feasible", budget=500_000)
    assert result.conflict == carlier.Conflict(tuple(range(2001)), minimal=True)
