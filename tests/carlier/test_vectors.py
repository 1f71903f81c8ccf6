"""Carlier §5 and Simons' barriers check each other."""

import random

import pytest

import carlier
from carlier._feasibility import vectors
from support.exhaustive import random_breaks
from support.optimum import checked_score, loaded_instance


@pytest.mark.parametrize("objective", ["feasible", "max-lateness"])
def test_agrees_with_barriers(objective):
    rng = random.Random(objective)
    feasible = 0
    for _ in range(200):
        machines, duration = rng.randint(2, 4), rng.randint(2, 7)
        windows = loaded_instance(rng, rng.randint(5, 30), machines, 0.85, [0.5, 2, 4], duration)
        free = [rng.choice([-30, -30, rng.randint(-9, 20)]) for _ in range(machines)]
        next_start = random_breaks(rng, duration) if rng.random() < 0.3 else None
        options = {"machines": free, "objective": objective, "next_start": next_start}
        ours = carlier.solve(windows, duration, method="carlier", **options)
        theirs = carlier.solve(windows, duration, **options)
        assert (ours.feasible, ours.value, ours.optimal) == (theirs.feasible, theirs.value, True)
        if ours.starts:
            checked_score(ours, windows, duration, free, next_start)
        feasible += ours.feasible
    assert 50 < feasible < 150


@pytest.mark.parametrize(("tasks", "machines"), [(1001, 2), (100, 17)])
def test_refuses_past_its_size_and_names_the_other_method(tasks, machines):
    with pytest.raises(carlier.TooLargeError, match=r"1,000 tasks and 16 machines.*'auto'"):
        carlier.solve([(0, 10**6)] * tasks, 5, machines=machines, method="carlier")


def test_refuses_once_its_table_is_full(monkeypatch):
    monkeypatch.setattr(vectors, "MOST_SCHEDULES", 500)
    windows = loaded_instance(random.Random(1), 60, 4, 1.5, [1], duration=12)
    with pytest.raises(carlier.TooLargeError, match=r"500 partial schedules.*'auto'"):
        carlier.solve(windows, 12, machines=4, method="carlier")


def test_one_machine_has_no_limit():
    result = carlier.solve([(0, 10**6)] * 2000, 5, method="carlier")
    assert (result.feasible, result.stored_schedules) == (True, 1)
