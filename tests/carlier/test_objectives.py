"""Each objective against exhaustive search, and what a result promises under any budget."""

import random
from itertools import pairwise

import pytest

import carlier
from carlier._feasibility import cells
from carlier._overload import bounds, layers
from carlier._solve import _problem
from support.exhaustive import random_breaks
from support.optimum import best_score, checked_score, crowded_instance, loaded_instance

OBJECTIVES = ["late-count", "tardiness", "max-lateness"]
SEARCHED = ["late-count", "tardiness"]
MIXED = [0.3, 0.3, 2, 15]


def cases(seed, count, most_machines=3):
    rng = random.Random(seed)
    for _ in range(count):
        windows, duration, free = crowded_instance(rng, 7, most_machines)
        next_start = random_breaks(rng, duration) if rng.random() < 0.3 else None
        share = rng.choice([0, 0.3, 0.7])
        keep = {task for task in range(len(windows)) if rng.random() < share}
        yield windows, duration, free, next_start, keep


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_matches_exhaustive_search(objective, monkeypatch):
    overloaded = 0
    for windows, duration, free, next_start, keep in cases(objective, 400, most_machines=4):
        best = best_score(windows, duration, free, objective, next_start, keep)
        options = {"machines": free, "objective": objective, "keep": keep, "next_start": next_start}
        # A cap of one makes even these small instances drop and merge schedules.
        for cap, budget in [(8, 10**6), (1, 10**6), (1, 0), (1, 150), (1, 400)]:
            monkeypatch.setattr(layers, "_FIRST_CAP", cap)
            monkeypatch.setattr(layers, "_PEAK", cap)
            result = carlier.solve(windows, duration, budget=budget, **options)
            score = checked_score(result, windows, duration, free, next_start, keep)
            assert result.bound <= best[0]
            assert result.feasible == (best[0] <= 0)
            if budget == 10**6:
                assert (score, result.optimal) == (best, True)
        overloaded += best[0] > 0
    assert overloaded > 200


def test_bounds_without_search_never_exceed_the_optimum():
    tight = 0
    for windows, duration, free, next_start, _ in cases(1, 300):
        problem = _problem(windows, duration, free, next_start)
        if any(release + duration > deadline for deadline, _, release in problem.jobs):
            continue
        late, _ = best_score(windows, duration, free, "late-count", next_start)
        assert bounds.late_in_slots(problem) <= late
        assert cells.late_in_cells(problem, None) <= late
        tight += 0 < late == cells.late_in_cells(problem, None)
    assert tight > 30


def printed_section_4(windows, duration):
    """The most tasks that the paper's recurrence places, with one set for each (x, k)."""
    times = range(max(deadline for _, deadline in windows) + 1)
    layer, placed = {x: frozenset() for x in times}, -1
    while layer:
        previous, layer, placed = layer, {}, placed + 1
        for x in times:
            before = previous.get(x - duration)
            alive = [
                (deadline, task)
                for task, (release, deadline) in enumerate(windows)
                if before is not None and task not in before and release + duration <= x <= deadline
            ]
            if alive:
                layer[x] = before | {min(alive)[1]}
            elif x - 1 in layer:
                layer[x] = layer[x - 1]
    return placed


def test_the_printed_section_4_loses_a_task_that_fits():
    windows = [(0, 4), (1, 13), (5, 8)]
    assert printed_section_4(windows, 3) == 2
    assert carlier.solve(windows, 3).starts == (0, 8, 5)


def test_the_repaired_search_does_not():
    # A fourth task makes the instance infeasible, so the search has to find the three.
    windows = [(0, 4), (1, 13), (5, 8), (5, 8)]
    assert printed_section_4(windows, 3) == 2
    result = carlier.solve(windows, 3)
    assert (result.value, result.optimal) == (1, True)


@pytest.mark.parametrize("objective", SEARCHED)
def test_waits_that_are_ruled_out_change_no_optimum(objective, monkeypatch):
    rng = random.Random(2)
    for _ in range(40):
        machines = rng.randint(2, 5)
        windows = loaded_instance(rng, 22, machines, 1.4, [0.3, 0.3, 3], duration=9)
        free, keep = [0] * machines, set(rng.sample(range(22), rng.choice([0, 12])))
        scores = []
        for rule in (layers.Search.worth_idling, lambda self, moves, *_: list(moves)):
            with monkeypatch.context() as patch:
                patch.setattr(layers.Search, "worth_idling", rule)
                result = carlier.solve(windows, 9, machines=free, objective=objective, keep=keep)
            assert result.optimal
            scores.append(checked_score(result, windows, 9, free, keep=keep))
        assert scores[0] == scores[1]


