"""The incremental plan decides as a solve from scratch does, over long mixed histories."""

import random

import pytest

from carlier._barriers import fill
from carlier._plan import Plan
from support.exhaustive import assert_valid, random_breaks


def run_first(plan):
    """Let the first slot start, as the clock would."""
    start = plan.starts[0]
    plan.take(plan.order[0])
    plan.free = sorted(max(time, start) for time in (*plan.free[1:], start + plan.duration))


@pytest.mark.parametrize("seed", range(60))
def test_incremental_decisions_equal_those_from_scratch(seed):
    rng = random.Random(seed)
    duration, machines = rng.choice([1, 3, 10, 1000]), rng.choice([1, 1, 2, 3, 6])
    next_start = random_breaks(rng, duration) if seed % 4 == 0 else None
    plan = Plan(duration, [rng.randint(0, 3 * duration) for _ in range(machines)], next_start)
    horizon = rng.choice([0, 5, 40]) * duration
    slack = rng.choice([1, 4, 25]) * duration
    jobs = []

    def fits(*extra):
        return fill([*jobs, *extra], duration, plan.free, next_start) is not None

    for serial in range(200):
        action = rng.random()
        if action < 0.15 and jobs:
            plan.remove(jobs.pop(rng.randrange(len(jobs))))
        elif action < 0.3 and jobs:
            jobs.remove(plan.order[0])
            run_first(plan)
        elif action < 0.4 and jobs:
            old = jobs.pop(rng.randrange(len(jobs)))
            new = (old[0] - rng.randint(1, slack), *old[1:])
            blocked = plan.tighten(old, new)
            assert (blocked is None) == fits(new)
            if blocked:
                assert fill([new, *blocked.jobs], duration, plan.free, next_start) is None
            jobs.append(old if blocked else new)
        else:
            release = plan.free[0] + rng.randint(-duration, horizon)
            job = (release + duration + rng.randint(0, slack), serial, release)
            blocked = plan.insert(job)
            assert (blocked is None) == fits(job)
            if blocked:
                assert fill([job, *blocked.jobs], duration, plan.free, next_start) is None
                end = plan.earliest_end(release, job[0])
                job = (end, serial, release)
                assert not fits((end - 1, serial, release))
                if rng.random() < 0.5:
                    continue
                assert plan.insert(job) is None
            jobs.append(job)
        assert_valid(plan, jobs, duration, plan.free, next_start)
        assert all(plan.order[plan.index(job)] == job for job in jobs[-3:])
        if machines > 1:
            assert plan.starts == fill(jobs, duration, plan.free, next_start).starts


def test_the_papers_tasks_one_by_one_end_in_its_schedule():
    plan = Plan(5, [0], None)
    for job in [(32, 1, 0), (35, 2, 2), (22, 3, 7), (20, 4, 9), (23, 5, 10), (30, 6, 24)]:
        assert plan.insert(job) is None
    assert plan.starts == [0, 7, 12, 17, 24, 29]
    assert [job[1] for job in plan.order] == [1, 3, 4, 5, 6, 2]
