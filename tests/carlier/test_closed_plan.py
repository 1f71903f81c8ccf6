"""With closed times, a plan's answers on small cases are proved, and equal exhaustive search."""

import random

import pytest

from carlier import RollingPlan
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


@pytest.mark.parametrize("batch", range(10))
def test_every_answer_equals_exhaustive_search(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        play(seed)


@pytest.mark.parametrize("budget", [0, 300])
def test_a_small_budget_costs_only_proofs(budget):
    for seed in range(150):
        play(seed, budget=budget)
