import random
import tracemalloc
from itertools import combinations, pairwise

import pytest

from carlier import join, meet, preferable, solve
from carlier._feasibility import barriers, decide
from carlier._feasibility.barriers import fill
from carlier._feasibility.decide import sequence
from support.exhaustive import assert_valid, can_all_be_on_time, random_instance


def windows(jobs):
    return [(release, deadline) for deadline, _, release in jobs]


def on_one_machine(jobs, duration, free=0, next_start=None):
    """`solve` decides this by the paper's sweep."""
    return solve(
        windows(jobs), duration, machines=[free], objective="feasible", next_start=next_start
    )


def test_the_machine_idles_on_purpose():
    assert solve([(0, 30), (1, 15)], 10).starts == (11, 1)
    assert solve([(0, 30), (1, 15)], 10, machines=[0, 99]).starts == (11, 1)


@pytest.mark.parametrize("seed", range(4))
def test_both_methods_agree_with_exhaustive_search(seed, monkeypatch):
    monkeypatch.setattr(barriers, "_PATIENCE", 0)  # count cells at the first barrier
    rng, outcomes = random.Random(seed), set()
    for _ in range(2500):
        jobs, duration, free, next_start = random_instance(rng)
        feasible = can_all_be_on_time(windows(jobs), duration, free, next_start)
        outcomes.add(feasible)
        for method in (fill, sequence):
            result = method(jobs, duration, free, next_start)
            assert (result is not None) == feasible
            if result:
                assert_valid(result, jobs, duration, free, next_start)
    assert outcomes == {True, False}


def test_the_sweep_agrees_with_exhaustive_search_and_keeps_within_corollary_5():
    rng, reached = random.Random(5), 0
    for _ in range(3000):
        jobs, duration, free, next_start = random_instance(rng, most_jobs=12, most_machines=1)
        result = on_one_machine(jobs, duration, free[0], next_start)
        if len(jobs) < 8:
            assert result.feasible == can_all_be_on_time(windows(jobs), duration, free, next_start)
        if jobs and result.feasible:
            assert 1 <= result.stored_schedules <= min(duration, len(jobs))
            reached += result.stored_schedules == min(duration, len(jobs)) > 1
    assert reached


def test_wide_frontiers_agree_with_barriers():
    rng, widths = random.Random(1), []
    for _ in range(300):
        count, duration = rng.randint(20, 40), 100
        jobs = [(duration * (count - k + 1) + rng.randint(-60, 200), k, k) for k in range(count)]
        result = on_one_machine(jobs, duration)
        assert result.feasible == (fill(jobs, duration, [0]) is not None)
        if result.feasible:
            assert all(
                a <= s <= b - duration for (b, _, a), s in zip(jobs, result.starts, strict=True)
            )
            assert all(b - a >= duration for a, b in pairwise(sorted(result.starts)))
            widths.append(result.stored_schedules)
    assert max(widths) > 16


def test_preference_is_a_distributive_lattice():
    assert preferable([2, 4, 7, 8, 10], [3, 6, 7, 9])
    assert not preferable([3, 6, 7, 9], [2, 4, 7, 8, 10])
    sets = [list(chosen) for size in range(5) for chosen in combinations(range(4), size)]
    for a in sets:
        for b in sets:
            assert preferable(a, b) == preferable(set(a) - set(b), set(b) - set(a))
            for c in sets:
                assert preferable(c, meet(a, b)) == (preferable(c, a) and preferable(c, b))
                assert preferable(join(a, b), c) == (preferable(a, c) and preferable(b, c))
                assert join(meet(a, b), c) == meet(join(a, c), join(b, c))


def test_a_wide_frontier_shares_what_its_schedules_owe():
    def peak_bytes(steps):
        # Each later release within one duration is more urgent, so each begins a schedule.
        jobs = [((2 * steps - k) * 10_000, k, k) for k in range(steps)]
        tracemalloc.start()
        try:
            assert on_one_machine(jobs, 10_000).stored_schedules == steps
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(4000) < 8 * peak_bytes(1000)


@pytest.mark.parametrize("seed", range(40))
def test_barriers_give_one_schedule_however_they_take_jobs_back(seed, monkeypatch):
    rng, jobs = random.Random(seed), []
    for key in range(80):
        release = rng.randrange(300)
        job = (release + rng.choice([12, 25, 900]), key, release)
        more = [*jobs, *[job] * rng.randint(1, 2)]
        jobs = more if barriers.fill(more, 10, [0, 0, 3]) else jobs
    monkeypatch.setattr(barriers, "_SHORT_HEAP", len(jobs))
    afresh = barriers.fill(jobs, 10, [0, 0, 3])
    for short in (-1, 2):
        monkeypatch.setattr(barriers, "_SHORT_HEAP", short)
        assert barriers.fill(jobs, 10, [0, 0, 3]) == afresh


def wide_and_narrow(rng, count):
    """Narrow windows at about full load, and very wide ones that take every gap between them."""
    starts = [rng.randrange(count * 100 // 3) for _ in range(count)]
    jobs = [
        (at + 100 + rng.randrange(150), n, at - rng.randrange(150)) for n, at in enumerate(starts)
    ]
    kept = []
    for job in sorted(jobs):
        may_not_fit = len(kept) > count * 2 // 3 and rng.random() < 0.2
        if may_not_fit or sequence([*kept, job], 100, [0] * 3):
            kept.append(job)
    return kept + [(10**7 + n, count + n, 0) for n in range(count // 2)]


def test_the_narrow_windows_alone_end_a_long_refutation_and_change_no_answer(monkeypatch):
    proofs, is_full_before = [], decide._is_full_before
    monkeypatch.setattr(
        decide, "_is_full_before", lambda *a: proofs.append(is_full_before(*a)) or proofs[-1]
    )
    monkeypatch.setattr(decide, "patience_for", lambda _: 5)
    for seed in range(30):
        jobs = wide_and_narrow(random.Random(seed), 20 + 3 * seed)
        assert sequence(jobs, 100, [0] * 3) == fill(jobs, 100, [0] * 3)
    assert {*proofs} == {True, False}
