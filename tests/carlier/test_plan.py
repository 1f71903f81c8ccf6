"""The incremental plan decides as a solve from scratch does, over long mixed histories."""

import random

import pytest

from carlier import RollingPlan
from carlier._feasibility.barriers import fill
from carlier._model import Slots
from support.exhaustive import assert_valid, random_breaks


@pytest.mark.parametrize("seed", range(60))
def test_incremental_decisions_equal_those_from_scratch(seed):
    rng = random.Random(seed)
    duration, machines = rng.choice([1, 3, 10, 1000]), rng.choice([1, 1, 2, 3, 6])
    next_start = random_breaks(rng, duration) if seed % 4 == 0 else None
    free = sorted(rng.randint(0, 3 * duration) for _ in range(machines))
    plan = RollingPlan(duration, machines=free, next_start=next_start)
    horizon = rng.choice([0, 5, 40]) * duration
    slack = rng.choice([1, 4, 25]) * duration
    jobs = {}

    def fits(job, others=None):
        rest = jobs.values() if others is None else map(jobs.get, others)
        return fill([*rest, job], duration, free, next_start) is not None

    for key in range(200):
        action = rng.random()
        if action < 0.15 and jobs:
            plan.remove(jobs.pop(rng.choice([*jobs]))[1])
        elif action < 0.22 and jobs:
            # Other tasks than the first ones start, now and then after a needless wait.
            later, started = free.copy(), []
            for name, _ in rng.sample(head := plan.schedule(0, 12), min(len(head), machines)):
                start = max(later[0] + rng.choice([0, 0, 0, 1]), jobs[name][2])
                start = next_start(start) if next_start else start
                later = sorted(max(time, start) for time in (*later[1:], start + duration))
                started.append(name)
            rest = {name: job for name, job in jobs.items() if name not in started}
            follows = plan.advance(later, started)
            assert follows == (fill(rest.values(), duration, later, next_start) is not None)
            if follows:
                jobs, free = rest, later
        elif action < 0.3 and jobs:
            # The first slot starts, as the clock would have it.
            first, start = plan.schedule()[0]
            free = sorted(max(time, start) for time in (*free[1:], start + duration))
            assert plan.advance(free, [jobs.pop(first)[1]])
        elif action < 0.4 and jobs:
            old = jobs.pop(rng.choice([*jobs]))
            new = (old[0] - rng.randint(1, slack), *old[1:])
            obstacle = plan.tighten(old[1], new[0])
            assert (obstacle is None) == fits(new)
            assert not (obstacle and fits(new, obstacle.tasks))
            jobs[old[1]] = old if obstacle else new
        else:
            release = free[0] + rng.randint(-duration, horizon)
            job = (release + duration + rng.randint(0, slack), key, release)
            assert (plan.why_not(release, job[0]) is None) == fits(job)
            obstacle = plan.add(key, release, job[0])
            assert (obstacle is None) == fits(job)
            if obstacle:
                assert not fits(job, obstacle.tasks)
                end = plan.earliest_end(release)
                job = (end, key, release)
                assert not fits((end - 1, key, release))
                if rng.random() < 0.5:
                    continue
                assert plan.add(key, release, end) is None
            jobs[key] = job
        schedule = plan.schedule()
        slots = Slots([start for _, start in schedule], [jobs[key] for key, _ in schedule])
        assert_valid(slots, jobs.values(), duration, free, next_start)
        assert all(schedule[plan.index(key)][0] == key for key in [*jobs][-3:])
        assert slots == fill(jobs.values(), duration, free, next_start)
        assert plan.tasks() == [(key, release, due) for due, key, release in slots.order]


def test_the_papers_tasks_one_by_one_end_in_its_schedule():
    plan = RollingPlan(5)
    for task in [(1, 0, 32), (2, 2, 35), (3, 7, 22), (4, 9, 20), (5, 10, 23), (6, 24, 30)]:
        assert plan.add(*task) is None
    assert plan.schedule() == [(1, 0), (3, 7), (4, 12), (5, 17), (6, 24), (2, 29)]


def test_one_machine_waits_only_where_it_must():
    tasks = [("loose", 0, 100), ("urgent", 1, 50), ("last", 60, 70)]
    at_once, one_by_one = RollingPlan(10), RollingPlan(10)
    assert at_once.add_all(tasks)
    assert not any(one_by_one.add(*task) for task in reversed(tasks))
    assert at_once.schedule() == [("loose", 0), ("urgent", 10), ("last", 60)]
    assert one_by_one.schedule() == at_once.schedule()


def test_the_plan_follows_a_task_that_starts_out_of_turn():
    plan = RollingPlan(10)
    assert plan.add_all([("a", 0, 20), ("b", 0, 40), ("c", 0, 50)])
    assert plan.advance([10], ["c"])
    assert plan.schedule() == [("a", 10), ("b", 20)]
    assert not plan.advance([20], ["b"])
    assert plan.schedule() == [("a", 10), ("b", 20)]


def test_the_plan_follows_machines_that_come_and_go():
    plan = RollingPlan(10, machines=[0, 50])
    assert plan.add_all([("a", 0, 90), ("b", 0, 90), ("c", 70, 90)])
    for free, starts in [([0, 5], [0, 5, 70]), ([30], [30, 40, 70]), ([0, 0, 0], [0, 0, 70])]:
        assert plan.advance(free)
        assert [start for _, start in plan.schedule()] == starts


def test_a_refused_call_changes_nothing():
    plan = RollingPlan(10)
    plan.add("a", 0, 10)
    assert not plan.add_all([("b", 0, 20), ("c", 0, 20)])
    with pytest.raises(ValueError, match="already holds 'a'"):
        plan.add("a", 0, 50)
    with pytest.raises(ValueError, match="the same key"):
        plan.add_all([("b", 0, 50), ("b", 0, 60)])
    with pytest.raises(ValueError, match="deadline must be an integer"):
        plan.add("b", 0, 50.5)
    with pytest.raises(ValueError, match="later than the deadline"):
        plan.tighten("a", 11)
    with pytest.raises(KeyError):
        plan.remove("b")
    assert (plan.schedule(), len(plan)) == ([("a", 0)], 1)
