"""With closed times, a plan's answers on small cases are proved, and equal exhaustive search."""

import random
from itertools import count

import pytest

from carlier import Closed, ClosedTimes, RollingPlan
from support.closed import assert_runs_are_valid, fits_with_closed_times, random_closed_times
from support.exhaustive import random_breaks


def play(seed, most_tasks=8, budget=None):
    """Send one plan a stream of every operation. With a budget, an answer may go unproved."""
    rng = random.Random(seed)
    duration, machines = rng.choice([1, 2, 3, 5, 10, 10]), rng.choice([1, 2, 2, 3, 3])
    horizon = duration * rng.randint(2, 2 + most_tasks // machines)
    next_start = random_breaks(rng, duration) if rng.random() < 0.2 else None
    closed = random_closed_times(rng, duration, machines, horizon + duration)
    free = [rng.randint(0, duration) for _ in range(machines)]
    limit = {} if budget is None else {"budget": budget}
    plan = RollingPlan(duration, machines=free, next_start=next_start, closed=closed, **limit)
    windows = {}

    def fits(more, keys=None, free_times=None):
        held = [windows[key] for key in (windows if keys is None else keys)]
        return fits_with_closed_times(held + more, duration, free_times or free, closed, next_start)

    def is_proved():
        assert plan.proved or budget is not None
        return plan.proved

    def window():
        release = rng.randint(0, rng.choice([duration, horizon]))
        return release, release + duration + rng.randint(0, rng.choice([duration, horizon]))

    for step in range(0, 120, 10):
        action, space = rng.random(), most_tasks - len(windows)
        some = rng.sample([*windows], min(len(windows), rng.randint(1, 2)))
        before = plan.runs()
        if action < 0.1 or not space:
            plan.remove_many(some)
            windows = {key: windows[key] for key in windows if key not in some}
        elif action < 0.2:
            later = [max(0, time + rng.randint(-1, duration)) for time in free]
            rest = [key for key in windows if key not in some]
            if plan.advance(later, some):
                free, windows = later, {key: windows[key] for key in rest}
            else:
                assert not (is_proved() and fits([], rest, later))
                assert plan.runs() == before
        elif action < 0.35 and some:
            release = windows[some[0]][0]
            keys = [key for key in windows if windows[key][0] == release]
            deadline = min(windows[key][1] for key in keys) - rng.randint(0, duration)
            if obstacle := plan.tighten_many(keys, deadline):
                assert not set(obstacle.tasks) & set(keys)
                assert not (is_proved() and fits([(release, deadline)] * len(keys), obstacle.tasks))
                assert plan.runs() == before
            else:
                windows |= dict.fromkeys(keys, (release, deadline))
        elif action < 0.5:
            more = {step + n: window() for n in range(rng.randint(0, space))}
            hint = [(key, rng.randrange(machines)) for key in [*more, -1] if rng.random() < 0.5]
            if plan.add_all([(key, *more[key]) for key in more], hint):
                windows |= more
            else:
                assert not (is_proved() and fits([*more.values()]))
                assert plan.runs() == before
        else:
            keys, (release, deadline) = (
                range(step, step + min(space, rng.choice([1, 1, 2, 3]))),
                window(),
            )
            if len(keys) == 1:
                assert (plan.why_not(release, deadline) is None) == (
                    plan.copy().add(step, release, deadline) is None
                )
            if obstacle := plan.add_many(keys, release, deadline):
                assert not (is_proved() and fits([(release, deadline)] * len(keys), obstacle.tasks))
                room = plan.room(release, deadline, len(keys))
                assert room < len(keys)
                assert not (is_proved() and fits([(release, deadline)] * (room + 1)))
                assert plan.copy().add_many(keys[:room], release, deadline) is None
                refused, deadline = deadline, plan.earliest_end(release, len(keys))
                assert deadline > refused
                assert not (is_proved() and fits([(release, deadline - 1)] * len(keys)))
                assert plan.runs() == before
                deadline += rng.choice([0, 0, 1])
                assert plan.add_many(keys, release, deadline) is None
            windows |= dict.fromkeys(keys, (release, deadline))
        assert_runs_are_valid(plan, windows, duration, free, closed, next_start)
        assert [plan.index(run[0]) for run in plan.runs()] == [*range(len(plan))]


@pytest.mark.parametrize("batch", range(4))
def test_every_answer_equals_exhaustive_search(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        play(seed)


@pytest.mark.parametrize("budget", [0, 300])
def test_a_small_budget_costs_only_proofs(budget):
    for seed in range(60):
        play(seed, budget=budget)


def planted(rng, size):
    """Return tight windows around a full schedule, with that schedule as (key, machine) pairs."""
    duration, machines = rng.choice([3, 10, 97]), rng.randint(1, 4)
    closed = random_closed_times(rng, duration, machines, size * duration // machines)
    next_start = random_breaks(rng, duration) if rng.random() < 0.2 else None
    free = [rng.randint(0, duration) for _ in range(machines)]
    times, ends, runs = [*map(ClosedTimes, closed)], free.copy(), []
    idling, slack = rng.choice([0, 0.05, 0.3]), rng.choice([1, 3, 30]) * duration
    for _ in range(size):
        machine = ends.index(min(ends))
        wait = rng.randrange(duration) if rng.random() < idling else 0
        start, ends[machine] = times[machine].first_run(ends[machine] + wait, duration, next_start)
        runs.append((start, ends[machine], machine))
    runs.sort()
    windows = {
        key: (start - rng.choice([0, slack, 30 * slack]), end + rng.choice([0, 0, slack]))
        for key, (start, end, _) in enumerate(runs)
    }
    hint = [(key, run[2]) for key, run in enumerate(runs)]
    return windows, duration, free, closed, next_start, hint


def check_planted(seed):
    rng = random.Random(seed)
    windows, duration, free, closed, next_start, hint = planted(rng, rng.choice([12, 40, 120]))
    size = len(windows)
    for arguments, given in [({}, ()), ({"budget": 0}, [(-1, 0), *hint])]:
        plan = RollingPlan(
            duration, machines=free, next_start=next_start, closed=closed, **arguments
        )
        assert plan.add_all([(key, *window) for key, window in windows.items()], given)
        assert_runs_are_valid(plan, windows, duration, free, closed, next_start)
    while len(plan) > size - 8:
        key, machine, _, free[machine] = plan.runs(0, 1)[0]
        assert plan.advance(free, [key])
        plan.remove(other := rng.choice(plan.tasks())[0])
        del windows[key], windows[other]
        assert_runs_are_valid(plan, windows, duration, free, closed, next_start)


def test_a_schedule_that_exists_is_never_refuted_and_is_found_again():
    for seed in range(60):
        check_planted(seed)


def test_the_first_machine_to_be_free_is_not_always_the_right_one():
    plan = RollingPlan(10, machines=[4, 2], closed=[[(16, 23)], [(26, 36)]])
    assert plan.add_all([("a", 3, 26), ("b", 9, 19)])
    assert plan.runs() == [("a", 0, 4, 14), ("b", 1, 9, 19)]


def test_a_run_that_pauses_goes_to_a_task_with_time_for_it():
    plan = RollingPlan(10, machines=[0, 1], closed=[[Closed(5, 25, pauses=True)], []])
    assert plan.add_all([("urgent", 0, 11), ("soon", 0, 21), ("loose", 0, 30)])
    assert plan.runs() == [("loose", 0, 0, 30), ("urgent", 1, 1, 11), ("soon", 1, 11, 21)]


def test_a_loose_task_takes_a_paused_run_that_encloses_urgent_ones():
    closed = [[Closed(25, 45, pauses=True)], [(48, 49)]]
    plan = RollingPlan(10, machines=[8, 0], closed=closed)
    assert plan.add_all([(key, *w) for key, w in enumerate([(5, 43), (27, 59)] * 3 + [(37, 47)])])
    assert (plan.earliest_end(4), plan.proved) == (48, True)


def test_a_large_order_on_endless_shifts():
    nights = ClosedTimes((100 * day + 45, 100 * day + 100) for day in count())
    plan = RollingPlan(10, machines=2, closed=[nights, []])
    assert (plan.room(0, 10_000, 10**12), plan.proved) == (1400, True)
    assert (plan.earliest_end(0, 1401), plan.proved) == (10_010, True)
    assert plan.add_many(range(1401), 0, 10_010) is None


def test_an_arrival_leaves_the_runs_that_it_does_not_disturb():
    plan = RollingPlan(10, machines=2, closed=[[(205, 230)], [(405, 440)]])
    assert plan.add_all((key, 10 * key, 10 * key + 30) for key in range(100))
    before = plan.runs()
    assert plan.add(100, 300, 310) is None
    assert set(before) - set(plan.runs()) <= set(before[29:32])


def test_closed_times_that_do_not_reach_the_plan_change_nothing():
    plain = RollingPlan(10, machines=[20, 20])
    plan = RollingPlan(10, machines=[20, 20], closed=[[(0, 20)], [(500, 600)]])
    for key in range(30):
        window = 7 * key % 90, 200 - 3 * key
        assert bool(plan.add(key, *window)) == bool(plain.add(key, *window))
    assert plan.runs() == plain.runs()


@pytest.mark.parametrize(
    ("closed", "message"),
    [
        ([[]], "times of 1 machines, but there are 2"),
        ([(1, 2), (3, 4)], "must be a .start, end. pair"),
        ([[], None], "each machine's closed times"),
        ([[], [(5, 4)]], "must be at least 5"),
    ],
)
def test_bad_closed_times_are_named(closed, message):
    with pytest.raises(ValueError, match=message):
        RollingPlan(10, machines=2, closed=closed)


def test_a_refusal_beside_a_closed_time_is_proved_with_no_search():
    plan = RollingPlan(10, machines=2, closed=[[(25, 60)], []], budget=0)
    # Counted over their whole span, the two machines have time for one more.
    windows = [(0, 12), (3, 15), (12, 24), (13, 26), (22, 36), (40, 90)]
    assert not any(plan.add(key, *window) for key, window in enumerate(windows))
    assert plan.add(9, 20, 40)
    assert plan.proved
