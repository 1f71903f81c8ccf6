import random
import tracemalloc
from itertools import combinations

import pytest

from carlier._feasibility import barriers, decide
from carlier._feasibility.barriers import fill
from carlier._feasibility.decide import sequence
from carlier._feasibility.frontier import sweep
from carlier._feasibility.preference import join, meet, preferable
from support.exhaustive import assert_valid, can_all_be_on_time, random_instance

PAPER = [(32, 1, 0), (35, 2, 2), (22, 3, 7), (20, 4, 9), (23, 5, 10), (30, 6, 24)]


def show(slots):
    return " ".join(f"{job[1]}@{at}" for at, job in zip(slots.starts, slots.order, strict=True))


def windows(jobs):
    return [(release, deadline) for deadline, _, release in jobs]


def test_the_papers_example_row_by_row():
    rows = []
    result = sweep(PAPER, 5, 0, trace=rows.append)
    assert [(row.starts[-1] + 5, show(row)) for row in rows] == [
        (5, "1@0"),
        (10, "1@0 2@5"),
        (12, "1@0 3@7"),
        (14, "1@0 4@9"),
        (15, "1@0 2@5 4@10"),
        (17, "1@0 3@7 4@12"),
        (19, "1@0 4@9 3@14"),
        (20, "1@0 2@5 4@10 3@15"),
        (22, "1@0 3@7 4@12 5@17"),
        (27, "1@0 3@7 4@12 5@17 2@22"),
        (29, "1@0 3@7 4@12 5@17 6@24"),
        (34, "1@0 3@7 4@12 5@17 6@24 2@29"),
    ]
    assert show(result) == show(rows[-1])


def test_the_machine_idles_on_purpose():
    jobs = [(30, 0, 0), (15, 1, 1)]
    assert show(sweep(jobs, 10, 0)) == show(fill(jobs, 10, [0])) == "1@1 0@11"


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


def test_the_frontier_keeps_within_corollary_5():
    rng, reached = random.Random(5), 0
    for _ in range(5000):
        jobs, duration, free, next_start = random_instance(rng, most_jobs=12, most_machines=1)
        if result := sweep(jobs, duration, free[0], next_start):
            assert 1 <= result.stored <= min(duration, len(jobs))
            reached += result.stored == min(duration, len(jobs)) > 1
    assert reached
    assert sweep([(9, 0, 0), (8, 1, 2)], 3, 0).stored <= 2


def test_wide_frontiers_agree_with_barriers():
    rng, widths = random.Random(1), []
    for _ in range(300):
        count, duration = rng.randint(20, 40), 100
        jobs = [(duration * (count - k + 1) + rng.randint(-60, 200), k, k) for k in range(count)]
        result = sweep(jobs, duration, 0)
        assert (result is None) == (fill(jobs, duration, [0]) is None)
        if result:
            assert_valid(result, jobs, duration, [0])
            widths.append(result.stored)
    assert max(widths) > 16


def test_the_visits_do_not_depend_on_the_time_unit():
    unit, rows = 10**12, []
    jobs = [(deadline * unit, serial, release * unit) for deadline, serial, release in PAPER]
    result = sweep(jobs, 5 * unit, 0, trace=rows.append)
    assert len(rows) == 12
    assert result.starts == [start * unit for start in (0, 7, 12, 17, 24, 29)]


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
            assert sweep(jobs, 10_000, 0).stored == steps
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