def test_no_late_task_could_move_into_an_earlier_gap():
    late = 0
    for windows, duration, free, next_start, keep in cases(3, 1500):
        result = carlier.solve(windows, duration, machines=free, keep=keep, next_start=next_start)
        gaps = []
        for machine, time in enumerate(free):
            starts = [
                s for s, m in zip(result.starts, result.machines, strict=True) if m == machine
            ]
            edges = [time - duration, *sorted(starts), 10**9]
            gaps += [(before + duration, after) for before, after in pairwise(edges)]
        for start, (release, deadline) in zip(result.starts, windows, strict=True):
            if start + duration > deadline:
                late += 1
                for opens, closes in gaps:
                    earliest = (next_start or int)(max(opens, release))
                    assert earliest >= start or earliest + duration > closes
    assert late > 1000


def test_a_late_task_goes_ahead_of_those_that_can_afford_it():
    assert carlier.solve([(0, 5), (0, 20), (0, 30)], 10).starts == (0, 10, 20)
    assert carlier.solve([(0, 5), (0, 19), (0, 30)], 10).starts == (10, 0, 20)


def test_a_kept_task_that_just_fits_goes_ahead_of_a_late_one():
    windows = [(0, 10), (0, 12), (0, 20)]
    result = carlier.solve(windows, 10, objective="tardiness", keep=[2])
    assert (result.starts, result.value) == ((0, 20, 10), 18)


def test_without_a_budget_the_plan_is_no_worse_than_the_one_kept():
    windows = loaded_instance(random.Random(4), 150, 2, 1.3, MIXED)
    exact = carlier.solve(windows, 90_000, machines=2)
    keep = [task for task, start in enumerate(exact.starts) if start + 90_000 <= windows[task][1]]
    assert carlier.solve(windows, 90_000, machines=2, budget=0).value > exact.value
    assert carlier.solve(windows, 90_000, machines=2, budget=0, keep=keep).value == exact.value


@pytest.mark.parametrize("objective", SEARCHED)
def test_released_tasks_need_no_budget(objective):
    rng = random.Random(5)
    windows = [(0, rng.randrange(50_000)) for _ in range(2000)]
    free = [rng.randrange(300) for _ in range(3)]
    result = carlier.solve(windows, 100, machines=free, objective=objective, budget=0)
    assert checked_score(result, windows, 100, free)[0] == result.bound > 0


def test_released_tasks_are_kept_without_a_budget():
    for windows, duration, free, next_start, keep in cases(6, 150):
        released = [(min(free), deadline) for _, deadline in windows]
        result = carlier.solve(
            released, duration, machines=free, keep=keep, next_start=next_start, budget=0
        )
        score = checked_score(result, released, duration, free, next_start, keep)
        assert score == best_score(released, duration, free, "late-count", next_start, keep)


@pytest.mark.parametrize("count", [1000, 10_000])
def test_one_overloaded_machine_is_proved_in_linear_work(count):
    windows = loaded_instance(random.Random(7), count, 1, 1.2, [3])
    assert not carlier.solve(windows, 90_000, budget=0).optimal
    assert carlier.solve(windows, 90_000, budget=40 * count).optimal


@pytest.mark.parametrize("objective", SEARCHED)
def test_the_budget_stops_a_search_that_would_go_on(objective, monkeypatch):
    # Each later release is more urgent, so every one of them is worth waiting for.
    windows = [(task, 90_000 + (400 - task) * 5000) for task in range(400)]
    advance, made = layers.Search.advance, []
    monkeypatch.setattr(layers.Search, "advance", lambda *args: made.append(1) or advance(*args))
    result = carlier.solve(windows, 90_000, machines=16, objective=objective, budget=40_000)
    checked_score(result, windows, 90_000, [min(windows)[0]] * 16)
    assert not result.optimal
    assert 0 < len(made) < 40_000 / 8


@pytest.mark.parametrize("objective", SEARCHED)
def test_the_time_unit_changes_nothing_even_when_the_search_is_cut_short(objective):
    windows = loaded_instance(random.Random(9), 200, 4, 1.3, MIXED, duration=96)
    scale, epoch = 1000, 1_800_000_000_000
    scaled = [(epoch + release * scale, epoch + deadline * scale) for release, deadline in windows]
    small = carlier.solve(windows, 96, machines=4, objective=objective, budget=20_000)
    large = carlier.solve(scaled, 96 * scale, machines=4, objective=objective, budget=20_000)
    assert large.starts == tuple(epoch + start * scale for start in small.starts)
